"""A made-up constellation, and the exact raw epochs that a receiver under it would log."""

import dataclasses
import math

import numpy as np

from pdr_gnss_fusion.base.geodesy import EARTH_RATE, LocalFrame, to_ecef
from pdr_gnss_fusion.formats.ubx import payloads as ubx
from pdr_gnss_fusion.formats.ubx.frames import build_frame
from pdr_gnss_fusion.gnss.atmosphere import DEFAULT_IONOSPHERE, ionosphere_delay, troposphere_delay
from pdr_gnss_fusion.gnss.kepler import satellite_states
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.navigation_encoder import encode_frame
from pdr_gnss_fusion.gnss.orbits import Ephemeris, tabulate
from pdr_gnss_fusion.gnss.satellites import SPEED_OF_LIGHT
from pdr_gnss_fusion.gnss.signals import L1, frequency, is_beidou_geo
from pdr_gnss_fusion.gnss.time import WEEK

START = 2300 * WEEK + 3 * 86400 + 7200.0 + 600  # ten minutes after the usual toe
PLACE = LocalFrame.at(to_ecef(np.array([math.radians(22.0), math.radians(114.0), 40.0])))
SECOND_SIGNAL = {0: 3, 2: 6, 3: 2, 5: 5}


def constellation(toe=START - 600, seed=0):
    """GPS, Galileo, QZSS and BeiDou's three kinds of orbit; `toe` must be on an even hour."""
    rng = np.random.default_rng(seed)
    turn = EARTH_RATE * (toe % WEEK)
    shells = [  # satellites, sqrt_a, inclination, eccentricity
        (range(1, 25), 5153.7, 0.96, 0.01),
        (range(201, 219), 5440.6, 0.98, 0.0003),
        (range(319, 331), 5282.6, 0.96, 0.001),
        ((306, 307, 338), 6493.4, 0.95, 0.005),
        ((302, 303, 359), 6493.4, 0.09, 0.0005),
        ((502,), 6493.3, 0.72, 0.075),
    ]
    ephemerides = []
    for satellites, sqrt_a, inclination, eccentricity in shells:
        for index, satellite in enumerate(satellites):
            node, latitude = 2 * math.pi / 6 * index, 2.4 * index
            if sqrt_a > 6000:  # these stay over Asia
                node = math.pi - turn if inclination < 0.1 else node
                latitude = 1.7 + 0.3 * index - node
            perigee, lag = rng.uniform(-3, 3), 14 * (satellite // 100 == 3)
            ephemerides.append(
                Ephemeris(
                    satellite, toe + lag, toe + lag, sqrt_a, eccentricity, inclination,
                    math.remainder(node + turn, math.tau), perigee,
                    math.remainder(latitude - perigee, math.tau),
                    *rng.uniform(-1, 1, 14) * [3e-9, 8e-9, 4e-10, 9e-6, 9e-6, 300, 100, 1e-7, 1e-7,
                                               5e-4, 2e-11, 1e-18, 1e-8, 1e-8],
                    issue=int(rng.integers(1, 30)),
                )
            )  # fmt: skip
    ephemerides.sort(key=lambda e: e.satellite)
    return [
        e if e.satellite // 100 in (2, 3) else dataclasses.replace(e, second_group_delay=0.0)
        for e in ephemerides
    ]


def walker(time):
    """The true ECEF position: a circle at 1.4 m/s."""
    angle = (time - START) / 20
    return PLACE.to_ecef(np.array([28 * math.sin(angle), 28 * math.cos(angle), 0.0]))


def observe(ephemerides, tag, clock=0.0, ionosphere=DEFAULT_IONOSPHERE, lock=64.5, route=walker):
    """Both bands of every satellite above 12 degrees, when a clock `clock` s fast reads `tag`."""
    table = tabulate(ephemerides)
    now, later = (_paths(table, tag, clock + shift, ionosphere, route) for shift in (0, -0.01))
    rate = (later[0] - now[0]) / 0.01
    path, delay, up = now[0] + SPEED_OF_LIGHT * clock, now[1], now[2] > math.radians(12)
    system, geo = table["satellite"] // 100, is_beidou_geo(table["satellite"])
    columns = []
    for signal in (0 * system + geo, np.array([SECOND_SIGNAL[s] for s in system]) + geo):
        hertz = frequency(table["satellite"], signal)
        ratio, wavelength = (L1 / hertz) ** 2, SPEED_OF_LIGHT / hertz
        beidou = table["second_group_delay" if columns else "group_delay"]
        group_delay = np.where(system == 3, beidou, ratio * table["group_delay"])
        code = path + ratio * delay + SPEED_OF_LIGHT * group_delay
        phase = (path - ratio * delay) / wavelength + 1000
        doppler = (-rate / wavelength).astype(np.float32).astype(float)
        columns.append([table["satellite"], signal, code, phase, doppler])
    satellite, *measured = (
        np.column_stack(pair)[up].ravel() for pair in zip(*columns, strict=True)
    )
    ones = np.ones(len(satellite))
    return RawEpoch(tag, satellite, *measured, 45 * ones, lock * ones)


def _paths(table, tag, clock, ionosphere, route):
    """Return the path less the satellite's clock, the delay on L1, and the elevation."""
    frame = LocalFrame.at(route(tag - clock))
    flight = np.zeros(len(table))
    for _ in range(4):
        state = satellite_states(table, tag, clock + flight)
        x, y, z = state.position.T
        spun = (x + 1j * y) * np.exp(-1j * EARTH_RATE * flight)
        east, north, up = frame.to_enu(np.column_stack([spun.real, spun.imag, z])).T
        distance = np.sqrt(east**2 + north**2 + up**2)
        flight = distance / SPEED_OF_LIGHT
    azimuth, elevation = np.arctan2(east, north), np.arcsin(up / distance)
    path = distance + troposphere_delay(frame.geodetic, elevation) - SPEED_OF_LIGHT * state.clock
    return path, ionosphere_delay(ionosphere, tag, frame.geodetic, azimuth, elevation), elevation


def log_epochs(ephemerides, seconds, start=START, clock=lambda second: 0.0, **options):
    """One epoch a second, each tagged by the receiver's clock."""
    return [observe(ephemerides, start + s + clock(s), clock(s), **options) for s in range(seconds)]


def keep(epoch, rows):
    """The epoch with only some of its signals."""
    columns = (getattr(epoch, field.name)[rows] for field in dataclasses.fields(epoch)[1:])
    return RawEpoch(epoch.time, *columns)


def ubx_log(epochs, ephemerides=(), frames=(START - 60, START - 30), ionosphere=None):
    """The bytes of a log, with the navigation messages of the frames at these times."""
    messages = [
        (epoch.time, build_frame(*ubx.RAWX, ubx.pack_rawx(ubx.rawx_from_epoch(epoch))))
        for epoch in epochs
    ] + [
        (end, build_frame(*ubx.SFRBX, ubx.pack_sfrbx(subframe)))
        for time in frames
        for ephemeris in ephemerides
        for end, subframe in encode_frame(ephemeris, time, ionosphere)
    ]
    return b"".join(frame for _, frame in sorted(messages, key=lambda message: message[0]))


def assert_same(ours, theirs, tolerance=0.0):
    """Two lists of epochs or observations agree in every field."""
    assert len(ours) == len(theirs) > 0
    for one, other in zip(ours, theirs, strict=True):
        for field in dataclasses.fields(one):
            a, b = getattr(one, field.name), getattr(other, field.name)
            if a is None or b is None:
                assert a is b
            elif dataclasses.is_dataclass(a):
                assert_same([a], [b], tolerance)
            else:
                assert np.shape(a) == np.shape(b), field.name
                assert np.allclose(a, b, rtol=0, atol=tolerance, equal_nan=True), field.name
