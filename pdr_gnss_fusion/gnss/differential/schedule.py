"""Which epoch of which base station serves the rover at each time."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable
from itertools import count

from pdr_gnss_fusion.gnss.differential.station import Station
from pdr_gnss_fusion.gnss.measurements import BaseEpoch, RawEpoch

_SAME_EPOCH = 0.02  # s by which two receivers' clocks may tag one instant apart
_SILENT = 1.5  # intervals without an epoch, after which another station may take over
_LONGEST_INTERVAL = 30.0  # s
_MOST_WAITING = 200_000  # epochs
_GROUND = 6.3e6, 6.4e6  # m from the Earth's centre


class Schedule:
    """An epoch serves once its own time has come, and it has been received."""

    def __init__(self) -> None:
        self.serving: tuple[Station, RawEpoch] | None = None
        self.unplaced_since = math.inf  # s, since when epochs have come without a position
        self._waiting: list[tuple[float, int, BaseEpoch]] = []  # a heap, by when each is due
        self._order = count()
        self._interval = 0.0  # s between the serving epoch and the one before it

    @property
    def next_due(self) -> float:
        """The time from which the first waiting epoch serves; inf without any."""
        return self._waiting[0][0] if self._waiting else math.inf

    def add(self, epochs: Iterable[BaseEpoch]) -> None:
        """Take epochs, in any order."""
        for each in epochs:
            if len(self._waiting) < _MOST_WAITING and len(each.epoch.satellite):
                due = max(each.epoch.time - _SAME_EPOCH, each.received)
                heapq.heappush(self._waiting, (due, next(self._order), each))

    def advance(self, time: float) -> bool:
        """Move on to the newest epoch that is due; tell whether there was one."""
        before = self.serving
        while self.next_due <= time:
            epoch, position, _ = heapq.heappop(self._waiting)[2]
            if position is None or not _GROUND[0] < math.hypot(*position.tolist()) < _GROUND[1]:
                self.unplaced_since = min(self.unplaced_since, time)
                continue
            self.unplaced_since = math.inf
            interval = epoch.time - self.serving[1].time if self.serving else math.inf
            if self.serving and self.serving[0].is_at(position):
                if interval > _SAME_EPOCH:
                    self.serving = self.serving[0], epoch
                    self._interval = min(interval, _LONGEST_INTERVAL)
            elif interval > max(_SILENT * self._interval, _SAME_EPOCH):
                self.serving, self._interval = (Station(position), epoch), 0.0
        return self.serving is not before
