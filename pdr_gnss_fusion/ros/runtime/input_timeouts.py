"""How long a stage waits: a slow node must change nothing, and a dead one must not stop it."""

import math
from bisect import bisect_right
from collections import Counter, deque
from operator import itemgetter

_LONGEST_TICK = 0.3  # s; for longer than this it was this process that stood still, not its inputs
# A fast replay on a busy machine loses packets, which Fast DDS takes up to 3 s to send again.
_FAST, _NO_LONGER_FAST = 3, 2  # times real time; each change of the wait leaves a hole in the fixes
_FAST_TIMEOUT = 2.5  # times the wait
_LONGEST_TIMEOUT = 10  # times the wait, for a stream that is behind but still coming
# Steps and masks take up to 2 s to make, but an epoch has no reason to be late.
_RECEIVER = "rxmraw"
_RECEIVER_TIMEOUT = 0.5  # times the wait
_SAME_EPOCH = 0.04  # s between the receiver's tag and the time of what is made of that epoch


class _Pace:
    """Goes by all of the wall time, or a process that is held up would take live data for fast."""

    def __init__(self, span: float) -> None:
        self.is_fast = False
        self._span = span
        self._wall = 0.0
        self._marks: deque[tuple[float, float]] = deque()  # (wall time, the newest stamp by then)

    def add(self, seconds: float, newest: float) -> None:
        self._wall += seconds
        self._marks.append((self._wall, newest))
        while len(self._marks) > 2 and self._marks[1][0] <= self._wall - self._span:
            self._marks.popleft()
        then, stamp = self._marks[0]
        limit = _NO_LONGER_FAST if self.is_fast else _FAST
        self.is_fast = newest > stamp + limit * (self._wall - then)


class InputTimeouts:
    """Keeps, for each stream, how far its stamps have come and when it was last heard."""

    def __init__(self, max_wait: float) -> None:
        self.now = 0.0  # s of wall time for which the node has been listening
        self.counts: Counter[str] = Counter()
        self.reached: dict[str, float] = {}  # the node puts each stream's last stamp here
        self.made_from: dict[str, str] = {}  # streams whose maker itself waits for another
        self._max_wait = max_wait
        self._heard: dict[str, float] = {}
        self._history: list[tuple[float, float]] = []  # (now, the newest stamp by then)
        self._pace = _Pace(max_wait)

    def hear(self, stream: str) -> None:
        """Note a message."""
        self.counts[stream] += 1
        self._heard[stream] = self.now

    def tick(self, seconds: float) -> None:
        """Let wall time pass."""
        self.now += min(seconds, _LONGEST_TICK)
        self._history.append((self.now, max(self.reached.values(), default=-math.inf)))
        self._pace.add(seconds, self._history[-1][1])
        del self._history[: max(self._ticks_older_than(_LONGEST_TIMEOUT * self._max_wait) - 1, 0)]

    def rewind(self) -> None:
        """Forget the stamps so far."""
        self.reached.clear()
        self._history.clear()
        self._pace = _Pace(self._max_wait)

    def silence(self, stream: str | None = None) -> float:
        """Return for how long a stream, or every stream, has been silent; inf if it always was."""
        heard = self._heard.values() if stream is None else [self._heard.get(stream, -math.inf)]
        return self.now - max(heard, default=-math.inf)

    def give_up_before(self) -> float:
        """Return the time before which a message that has not come is taken as missing."""
        return max(self._overdue(self._max_wait), self._in_an_outage())

    def _in_an_outage(self) -> float:
        """The other streams hold this back, but for those that stopped with the last epoch."""
        last_epoch = self.reached.get(_RECEIVER, -math.inf)
        owed = [time for time in self.reached.values() if abs(time - last_epoch) > _SAME_EPOCH]
        overdue = min([self._overdue(_RECEIVER_TIMEOUT * self._max_wait), *owed])
        return overdue if overdue > last_epoch > -math.inf else -math.inf

    def _overdue(self, least: float) -> float:
        wait = _FAST_TIMEOUT * self._max_wait if self._pace.is_fast else least
        coming = [time for stream, time in self.reached.items() if self.silence(stream) < wait]
        coming += [
            max(self.reached.get(stream, -math.inf), self._newest_by(2 * wait))
            for stream, source in self.made_from.items()
            if self.silence(source) >= wait  # its maker is only now giving up on that
        ]
        overdue = min([self._newest_by(wait), *coming])
        overdue = max(overdue, self._newest_by(_LONGEST_TIMEOUT * self._max_wait))
        return min(overdue, self._newest_by(0) - least)

    def _newest_by(self, seconds_ago: float) -> float:
        ticks = self._ticks_older_than(seconds_ago)
        return self._history[ticks - 1][1] if ticks else -math.inf

    def _ticks_older_than(self, seconds: float) -> int:
        return bisect_right(self._history, self.now - seconds, key=itemgetter(0))
