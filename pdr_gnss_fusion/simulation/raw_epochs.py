"""Raw GNSS epochs along a walk: sky, atmosphere, street and receiver put together."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.gnss.atmosphere import ionosphere_delay, troposphere_delay
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.orbits import Ephemeris, Ionosphere
from pdr_gnss_fusion.gnss.satellites import SPEED_OF_LIGHT, System, clock_index
from pdr_gnss_fusion.gnss.signals import L1, frequency, is_beidou_geo
from pdr_gnss_fusion.simulation.body import Body
from pdr_gnss_fusion.simulation.constellation import draw_constellation, observe
from pdr_gnss_fusion.simulation.imu_model import Kinematics
from pdr_gnss_fusion.simulation.propagation import Paths, find_paths
from pdr_gnss_fusion.simulation.receiver import Clock, track_signals
from pdr_gnss_fusion.simulation.scenario import Scenario
from pdr_gnss_fusion.simulation.street import City

# Terms of a moderately active sun, in whole units of the broadcast.
IONOSPHERE = Ionosphere(
    System.GPS,
    alpha=(16 * 2.0**-30, 2 * 2.0**-27, -1 * 2.0**-24, -2 * 2.0**-24),
    beta=(52 * 2.0**11, 6 * 2.0**14, -2 * 2.0**16, -6 * 2.0**16),
    time=0.0,
)
_LOWEST_SINE = math.sin(math.radians(5))  # of the elevation at which tracking begins


class SignalTruth(NamedTuple):
    """What befell the n signals of one epoch, in the epoch's order."""

    direct: Bools  # (n,) the strongest path was not a reflection
    range_error: Floats  # (n,) m of the pseudorange that the street and the receiver's noise made


class Reception(NamedTuple):
    """What the receiver measured, and the truth about it."""

    epochs: list[RawEpoch]
    signals: list[SignalTruth]
    orbits: list[Ephemeris]  # the true ones, of the satellites that rose


def receive(
    rng: np.random.Generator, scenario: Scenario, body: Body, city: City, frame: LocalFrame
) -> Reception:
    """Return the epochs of a walk, tagged at whole intervals of the receiver's clock."""
    noisy = scenario.gnss_errors
    time = scenario.instants(scenario.gnss_rate)
    tags = scenario.start_time + time
    orbits = _risen(draw_constellation(rng, scenario.start_time), tags, frame)
    satellite = np.array([orbit.satellite for orbit in orbits])
    signal = is_beidou_geo(satellite).astype(int)  # u-blox tells B1I with the D2 message apart
    hertz = frequency(satellite, signal)
    wavelength = SPEED_OF_LIGHT / hertz

    clock = Clock.draw(rng, time, scenario.duration)
    early = clock.offset / SPEED_OF_LIGHT
    sensor = Kinematics.of(body, city.yaw, time - early)
    antenna, velocity = sensor.point(np.array(scenario.antenna_offset))
    sky = observe(orbits, tags, early, frame.to_ecef(antenna), velocity @ frame.axes)
    sight: Floats = sky.sight @ frame.axes.T

    # The models that a receiver has catch most of the atmosphere, not all of it.
    azimuth, elevation = np.arctan2(sight[..., 0], sight[..., 1]), np.arcsin(sight[..., 2])
    ionosphere = ionosphere_delay(IONOSPHERE, tags[:, None], frame.geodetic, azimuth, elevation)
    ionosphere *= (L1 / hertz) ** 2 * (1 + noisy * rng.normal(0, 0.2))
    troposphere = troposphere_delay(frame.geodetic, elevation) * (1 + noisy * rng.normal(0, 0.03))
    orbit_error = noisy * rng.normal(0, 0.5, len(satellite))
    system_bias = (noisy * rng.normal(0, [0.0, 3.0, 6.0]))[clock_index(satellite)]
    group_delay = SPEED_OF_LIGHT * np.array([orbit.group_delay for orbit in orbits])
    common = sky.range + troposphere + orbit_error + clock.offset[:, None]

    antenna, velocity, sight = map(city.to_street, (antenna, velocity, sight))
    ground = body.ground(time)[0]
    if scenario.odometry:  # the buildings stand on the hill too, and no trunk is in the way
        antenna, trunk = antenna - ground * [0, 0, 1], np.zeros_like(antenna)
    else:
        trunk = (ground - antenna) * [1, 1, 0]
        trunk = trunk / np.linalg.norm(trunk, axis=1, keepdims=True)
    paths = find_paths(city, np.repeat(antenna, len(satellite), axis=0), sight.reshape(-1, 3))
    powered = np.ones(len(time), dtype=bool)
    for start, end in scenario.outages:
        powered &= (time < start) | (time >= end)
    loops = track_signals(
        rng,
        time,
        paths=Paths(*(rows.reshape(*common.shape, *rows.shape[1:]) for rows in paths)),
        visible=(sight[..., 2] > _LOWEST_SINE) & powered[:, None],
        velocity=velocity,
        body=trunk,
        wavelength=wavelength,
        clutter=float(city.heights.any()),
        noisy=noisy,
    )
    columns = (
        common + ionosphere + group_delay + system_bias + loops.code,
        (common - ionosphere + loops.phase) / wavelength,
        -(sky.rate + clock.drift[:, None] + loops.rate) / wavelength,
        loops.cn0,
        loops.lock_time,
    )
    reception = Reception([], [], orbits)
    for row in np.flatnonzero(powered):
        seen = loops.tracked[row]
        measured = (column[row, seen] for column in columns)
        reception.epochs.append(
            RawEpoch(float(tags[row]), satellite[seen], signal[seen], *measured)
        )
        reception.signals.append(SignalTruth(loops.direct[row, seen], loops.code[row, seen]))
    return reception


def _risen(orbits: list[Ephemeris], tags: Floats, frame: LocalFrame) -> list[Ephemeris]:
    """The satellites that are high enough to be tracked at some time."""
    time = np.linspace(tags[0], tags[-1], 12)
    still = np.zeros((len(time), 3))
    sines = observe(orbits, time, still[:, 0], frame.origin + still, still).sight @ frame.axes[2]
    return [orbit for orbit, sine in zip(orbits, sines.T, strict=True) if sine.max() > _LOWEST_SINE]
