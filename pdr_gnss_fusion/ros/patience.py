"""How long a stage waits: a slow node must change nothing, and a dead one must not stop it."""

import math
from bisect import bisect_right
from collections import Counter
from operator import itemgetter

_LONGEST_TICK = 0.3  # s; for longer than this it was this process that stood still, not its inputs
# A fast replay on a busy machine loses packets, which Fast DDS takes up to 3 s to send again.
_FAST = 3  # times real time
_FAST_PATIENCE = 2.5  # times the wait
_PERSEVERANCE = 10  # times the wait, for a stream that is behind but still coming


class Patience:
    """Keeps, for each stream, how far its stamps have come and when it was last heard."""

    def __init__(self, max_wait: float) -> None:
        self.now = 0.0  # s of wall time for which the node has been listening
        self.counts: Counter[str] = Counter()
        self.reached: dict[str, float] = {}  # the node puts each stream's last stamp here
        self._max_wait = max_wait
        self._heard: dict[str, float] = {}
        self._history: list[tuple[float, float]] = []  # (now, the newest stamp by then)

    def hear(self, stream: str) -> None:
        """Note a message."""
        self.counts[stream] += 1
        self._heard[stream] = self.now

    def tick(self, seconds: float) -> None:
        """Let wall time pass."""
        self.now += min(seconds, _LONGEST_TICK)
        self._history.append((self.now, max(self.reached.values(), default=-math.inf)))
        del self._history[: max(self._ticks_older_than(_PERSEVERANCE * self._max_wait) - 1, 0)]

    def rewind(self) -> None:
        """Forget the stamps so far."""
        self.reached.clear()
        self._history.clear()

    def silence(self, stream: str | None = None) -> float:
        """Return for how long a stream, or every stream, has been silent; inf if it always was."""
        heard = self._heard.values() if stream is None else [self._heard.get(stream, -math.inf)]
        return self.now - max(heard, default=-math.inf)

    def give_up_before(self) -> float:
        """Return the time before which a message that has not come is taken as missing."""
        wait = self._max_wait
        if self._newest_by(0) > self._newest_by(wait) + _FAST * wait:
            wait *= _FAST_PATIENCE
        coming = [time for stream, time in self.reached.items() if self.silence(stream) < wait]
        overdue = min([self._newest_by(wait), *coming])
        overdue = max(overdue, self._newest_by(_PERSEVERANCE * self._max_wait))
        return min(overdue, self._newest_by(0) - self._max_wait)

    def _newest_by(self, seconds_ago: float) -> float:
        ticks = self._ticks_older_than(seconds_ago)
        return self._history[ticks - 1][1] if ticks else -math.inf

    def _ticks_older_than(self, seconds: float) -> int:
        return bisect_right(self._history, self.now - seconds, key=itemgetter(0))
