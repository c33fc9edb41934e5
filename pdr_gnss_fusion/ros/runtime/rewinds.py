"""Notices once that a bag has been rewound, though each topic shows it at its own moment."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

_Item = TypeVar("_Item")

_REWIND = 1.0  # s; less than this is disorder, which the stages deal with
_WITNESSES = 3  # messages in a row that must agree, since one stamp can be wrong


@dataclass(slots=True)
class _Stream:
    recent: deque[float] = field(default_factory=lambda: deque(maxlen=_WITNESSES))
    held: list[tuple[float, Any]] = field(default_factory=list)
    behind: bool = False  # another stream has begun a new pass, and this one has yet to


class RewindDetector:
    """Stands between the topics and the stages. It drops what is left over from the last pass."""

    def __init__(self, on_rewind: Callable[[float], None], dropped: Counter[str]) -> None:
        """`on_rewind` is told by how many seconds the time went back."""
        self._on_rewind = on_rewind
        self._dropped = dropped
        self._streams: defaultdict[str, _Stream] = defaultdict(_Stream)
        self.leftovers_expected = False  # clear it once they would have come

    def admit(self, name: str, time: float, item: _Item) -> list[tuple[float, _Item]]:
        """Take in one message of a stream; return those that belong to the present pass."""
        stream = self._streams[name]
        back = min(stream.recent, default=time) - time
        if back > _REWIND:
            stream.held.append((time, item))
            if not stream.behind:
                if len(stream.held) < _WITNESSES:
                    return []
                for other in self._streams.values():
                    other.behind = bool(other.recent)
                self.leftovers_expected = True
                self._on_rewind(back)
            stream.recent.clear()
            admitted, stream.held = stream.held, []
        elif stream.behind and self.leftovers_expected:
            self._dropped[f"{name} of the last lap"] += 1
            return []
        else:
            if stream.held:
                self._dropped[f"{name} out of order"] += len(stream.held)
                stream.held = []
            admitted = [(time, item)]
        stream.behind = False
        stream.recent.append(time)
        return admitted
