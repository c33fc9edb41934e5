"""Restores the peaks that a gyroscope of too small a range has cut off."""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.imu import ImuSamples

Miss = tuple[float, float]  # a GPS time, and the variance in rad^2 of a turn missed about then

_LEAST_RANGE = 1.0  # rad/s; the smallest that is made is twice this
_LONGEST = 0.6  # s that samples wait for the end of a peak; a longer one is not restored
_SIDE = 2  # samples on each side of a peak, which give its slopes
_ERROR_SHARE = 0.5  # of the restored angle
_LONG_ERROR = 0.5  # of the angle that was measured in a peak too long to restore


class Declipper:
    """A clipped axis repeats one value exactly, while the other axes move."""

    def __init__(self) -> None:
        self._held: ImuSamples | None = None  # some that were given, then those that wait
        self._given = 0

    def add(self, fresh: ImuSamples, last: bool = False) -> tuple[ImuSamples, list[Miss]]:
        """Return samples restored. Those of an unfinished peak wait, unless they are the `last`."""
        samples = fresh if self._held is None else ImuSamples.join([self._held, fresh])
        if samples.gyro is None:
            return fresh, []
        time, gyro, count = samples.time, samples.gyro, len(samples)
        flats = _flats(gyro)
        restored, ready, misses = gyro.copy() if flats else gyro, count, []
        for axis, first, final in flats:
            span = time[final] - time[first]
            if span > _LONGEST:
                overdue = first + int(
                    np.searchsorted(time[first:], time[first] + _LONGEST, "right")
                )
                misses.append((overdue, (_LONG_ERROR * _LONGEST * gyro[first, axis]) ** 2))
            elif final + _SIDE >= count:
                ready = count if last else min(ready, first + 1)
            elif first >= _SIDE and np.any(gyro[first] != gyro[final]):
                rows = slice(first - _SIDE, final + _SIDE + 1)
                peak, angle = _peak(time[rows], gyro[rows, axis])
                restored[first + 1 : final + 1, axis] += peak
                misses.append((final, (_ERROR_SHARE * angle) ** 2))
        given = self._given
        kept = max(int(np.searchsorted(time, time[ready - 1] - _LONGEST)) - _SIDE - 2, 0)
        self._held, self._given = samples[kept:], ready - kept
        told = [(float(time[row]), float(x)) for row, x in sorted(misses) if given <= row < ready]
        return ImuSamples(time, samples.accel, restored)[given:ready], told


def _flats(gyro: Floats) -> list[tuple[int, int, int]]:
    """Return the axis and the first and last row of each run of equal, large rates."""
    flat = gyro[1:] == gyro[:-1]
    if flat.any():
        flat &= np.abs(gyro[1:]) > _LEAST_RANGE
    if not flat.any():
        return []
    edges = np.diff(flat.T.astype(int), prepend=0, append=0)
    axes, firsts = np.nonzero(edges > 0)
    return list(zip(axes.tolist(), firsts.tolist(), np.nonzero(edges < 0)[1].tolist(), strict=True))


def _peak(time: Floats, rate: Floats) -> tuple[Floats, float]:
    """Return what a cubic with the flanks' slopes adds to a run but its first row, and its area."""
    top = rate[_SIDE]
    sign = np.sign(top)
    if sign * (top - rate[_SIDE - 1]) <= 0 or sign * (top - rate[-_SIDE]) <= 0:
        return np.zeros(len(rate) - 2 * _SIDE - 1), 0.0  # a flat on a flank, by coarse rounding
    rise = max(sign * (rate[1] - rate[0]) / (time[1] - time[0]), 0.0)
    fall = max(sign * (rate[-2] - rate[-1]) / (time[-1] - time[-2]), 0.0)
    start, end = 0.5 * (time[1] + time[2]), 0.5 * (time[-3] + time[-2])
    share = (time[_SIDE + 1 : -_SIDE] - start) / (end - start)
    peak = sign * (end - start) * share * (1 - share) * (rise + share * (fall - rise))
    return peak, float((end - start) ** 2 * (rise + fall) / 12)
