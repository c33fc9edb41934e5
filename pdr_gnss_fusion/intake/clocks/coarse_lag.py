"""How well the IMU's turns and stops explain the GNSS velocity: the lag to about a second."""

from dataclasses import dataclass

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats
from pdr_gnss_fusion.intake.clocks.motion_signals import GnssMotion, ImuMotion, Vectors
from pdr_gnss_fusion.intake.screening.inertial import RATE, moving_mean

_WINDOW = 30.0  # s over which the yaw between the two frames is taken as constant
_FLOOR = 0.3**2  # m^2/s^2 that no model of a walker explains
_FASTEST = 5.0  # m/s; an epoch above this is no walk, or wrong
_RIDE = 3.0  # m/s kept up for some epochs: a vehicle, whose motion the steps do not tell
_LYING = 0.01  # m/s RMS of sway; any hand or wheel gives more
_UNDER_WAY = 0.7  # m/s kept up through the windows
_AT_ONCE = 8_000  # pairs of lag and epoch; larger arrays leave the cache, and fault in new pages


@dataclass(frozen=True, slots=True, eq=False)
class Fits:
    """Weighted sums of squares over the epochs that the IMU covers, for each of n offsets."""

    offset: Floats  # (n,) s added to the IMU's stamps
    left: Floats  # (n,) after fitting the IMU's motion
    without: Floats  # (n,) after fitting a steady velocity instead
    seconds: Floats  # (n,) of GNSS that are covered

    @property
    def evidence(self) -> Floats:
        """Twice the log-likelihood ratio of the IMU over a steady walk, at one look a second."""
        slack = 0.05 * self.seconds + 1e-9  # differences that are well under the floor do not count
        evidence: Floats = self.seconds * np.log((self.without + slack) / (self.left + slack))
        return evidence


def fit(imu: ImuMotion, gnss: GnssMotion, offsets: Floats, *, sway: bool = True) -> Fits:
    """Fit course and sway, each turned and scaled anew in every window, to the velocities."""
    parts = []
    for part in np.array_split(offsets, len(offsets) * len(gnss.time) // _AT_ONCE + 1):
        sums = _Sums(imu, gnss, part)
        explained = _square(sums.along) / sums.size
        if sway:  # only the part of it that the course does not already give
            swayed = imu.sway[sums.rows]
            shared = sums.of(swayed * sums.course.conj())
            rest = sums.of(_square(swayed)) - _square(shared) / sums.size + 1e-3 * sums.count
            along = sums.of(gnss.velocity * swayed.conj()) - sums.along * shared.conj() / sums.size
            explained += _square(along) / rest
        energy = sums.weight @ _square(gnss.velocity)
        parts.append(
            (energy - explained.sum(axis=1), energy - sums.steady.sum(axis=1), sums.seconds)
        )
    return Fits(offsets, *map(np.concatenate, zip(*parts, strict=True)))


def unconfirmed_turns(imu: ImuMotion, gnss: GnssMotion) -> bool:
    """Tell whether one of them turns and stops several times, and the other mostly does not."""
    sums, fits = _Sums(imu, gnss, np.zeros(1)), fit(imu, gnss, np.zeros(1))
    if sums.size.sum() < 0.5 * sums.count.sum():  # hardly any walking
        lying = _square(imu.sway).mean() < _LYING**2 and fits.seconds[0] > _WINDOW
        return bool(lying and sums.steady.sum() > _UNDER_WAY**2 * sums.count.sum())
    # What Doppler changes by within a second is mostly its error, which lasts some seconds.
    before, weight = np.searchsorted(gnss.time, gnss.time - 1.03), sums.weight[0]
    noise = np.minimum(weight, weight[before]) @ _square(gnss.velocity - gnss.velocity[before]) / 2
    unexplained = max(0.7 * fits.without[0], 5 * fits.seconds[0], 4 * noise)
    if fits.seconds[0] > _WINDOW and fits.left[0] > unexplained:
        return True
    variation = sums.size - _square(sums.of(sums.course)) / sums.count
    expected = _square(sums.along / sums.size) * variation  # the gain over a steady walk, if true
    gained = _square(sums.along) / sums.size - sums.steady
    events = (variation > 0.1 * sums.count) & (expected > 2)
    missed = np.count_nonzero(events & (gained < -0.3 * expected))
    several = np.count_nonzero(events) >= 3 and missed >= 2
    return bool(several and gained[events].sum() < -0.2 * expected[events].sum())


class _Sums:
    """Weighted sums (offsets, windows) over the epochs that the IMU covers."""

    def __init__(self, imu: ImuMotion, gnss: GnssMotion, offsets: Floats) -> None:
        self._starts = np.flatnonzero(np.diff((gnss.time - gnss.time[0]) // _WINDOW, prepend=-1))
        self.rows = np.rint(RATE * (gnss.time - imu.time[0] - offsets[:, None])).astype(int)
        covered = (self.rows >= 0) & (self.rows < len(imu.time))
        self.rows[~covered] = 0
        covered &= imu.known[self.rows] & _on_foot(gnss)
        duration = np.minimum(np.gradient(gnss.time), 1)  # errors last, so more epochs say no more
        self.seconds = covered @ duration
        self.weight = covered * (duration / (_FLOOR + gnss.variance))
        self.course = imu.course[self.rows]
        self.count = np.add.reduceat(self.weight, self._starts, axis=1) + 1e-9
        self.size = self.of(_square(self.course)) + 1e-3 * self.count
        self.along = self.of(gnss.velocity * self.course.conj())
        self.steady = _square(self.of(gnss.velocity)) / self.count

    def of(self, values: Vectors) -> Vectors:
        sums: Vectors = np.add.reduceat(self.weight * values, self._starts, axis=1)
        return sums


def _on_foot(gnss: GnssMotion) -> Bools:
    """Tell which epochs are neither wild nor within a window's length of a ride."""
    speed = np.abs(gnss.velocity)
    riding = gnss.time[moving_mean(1.0 * (speed > _RIDE + 2 * np.sqrt(gnss.variance)), 4) > 0.9]
    before, after = (np.searchsorted(riding, gnss.time + side) for side in (-_WINDOW, _WINDOW))
    on_foot: Bools = (before == after) & (speed < _FASTEST)
    return on_foot


def _square(values: Vectors) -> Floats:
    square: Floats = values.real**2 + values.imag**2
    return square
