"""A barometer's readings and known positions, kept until a stage comes to their time."""

import math
from bisect import bisect_right, insort
from collections.abc import Iterable
from operator import itemgetter

from pdr_gnss_fusion.barometer.altimeter import Altimeter
from pdr_gnss_fusion.base.aiding import KnownPosition
from pdr_gnss_fusion.config import Config

SAME_TIME = 0.05  # s by which a known position may follow an epoch and count as its own
_LAPSED = 10.0  # s after which a silent barometer is no longer awaited
_TIME = itemgetter(0)


class Aiding:
    """The window and the filter each have one."""

    def __init__(self, config: Config) -> None:
        self.altimeter = Altimeter(config.barometer.temperature)
        self._known: list[KnownPosition] = []

    @property
    def next_known(self) -> float:
        """The time from which the earliest position that is left counts; inf without any."""
        return self._known[0].time - SAME_TIME if self._known else math.inf

    def add_known(self, positions: Iterable[KnownPosition]) -> None:
        """Take positions, in any order."""
        for position in positions:
            insort(self._known, position, key=_TIME)

    def take_known(self, time: float) -> list[KnownPosition]:
        """Remove and return the positions up to a time."""
        count = bisect_right(self._known, time + SAME_TIME, key=_TIME)
        due, self._known[:count] = self._known[:count], []
        return due

    def reached(self, give_up_before: float) -> float:
        """Return how far a stage may run: as far as the barometer, while there is one."""
        end = self.altimeter.end
        return end if end > give_up_before - _LAPSED else math.inf

    def forget_before(self, time: float) -> None:
        """Keep only what is needed from `time` on."""
        self.altimeter.forget_before(time)
        self.take_known(time)
