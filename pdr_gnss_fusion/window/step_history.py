"""What the steps add up to between any two times."""

import math
from collections.abc import Iterable

import numpy as np

from pdr_gnss_fusion.barometer.altimeter import Altimeter
from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.pdr.step import SEAM, Step
from pdr_gnss_fusion.pdr.travel import StepSum, Travel

_COVERED = 0.9  # of an interval


def with_climb(travel: Travel, altimeter: Altimeter, ends: Floats) -> tuple[Travel, Floats]:
    """Return the travel up to some times with the barometer's rise, as far as there is one.

    Also return the m of each rise that undo an earlier pressure step.
    """
    if altimeter.end == -math.inf:
        return travel, np.zeros(len(ends))
    climb = altimeter.between(ends - travel.duration, ends)
    share = climb.covered / (travel.duration + 1e-9)
    rise = climb.rise + (1 - share) * travel.rise
    return travel._replace(rise=rise, barometric=climb.variance * (share > _COVERED)), climb.revised


class StepHistory:
    """Keeps running totals, so that an interval may begin and end in mid-step."""

    def __init__(self, altimeter: Altimeter | None = None) -> None:
        self._altimeter = altimeter or Altimeter()
        self.start, self.end = math.inf, -math.inf  # s, between which steps have been given
        self._rows = np.zeros((1, 12))  # time, x, y, z, s known, and the rest of `Travel`
        self._sum = StepSum()

    def add(self, steps: Iterable[Step]) -> None:
        """Take steps, in order. One that does not move time on is ignored."""
        rows = []
        for step in steps:
            if step.time <= max(self.end, step.start):
                continue
            if not step.follows(self.end):
                self._sum.begin_track()
                rows.append(self._row(max(step.start, self.end), 0.0))
            duration = step.time - step.start
            self._sum.add(step, duration)
            self._sum.end_step(step)
            rows.append(self._row(step.time, duration))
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

    def _row(self, time: float, seconds: float) -> list[object]:
        duration, moved, rise, unknown, *rest, _ = self._sum.take(seconds)
        return [time, moved.real, moved.imag, rise, duration - unknown, *rest]

    def _totals(self, times: Floats) -> Floats:
        rows = self._rows
        after = rows[:, 0].searchsorted(times, "right")
        first, last = rows[np.maximum(after - 1, 0)], rows[np.minimum(after, len(rows) - 1)]
        share = (times - first[:, 0]) / np.maximum(last[:, 0] - first[:, 0], SEAM)
        totals: Floats = first + share[:, None] * (last - first)
        totals[:, -2:] = first[:, -2:]  # these count once their step has ended, however late
        return totals[:, 1:]
