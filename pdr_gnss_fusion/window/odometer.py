"""What the steps add up to between any two times."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.barometer.altimeter import Altimeter
from pdr_gnss_fusion.base.arrays import Complexes, Floats
from pdr_gnss_fusion.pdr.step import SEAM, SETTLED_SD, Motion, Step

_NEWEST = 0.2  # the weight of a step in the mean vertical, so that an arm's swing cancels
_DRIFT_SHOWS = 40.0  # m of walking
_COVERED = 0.9  # of an interval
_TIPPED = 0.5  # about 30 degrees


class Travel(NamedTuple):
    """Dead reckoning over n intervals."""

    duration: Floats  # s
    displacement: Complexes  # m, x + iy in the track frame
    rise: Floats  # m
    unknown: Floats  # s that no step or pause describes
    swinging: Floats  # s on a swinging limb
    still: Floats  # s in which the sensor itself did not move
    odometric: Floats  # s that odometry describes
    turned: Floats  # rad by which the odometry turned, anticlockwise
    trim: Floats  # rad/s that dead reckoning added to the drift, as it learned the gyroscope's bias
    turn_variance: Floats  # rad^2 by which the track frame may have turned at a stroke
    tipping: Floats  # the squared chord through which the sensor's mean vertical has moved
    barometric: Floats  # m^2 of the barometer's drift, where `rise` is the barometer's; else 0


def with_climb(travel: Travel, altimeter: Altimeter, ends: Floats) -> tuple[Travel, Floats]:
    """Return the travel up to some times with the barometer's rise, as far as there is one.

    Also return the m of each rise that undo an earlier pressure step.
    """
    if altimeter.end == -math.inf:
        return travel, np.zeros(len(ends))
    climb = altimeter.between(ends - travel.duration, ends)
    share = climb.covered / (travel.duration + 1e-9)
    rise = climb.rise + (1 - share) * travel.rise
    return travel._replace(rise=rise, barometric=climb.variance * (share > _COVERED)), climb.mended


class DriftWatch:
    """Tells what each step does to the rate at which the track drifts.

    That is the gyroscope's bias about the vertical, less dead reckoning's own estimate of it.
    """

    def __init__(self) -> None:
        self._up = self._held = (0.0, 0.0, 0.0)  # the mean vertical, in the sensor's axes
        self._bias = [0.0, 0.0, 0.0]  # rad/s
        self._walked = 0.0  # m

    def changes(self, step: Step) -> tuple[float, float]:
        """Return the `trim` and the `tipping` of `Travel`."""
        if step.motion == Motion.ODOMETRY:  # its attitude is not that of a gyroscope
            return 0.0, 0.0
        (a, b, c), (x, y, z) = self._up, step.attitude[2].tolist()
        share = _NEWEST if a or b or c else 1.0
        up = self._up = a + share * (x - a), b + share * (y - b), c + share * (z - c)
        before, self._bias = self._bias, step.gyro_bias.tolist()
        trim = sum(u * (new - old) for u, new, old in zip(up, self._bias, before, strict=True))
        # Until satellites can have shown the drift, 0 stays the best guess at it.
        self._walked += step.length
        trim *= min(self._walked / _DRIFT_SHOWS, 1)
        if (chord := math.dist(up, self._held)) < _TIPPED:
            return trim, 0.0
        self._held = up
        return (trim, chord * chord) if share < 1 else (0.0, 0.0)


class Odometer:
    """Keeps running totals, so that an interval may begin and end in mid-step."""

    def __init__(self, altimeter: Altimeter | None = None) -> None:
        self._altimeter = altimeter or Altimeter()
        self.start, self.end = math.inf, -math.inf  # s, between which steps have been given
        self._rows = np.zeros((1, 12))  # time, x, y, z, s known, and the rest of `Travel`
        self._watch = DriftWatch()

    def add(self, steps: Iterable[Step]) -> None:
        """Take steps, in order. One that does not move time on is ignored."""
        rows = []
        for step in steps:
            if step.time <= max(self.end, step.start):
                continue
            if abs(step.start - self.end) > SEAM:  # a new track, with any yaw
                rows.append([max(step.start, self.end), *[0] * 9, math.pi**2, 1])
            lasts, length, sd = step.time - step.start, step.length, step.heading_sd
            way = length * math.cos(step.heading), length * math.sin(step.heading), step.rise
            known = lasts * (step.motion != Motion.UNKNOWN)
            times = known, lasts * step.swinging, lasts * step.still
            odometry = lasts * (step.motion == Motion.ODOMETRY), step.turn
            (trim, tipping), stroke = self._watch.changes(step), sd * sd * (sd > SETTLED_SD)
            rows.append([step.time, *way, *times, *odometry, trim, stroke, tipping])
            self.start, self.end = min(self.start, step.start), step.time
        if rows:
            added = np.array(rows)
            added[:, 1:] = self._rows[-1, 1:] + added[:, 1:].cumsum(axis=0)
            self._rows = np.concatenate([self._rows, added])

    def between(self, starts: Floats, ends: Floats) -> Travel:
        """Return the travel from each start to its end."""
        totals = self._totals(np.concatenate([starts, ends]))
        x, y, rise, known, *rest = (totals[len(starts) :] - totals[: len(starts)]).T
        duration = ends - starts
        unknown = np.maximum(duration - known, 0)
        travel = Travel._make((duration, x + 1j * y, rise, unknown, *rest, 0 * duration))
        return with_climb(travel, self._altimeter, ends)[0]

    def forget_before(self, time: float) -> None:
        """Keep only what is needed from `time` on."""
        self._rows = self._rows[max(self._rows[:, 0].searchsorted(time) - 1, 0) :]

    def _totals(self, times: Floats) -> Floats:
        rows = self._rows
        after = rows[:, 0].searchsorted(times, "right")
        first, last = rows[np.maximum(after - 1, 0)], rows[np.minimum(after, len(rows) - 1)]
        share = (times - first[:, 0]) / np.maximum(last[:, 0] - first[:, 0], SEAM)
        totals: Floats = first + share[:, None] * (last - first)
        totals[:, -2:] = first[:, -2:]  # these count once their step has ended, however late
        return totals[:, 1:]
