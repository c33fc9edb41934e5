"""What the live window and the one that looks both ways share: taking their input in order."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pdr_gnss_fusion.base.aiding import KnownPosition, PressureSamples
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.base.notices import Notices
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.pdr.step import Step
from pdr_gnss_fusion.window.aiding import Aiding
from pdr_gnss_fusion.window.banded import lapack
from pdr_gnss_fusion.window.factors.known_position import at_nodes
from pdr_gnss_fusion.window.fixed_lag import FixedLagSmoother
from pdr_gnss_fusion.window.measurements import Measurements
from pdr_gnss_fusion.window.signal_mask import SignalMask
from pdr_gnss_fusion.window.step_history import StepHistory

_REACH = 50e3  # m from its frame's origin, where the level is off by 0.8%
_CONTRADICTED = 6.0  # deviations, at which a known position has a tenth of its weight
_WRONG_STEPS = (
    "the steps contradicted the satellites",
    "they were set aside. If this recurs, check that the IMU belongs to this walk, and its axes, "
    "units and time",
)
_WRONG_ODOMETRY = (
    "the odometry contradicted the satellites",
    "it was set aside. Unless the wheels slipped, check its axes, units and time",
)
_WRONG_PLACE = (
    "the ranges contradicted a known position",
    "it was set aside. Check its time, and that the latitude comes first",
)
_WRONG_HEIGHT = (
    "the ranges contradicted the height of a known position",
    "that height was set aside. Heights are above the WGS-84 ellipsoid, not above sea level",
)


class WindowStage(ABC):
    """Steps and observations in, one mask for every epoch out."""

    def __init__(self, config: Config) -> None:
        lapack()  # now, and not while a node has an epoch to answer
        self.notices = Notices()
        self._noise = config.noise
        self._aiding = Aiding(config)
        self._step_history = StepHistory(self._aiding.altimeter)
        self._pending: deque[Observations] = deque()
        self._newest = -math.inf
        self._last_known = -math.inf  # s, of the last node with a known position
        self._reported: set[float] = set()  # s, of those in the window that were reported

    def add_steps(self, steps: Iterable[Step]) -> None:
        """Take steps, in order."""
        self._step_history.add(steps)

    def add_observations(self, epochs: Iterable[Observations]) -> None:
        """Take epochs, in order."""
        for epoch in epochs:
            if epoch.time > self._newest:
                self._pending.append(epoch)
                self._newest = epoch.time

    def add_pressure(self, samples: PressureSamples) -> None:
        """Take a barometer's readings, in order."""
        self._aiding.altimeter.add(samples)

    def add_known(self, positions: Iterable[KnownPosition]) -> None:
        """Take known positions. They are never awaited; one that is late counts from then on."""
        self._aiding.add_known(positions)

    def advance(self, give_up_before: float = -math.inf) -> list[SignalMask]:
        """Return the masks that can be made. Steps due before `give_up_before` are not awaited."""
        reached = min(self._step_history.end, self._aiding.reached(give_up_before))
        until, due = max(reached, give_up_before), []
        while self._pending and self._pending[0].time <= until:
            due.append(self._pending.popleft())
        return self._take(due, until)

    def finish(self) -> list[SignalMask]:
        """Return the masks of all remaining epochs."""
        self._aiding.altimeter.finish()
        return self.advance(math.inf)

    def _with_known(self, nodes: Measurements, frame: LocalFrame) -> Measurements:
        """Return new nodes with the known positions that have become due."""
        if not (due := self._aiding.take_known(float(nodes.time[-1]))):
            return nodes
        known = at_nodes(due, nodes.time, frame, self._step_history, self._last_known)
        self._last_known = known[-1].node
        return replace(nodes, known=known)

    def _report_known(self, window: FixedLagSmoother, until: float) -> None:
        """Tell of the known positions up to a time that the window has set aside, each once."""
        if (known := window.best.fitted.known) is None:
            return
        self._reported &= set(known.time.tolist())
        trust = known.trust(residual := known.residual(window.best.state))
        apart = np.hypot(*residual[:, :2].T) > _CONTRADICTED * np.sqrt(known.variance[:, 0] + 1)
        apart |= trust.level < 0.5
        for row in np.flatnonzero(apart | known.has_height & (trust.height < 0.2)).tolist():
            if (time := float(known.time[row])) <= until and time not in self._reported:
                self._reported.add(time)
                self.notices.add(time, *(_WRONG_PLACE if apart[row] else _WRONG_HEIGHT))

    def _report_steps(self, window: FixedLagSmoother, time: float) -> None:
        wheeled = window.measured.travel.odometric.any()
        self.notices.add(time, *(_WRONG_ODOMETRY if wheeled else _WRONG_STEPS))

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
