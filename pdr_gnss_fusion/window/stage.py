"""What the live window and the one that looks both ways share: taking their input in order."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable

from pdr_gnss_fusion.base.aiding import KnownPosition, PressureSamples
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.base.notices import Notices
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.pdr.step import Step
from pdr_gnss_fusion.window.banded import lapack
from pdr_gnss_fusion.window.odometer import Odometer
from pdr_gnss_fusion.window.signal_mask import SignalMask

_REACH = 50e3  # m from its frame's origin, where the level is off by 0.8%


class WindowStage(ABC):
    """Steps and observations in, one mask for every epoch out."""

    def __init__(self, config: Config) -> None:
        lapack()  # now, and not while a node has an epoch to answer
        self.notices = Notices()
        self._noise = config.noise
        self._odometer = Odometer()
        self._pending: deque[Observations] = deque()
        self._newest = -math.inf
        self._pressure: list[PressureSamples] = []
        self._known: list[KnownPosition] = []

    def add_steps(self, steps: Iterable[Step]) -> None:
        """Take steps, in order."""
        self._odometer.add(steps)

    def add_observations(self, epochs: Iterable[Observations]) -> None:
        """Take epochs, in order."""
        for epoch in epochs:
            if epoch.time > self._newest:
                self._pending.append(epoch)
                self._newest = epoch.time

    def add_pressure(self, samples: PressureSamples) -> None:
        """Take a barometer's readings, in order."""
        self._pressure.append(samples)

    def add_known(self, positions: Iterable[KnownPosition]) -> None:
        """Take known positions. They are never awaited; one that is late counts from then on."""
        self._known += positions

    def advance(self, give_up_before: float = -math.inf) -> list[SignalMask]:
        """Return the masks that can be made. Steps due before `give_up_before` are not awaited."""
        until, due = max(self._odometer.end, give_up_before), []
        while self._pending and self._pending[0].time <= until:
            due.append(self._pending.popleft())
        return self._take(due, until)

    def finish(self) -> list[SignalMask]:
        """Return the masks of all remaining epochs."""
        return self.advance(math.inf)

    def _report_steps(self, time: float) -> None:
        self.notices.add(
            time,
            "the steps contradicted the satellites",
            "they were set aside. If this recurs, check that the IMU belongs to this walk, and "
            "its axes, units and time",
        )

    @abstractmethod
    def _take(self, epochs: list[Observations], until: float) -> list[SignalMask]:
        """Take the epochs whose steps have come, or will not."""


def frame_at(epoch: Observations) -> LocalFrame:
    """Return the frame for a window that begins with an epoch."""
    assert epoch.reference is not None  # its signals were corrected about it
    return LocalFrame.at(epoch.reference)


def is_out_of_reach(frame: LocalFrame, epoch: Observations) -> bool:
    """Tell whether an epoch is too far away to join a window."""
    assert epoch.reference is not None
    return math.dist(epoch.reference.tolist(), frame.origin.tolist()) > _REACH
