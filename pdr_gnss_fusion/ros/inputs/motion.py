"""What tells a node of the motion: an IMU or odometry. Its stamps are also the node's clock."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, TypeAlias

Stamped: TypeAlias = tuple[float, tuple[float, ...]]  # a time in s, and the values of a sample


class MotionInput(ABC):
    """own clock --its repair--> steady clock --the node's `since_rewind`--> GPS time

    Unless a subclass repairs or follows its clock, the first two are the same.
    """

    topic: ClassVar[str]
    kind: ClassVar[Any]  # of its messages
    name: ClassVar[str]  # for people
    section: ClassVar[str]  # of its parameters
    longest_interval: ClassVar[float]  # s between samples, beyond which their stamps have jumped

    def __init__(self, time_offset: float) -> None:
        self.time_offset = time_offset
        self.stamp = -math.inf  # s on its own clock with `time_offset`, of the last to arrive
        self._arrived: list[Stamped] = []

    @property
    @abstractmethod
    def frame(self) -> str:
        """The frame that moves with it, by its messages; empty before the first."""

    @property
    def fault(self) -> str:
        """What is wrong and cannot be repaired, with its remedy; empty if nothing."""
        return ""

    @property
    def shift(self) -> float:
        """The steady clock less its own, at present, in s."""
        return 0.0

    @property
    def follows_lag(self) -> bool:
        """Whether the drift of its clock against the satellites is being corrected."""
        return False

    def lag_at(self, time: float) -> float:
        """Return the s that are added to a GPS time for that drift."""
        return 0.0

    def own_stamp(self, time: float) -> float:
        """Return what its own clock read at a time of the steady one."""
        return time

    def arrival(self, clock: float, stamp: float) -> float:
        """Return when a message arrived, on its own clock, given the stamp of the next sample.

        clock: s, the node's ROS time as the message was taken.
        """
        return stamp  # the sample before would be too early, after a gap

    def collect(self, stamp: float, values: tuple[float, ...]) -> None:
        """Keep a sample for `digest`. The stamp has `time_offset` added."""
        self.stamp = stamp
        self._arrived.append((stamp, values))

    @abstractmethod
    def read(self, serialised: bytes) -> Stamped:
        """Return a message's stamp and values."""

    @abstractmethod
    def digest(self, *, final: bool = False) -> None:
        """Put what has arrived on GPS time. With `final`, nothing is held back for what follows."""

    @abstractmethod
    def restart(self) -> None:
        """Forget the motion so far. Its clock runs on."""
