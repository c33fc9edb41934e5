"""When a sample calls for a round of work: at the odometry's rate, unless samples are piling up."""

import math

_LOAD = 0.2  # share of the time that rounds may take when samples come faster than in real time
_BEHIND = 2  # beats in one rest; a single one is only a round that took long


class RoundScheduler:
    """Its beats go by the stamps, so that all nodes work on the same samples."""

    def __init__(self, rate: float) -> None:
        """`rate` is in Hz; at 0 no sample calls for a round."""
        self._rate = rate
        self._beat = 0
        self._skipped = 0
        self._rest_until = 0.0

    def calls(self, stamp: float, now: float) -> bool:
        """Tell whether a sample that is taken at a monotonic time should start a round."""
        # The shift keeps a sample on a round time from falling on either side by rounding.
        before, self._beat = self._beat, math.floor((stamp + 1e-4) * self._rate)
        if self._beat == before:
            return False
        self._skipped += now < self._rest_until
        return now >= self._rest_until

    def rest(self, began: float, ended: float) -> None:
        """Note a round. A node that is behind catches up only if it leaves time to take samples."""
        rest = (ended - began) * (1 / _LOAD - 1)
        if self._rate and self._skipped < _BEHIND:
            rest = min(rest, 0.25 / self._rate)
        self._rest_until, self._skipped = ended + rest, 0
