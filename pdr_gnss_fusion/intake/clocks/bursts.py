"""Even stamps for samples that come in bursts and are stamped as they arrive."""

from collections import deque
from itertools import islice, pairwise
from operator import sub

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, middle
from pdr_gnss_fusion.intake.clocks.burst_timing import CROWDED, LONGEST_BURST, TOLERANCE, BurstLine

_SHARE = (0.1, 0.4)  # of crowded samples, under which bursts have ended and over which they begin
_FIRST_LOOK, _LOOK = 8, 32  # samples between two looks at the stamps
_SEEN = 3.0  # s of stamps that a look takes in
_MOST_SEEN = 4096  # stamps
_EVEN = 0.3  # s of even stamps that show a stream to be free of bursts from its start
_FINEST = 0.002  # s; stamps are often rounded to half of this
_MOST_JUMPS = 3  # in close succession; more show that the rate has changed


class BurstSpreader:
    """Watches a stream for bursts, which may begin and end. Even stamps pass unchanged."""

    def __init__(self) -> None:
        self.usual_size = 0  # samples in a burst; 0 until there have been bursts
        self.largest_shift = 0.0  # s by which a stamp was moved
        self._seen: deque[float] = deque(maxlen=_MOST_SEEN)
        self._until_look = _FIRST_LOOK
        self._started = False
        self._waiting: list[float] = []  # stamps of the samples that have no time yet
        self._line: BurstLine | None = None

    def add(self, stamps: Floats, *, final: bool = False) -> Floats:
        """Return the times of the oldest samples that have none yet; with `final`, of all."""
        if final and not self._seen and not _may_have_bursts(stamps):  # a whole, sound recording
            return stamps
        times: list[float] = []
        rest, row = stamps.tolist(), 0
        while row < len(rest):
            part = rest[row : row + max(self._until_look - 1, 1)]
            row, self._until_look = row + len(part), self._until_look - len(part)
            self._seen.extend(part)
            self._waiting += part
            times += self._release() if self._until_look else self._look()
        if final:
            times += [] if self._started or len(self._seen) < _LOOK else self._look(final=True)
            self._started |= bool(self._waiting)
            times += self._release(final=True)
        return np.array(times)

    def _look(self, *, final: bool = False) -> list[float]:
        self._until_look = _LOOK
        times: list[float] = []
        if self._line and self._has_ended(self._line):
            times, self._line = self._release(final=True), None
        elif not (self._line or (self._started and _ends_evenly(self._seen))):
            self._look_for_bursts(final)
        return times + self._release()

    def _look_for_bursts(self, final: bool) -> None:
        stamps = _latest(np.array(self._seen))
        if not (self._started or final or _can_tell(stamps, len(self._seen))):
            self._until_look = _FIRST_LOOK
            return
        share, period = _crowding(stamps)
        if share > _SHARE[1] and self._started and stamps[-1] - stamps[-2] < CROWDED * period:
            self._until_look = 1  # begin with a whole burst
        elif share > _SHARE[1]:
            self._line = BurstLine(stamps, period, len(self._waiting))
            self.usual_size = self._line.usual_size
        while len(self._seen) > len(stamps):
            self._seen.popleft()
        self._started = True

    def _has_ended(self, line: BurstLine) -> bool:
        """Tell whether the stamps have become even, or the rate has changed."""
        intervals = _last_intervals(self._seen, 4 * _LOOK)
        crowded = sum(interval < CROWDED * line.period for interval in intervals)
        endless = len(self._waiting) * line.period > 4 * _SEEN
        return crowded < _SHARE[0] * len(intervals) or endless or line.jumps >= _MOST_JUMPS

    def _release(self, *, final: bool = False) -> list[float]:
        if not self._started:
            return []
        if self._line is None:
            times, self._waiting = self._waiting, []
            return times
        times = self._line.place(self._waiting, final)
        if times:
            shift = max(map(abs, map(sub, self._waiting, times)))
            self.largest_shift = max(self.largest_shift, shift * (shift < _SEEN))
            del self._waiting[: len(times)]
        return times


def _may_have_bursts(stamps: Floats) -> bool:
    intervals = np.diff(stamps)
    parts = intervals[: len(intervals) // 128 * 128].reshape(-1, 128)
    crowded = parts < CROWDED * np.clip(parts, 0, _SEEN).mean(axis=1, keepdims=True)
    return not len(parts) or bool((crowded.mean(axis=1) > _SHARE[1]).any())


def _last_intervals(stamps: deque[float], count: int) -> list[float]:
    return [abs(a - b) for a, b in pairwise(islice(reversed(stamps), count))]


def _ends_evenly(stamps: deque[float]) -> bool:
    intervals = _last_intervals(stamps, _LOOK)
    return min(intervals, default=0) > CROWDED * max(intervals, default=0)


def _latest(stamps: Floats) -> Floats:
    """Return the stamps of the last few seconds, back to a jump."""
    intervals = np.diff(stamps)[::-1]
    beyond = (np.cumsum(np.abs(intervals)) > _SEEN) | (intervals < -TOLERANCE)
    return stamps[-1 - int(beyond.argmax()) :] if beyond.any() else stamps


def _can_tell(stamps: Floats, seen: int) -> bool:
    """Tell whether the first stamps of a stream are enough to say if it comes in bursts."""
    recent = np.diff(stamps[np.searchsorted(stamps, stamps[-1] - _EVEN).clip(1) - 1 :])
    even = recent.sum() >= _EVEN and np.mean(recent < CROWDED * recent.mean()) < _SHARE[1]
    return bool(even or len(stamps) < seen or seen == _MOST_SEEN or np.ptp(stamps) > 0.7 * _SEEN)


def _crowding(stamps: Floats) -> tuple[float, float]:
    """Return the share of samples that crowd in short bursts, and the period in s."""
    intervals = np.diff(stamps)
    if len(intervals) < _LOOK // 2 or not intervals.min() < CROWDED * intervals.mean() > 0:
        return 0.0, 0.0
    firsts = np.flatnonzero(intervals > CROWDED * intervals.mean()) + 1
    if len(firsts) < 2 or not (stamps % 1).any():  # whole seconds were cut, and are no arrivals
        return 0.0, 0.0
    sizes, lengths = np.diff(firsts), stamps[firsts[1:] - 1] - stamps[firsts[:-1]]
    share = (sizes - 1) @ (lengths < LONGEST_BURST) / sizes.sum()
    # Samples that are lost at random leave the others on the grid of the period, and many alone.
    ticks = intervals / max(middle(intervals[intervals <= CROWDED * intervals.mean()]), _FINEST)
    lossy = np.mean(np.abs(ticks - ticks.round().clip(1)) < 0.2) > 0.9 and np.mean(sizes == 1) > 0.2
    if lossy or sizes.sum() < len(intervals) / 3:
        return 0.0, 0.0
    # A burst brings the samples that were taken since the one before; a loss shows as an excess.
    waits = np.diff(stamps[firsts])
    sizes = sizes[1:] if len(sizes) > 1 else sizes
    waits = waits[: len(sizes)]
    excess = waits - sizes * middle(waits / sizes)
    whole = excess < TOLERANCE + 4 * middle(np.abs(excess))
    return float(share), float(waits[whole].sum() / sizes[whole].sum())
