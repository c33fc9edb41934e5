"""Keeps a corrupt timestamp out of a stream. Once accepted, it would make all later items late."""

import math
from collections import Counter
from typing import Generic, TypeVar

_Item = TypeVar("_Item")

_LONGEST_STEP = 5.0  # s between two items that needs no confirmation
_IRREGULAR = 1.5  # times a slow stream's own interval, which needs none either


class JumpGate(Generic[_Item]):
    """Holds an item whose stamp jumps, until the next item shows whether time went with it."""

    def __init__(
        self,
        dropped: Counter[str],
        reason: str,
        longest: float = _LONGEST_STEP,
        *,
        two_sided: bool = False,
    ) -> None:
        """Rejected items are counted in `dropped` under `reason`. `longest` is in s.

        two_sided: jumps back are held too, and not left to the stage that follows.
        """
        self._dropped, self._reason = dropped, reason
        self._longest, self._two_sided = longest, two_sided
        self._last, self._intervals = math.nan, (0.0, 0.0)
        self._held: tuple[float, _Item] | None = None

    def admit(self, time: float, item: _Item, witness: float = math.nan) -> list[_Item]:
        """Return the items that may go on. witness: the time that another stream has reached."""
        passed = []
        if self._held is not None:
            if self._refutes(time, self._held[0]):
                self._dropped[self._reason] += 1
            else:
                passed.append(self._pass(*self._held))
            self._held = None
        step = abs(time - self._last) if self._two_sided else time - self._last
        jumps = step > max(self._longest, _IRREGULAR * min(self._intervals))
        if jumps and not time - witness < self._longest:
            self._held = time, item
            return passed
        return [*passed, self._pass(time, item)]

    def finish(self) -> list[_Item]:
        """Return the item that is held, if there is one: nothing will confirm or refute it."""
        held, self._held = self._held, None
        return [] if held is None else [held[1]]

    def _refutes(self, time: float, held: float) -> bool:
        if not self._two_sided:
            return time <= held
        # Its two neighbours are nearer to each other than either is to it.
        return abs(time - self._last) < min(abs(held - self._last), abs(held - time))

    def _pass(self, time: float, item: _Item) -> _Item:
        interval = 0.0 if math.isnan(self._last) else time - self._last
        self._intervals = self._intervals[1], interval
        self._last = time
        return item
