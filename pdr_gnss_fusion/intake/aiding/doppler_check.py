"""Whether odometry and Doppler tell of the same motion. The estimator learns only small errors."""

from __future__ import annotations

import numpy as np

from pdr_gnss_fusion.base.aiding import OdometrySamples
from pdr_gnss_fusion.base.arrays import Complexes, Floats, middle
from pdr_gnss_fusion.intake.clocks.imu_gnss_agreement import FEWEST_EPOCHS, REACH
from pdr_gnss_fusion.intake.clocks.motion_signals import GnssMotion
from pdr_gnss_fusion.intake.clocks.recorded_motion import GnssLogMotion
from pdr_gnss_fusion.odometry.increments import FASTEST, LONGEST_GAP

_LOOK = 240.0  # s that are compared, from the first motion
_SHORTEST = 60  # epochs; with fewer, some shift fits by chance
_WINDOW = 30.0  # s over which the yaw between the two frames is taken as constant
_MOVING = 0.3  # m/s
_FLOOR = 0.3**2  # m^2/s^2 of Doppler's error that its variance does not tell
_GAIN = 40.0  # by which another reading must lower the misfit, besides halving it
_LEAST_LAG = 1.0  # s
_FITS = 3.0  # the misfit in an epoch, under which a reading is good enough to be recommended
_SCALES = (0.4, 2.0)  # beyond which a unit is wrong; miles an hour give 2.2


def disagreement(samples: OdometrySamples, gnss: GnssLogMotion, configured: float) -> str:
    """Return a warning if mirrored, shifted or scaled odometry fits the GNSS far better."""
    time, velocity = _velocities(samples)
    moving = time[(np.abs(velocity) > _MOVING) & (time > gnss.span[0])]
    if not len(moving):
        return ""
    start = moving[0] - REACH
    seen = gnss.between(start, start + _LOOK)
    seen = seen[np.diff(np.floor(seen.time), prepend=-np.inf) > 0]  # its errors last a second
    if len(seen.time) < _SHORTEST:
        return ""

    def shifted(lag: float) -> Complexes:
        own: Complexes = np.interp(seen.time - lag, time, velocity, np.nan, np.nan)
        return own

    lags = np.arange(-REACH, REACH + 0.1, 0.25)
    misfits = np.array([_misfit(shifted(lag), seen) for lag in lags])
    plain, mirrored = _misfit(shifted(0), seen), _misfit(shifted(0).conj(), seen)
    if plain == np.inf:
        return ""
    lag, bar = float(lags[misfits.argmin()]), min(plain / 2, plain - _GAIN, _FITS * len(seen.time))
    if mirrored < min(bar, misfits.min()):
        return (
            "the odometry turns left where the GNSS turns right, so the track may be wrong; give "
            "yaw rates anticlockwise, or set input.odometry_up=-z for poses with z down"
        )
    if misfits.min() < bar and abs(lag) >= _LEAST_LAG:
        return (
            f"by its motion, the odometry's stamps are about {abs(lag):.1f} s "
            f"{'behind' if lag > 0 else 'ahead of'} the GNSS, so the track may be wrong; set "
            f"odometry.time_offset={configured + lag:.2f}"
        )
    own, true = np.abs(shifted(0)), np.abs(seen.velocity)
    clear = (true > _MOVING + 3 * np.sqrt(seen.variance)) & (own > 0)
    if clear.sum() >= FEWEST_EPOCHS and 2 * clear.sum() > np.sum(own > _MOVING):
        ratio = middle(own[clear] / true[clear])
        if not _SCALES[0] < ratio < _SCALES[1]:
            return (
                f"the odometry's speed is {ratio:.2g} times that of the GNSS, so the track may be "
                "wrong; give it in metres and seconds, or state the unit in its heading"
            )
    return ""


def _velocities(samples: OdometrySamples) -> tuple[Floats, Complexes]:
    """Return times a quarter of a second apart, and the mean velocity of the second around each."""
    place = samples.pose[:, 0] + 1j * samples.pose[:, 1]
    posed = np.abs(place) < 1e9
    if not (posed.any() and np.ptp(np.abs(place[posed]))):
        lasts = np.diff(samples.time, prepend=samples.time[0])
        twist = np.where(np.abs(samples.twist) < FASTEST, samples.twist, 0.0)
        yaw = np.cumsum(twist[:, 5] * lasts)
        place = np.cumsum((twist[:, 0] + 1j * twist[:, 1]) * np.exp(1j * yaw) * lasts)
        posed[:] = True
    own, place = samples.time[posed], place[posed]
    time = np.unique(np.round(own[:, None] * 4 + np.arange(4))) / 4
    velocity = np.interp(time + 0.5, own, place) - np.interp(time - 0.5, own, place)
    after = np.searchsorted(own, time).clip(1, len(own) - 1)
    known = (own[after] - own[after - 1] <= LONGEST_GAP) & (np.abs(velocity) < FASTEST)
    return time, np.where(known, velocity, np.nan)


def _misfit(velocity: Complexes, gnss: GnssMotion) -> float:
    """Return a robust sum of squares, with the odometry turned and scaled anew in each window."""
    known = np.isfinite(velocity)
    if known.sum() < len(known) / 2:
        return np.inf
    own, variance = np.where(known, velocity, 0), _FLOOR + gnss.variance
    window = ((gnss.time - gnss.time[0]) // _WINDOW).astype(int)
    weight = known / variance
    for _ in range(3):
        along = weight * gnss.velocity * own.conj()
        sums = np.bincount(window, along.real) + 1j * np.bincount(window, along.imag)
        turned = own * (sums / (np.bincount(window, weight * np.abs(own) ** 2) + 1e-9))[window]
        squares = np.abs(gnss.velocity - turned) ** 2 / variance
        weight = known / variance / (1 + squares / 4)
    return float(4 * np.log1p(squares[known] / 4).mean() * len(known))
