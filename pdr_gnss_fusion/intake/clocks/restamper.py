"""Puts a stream that is stamped by the host on GPS time."""

from collections import deque
from typing import Generic, TypeVar

from pdr_gnss_fusion.intake.clocks.arrivals import STEP
from pdr_gnss_fusion.intake.clocks.clock_steps import ClockStep
from pdr_gnss_fusion.intake.clocks.host_clock import HostClock

_Item = TypeVar("_Item")

_SLEW = 0.02  # s/s at which small corrections come in, so that intervals stay true
_STEP_TIMEOUT = 4.0  # s of stamps for which one half of a step waits for the other
_CHECK_AGE = 1.5  # s: the clock is checked every second


class Restamper(Generic[_Item]):
    """Keeps GPS time unbroken when the host's clock is stepped.

    A step shows twice, in either order: as a jump in the stamps and as a jump in the offset.
    Stamps that jump are held until the clock has news; an offset that jumps is not used until the
    stamps do. A jump that stays alone is real: a gap, a looping bag, or a better offset.
    """

    def __init__(self, clock: HostClock, max_gap: float = 0.25, capacity: float = 6000) -> None:
        """`max_gap`: the longest usual interval between stamps, in s. `capacity`: items held."""
        self._clock = clock
        self._max_gap = max_gap
        self._capacity = capacity
        self._held: deque[tuple[float, _Item]] = deque()
        self._offset: float | None = None  # the one in use
        self._stamp = 0.0  # of the last item let through
        self._differs_since: float | None = None  # stamp since which the clock's offset is far off
        self.dropped = 0
        self.steps: list[ClockStep] = []  # of the host's clock, on GPS time; the caller clears it

    @property
    def offset(self) -> float | None:
        """GPS time less the stamp of the last item let through, in s."""
        return self._offset

    def add(self, stamp: float, item: _Item) -> list[tuple[float, _Item]]:
        """Take in one item; return (GPS time, item) for all that can be let through."""
        if len(self._held) >= self._capacity:
            self._held.popleft()
            self.dropped += 1
        self._held.append((stamp, item))
        return self.release()

    def release(self, *, final: bool = False) -> list[tuple[float, _Item]]:
        """Return what the clock's news lets through; with `final`, wait for no more of it."""
        target = self._clock.offset
        released: list[tuple[float, _Item]] = []
        while self._held and target is not None:
            stamp, item = self._held[0]
            offset = self._offset_for(stamp, target, final)
            if offset is None:
                break
            self._held.popleft()
            self._offset, self._stamp = offset, stamp
            released.append((stamp + offset, item))
        return released

    def _offset_for(self, stamp: float, target: float, final: bool) -> float | None:
        if self._offset is None or self._clock.exact:
            return target
        interval, change = stamp - self._stamp, target - self._offset
        jumped = not -STEP < interval < self._max_gap
        if abs(change) > STEP:
            if self._differs_since is None:
                self._differs_since = stamp
            if not jumped and stamp - self._differs_since < _STEP_TIMEOUT:
                return self._offset
            self._differs_since = None
            if jumped:
                self.steps.append(ClockStep(stamp + target, -change))
            return target
        self._differs_since = None
        if jumped and not final and self._awaits_news(stamp):
            return None
        limit = _SLEW * abs(interval)
        return target if abs(change) <= limit else self._offset + (limit if change > 0 else -limit)

    def _awaits_news(self, stamp: float) -> bool:
        """Whether the clock has yet to be checked on this side of a jump in the stamps."""
        checked, newest = self._clock.checked, self._held[-1][0]
        old_side = self._stamp - _CHECK_AGE < checked <= self._stamp + STEP
        answered = stamp <= checked < newest + _STEP_TIMEOUT and not old_side
        return not answered and abs(newest - stamp) < _STEP_TIMEOUT
