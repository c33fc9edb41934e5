"""The consistency stage: steps and observations in, one mask for every epoch out."""

import math
from collections import deque
from collections.abc import Iterable

from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.gnss.satellites import CLOCKS, clock_index
from pdr_gnss_fusion.paper.check import Solved, check
from pdr_gnss_fusion.paper.equations import Equations, linearise
from pdr_gnss_fusion.paper.mask import (
    Mask,
    WindowFit,
    WindowStatus,
    with_verdicts,
    without_verdict,
)
from pdr_gnss_fusion.paper.step_track import StepTrack
from pdr_gnss_fusion.paper.window import Window
from pdr_gnss_fusion.pdr.step import Step

_BATCH = 100  # epochs that are judged together, at most
_JITTER = 0.02  # s; epochs a whole window apart both belong to it
_OUTAGE = 0.3  # of the length without a satellite, after which the window fills anew
_SCALE_LIMITS = (0.4, 2.5)  # a fit outside these has not found the walk
_STEP_MEMORY = 600.0  # s of steps kept for epochs that have yet to come


class ConsistencyChecker:
    """Judges each epoch once the step that covers it has come."""

    def __init__(self, config: Config) -> None:
        self._config = config.window
        self._track = StepTrack()
        self._pending: deque[Observations] = deque()
        self._newest = -math.inf
        self._window = Window()
        self._filling_since = math.inf

    def add_steps(self, steps: Iterable[Step]) -> None:
        """Take steps, in order."""
        for step in steps:
            self._track.add(step)

    def add_observations(self, epochs: Iterable[Observations]) -> None:
        """Take epochs, in order."""
        for observations in epochs:
            if observations.time > self._newest:
                self._pending.append(observations)
                self._newest = observations.time

    def advance(self, give_up_before: float = -math.inf) -> list[Mask]:
        """Return the masks that can be made. Steps due before `give_up_before` are not awaited."""
        masks: list[Mask] = []
        while due := self._take_due(max(self._track.end, give_up_before)):
            masks += self._judge(due)
        self._track.forget_before(self._track.end - _STEP_MEMORY)
        return masks

    def finish(self) -> list[Mask]:
        """Return the masks of all remaining epochs."""
        return self.advance(math.inf)

    def _take_due(self, until: float) -> list[Observations]:
        """Take the next epochs that were corrected about one and the same position."""
        due: list[Observations] = []
        while self._pending and self._pending[0].time <= until and len(due) < _BATCH:
            if due and self._pending[0].reference is not due[0].reference:
                break
            due.append(self._pending.popleft())
        return due

    def _judge(self, epochs: list[Observations]) -> list[Mask]:
        masks, usable = {}, []
        for epoch in epochs:
            if (point := self._track.at(epoch.time)) is None:
                masks[epoch.time] = without_verdict(epoch, WindowStatus.NO_STEPS)
            elif not len(epoch):
                masks[epoch.time] = without_verdict(epoch, WindowStatus.FEW_SATELLITES)
            else:
                usable.append((epoch, point))

        fits, windows = [], []
        for equations in linearise(usable, self._frame_of(epochs[0])) if usable else ():
            epoch, outcome = equations.observations, self._fit(equations)
            if isinstance(outcome, WindowStatus):
                masks[epoch.time] = without_verdict(epoch, outcome)
            else:
                fits.append(outcome)
                held = [each.observations for each in self._window.epochs]
                windows.append(Solved(held, self._window.misfits()))

        findings = check(windows, self._config) if windows else []
        for fit, window, found in zip(fits, windows, findings, strict=True):
            masks[window.epochs[-1].time] = with_verdicts(window.epochs[-1], found, fit)
        return [masks[epoch.time] for epoch in epochs]

    def _frame_of(self, epoch: Observations) -> LocalFrame:
        assert epoch.reference is not None  # its satellites were corrected about it
        if (
            self._window.epochs
            and (frame := self._window.epochs[-1].frame).origin is epoch.reference
        ):
            return frame
        return LocalFrame.at(epoch.reference)

    def _fit(self, newest: Equations) -> WindowFit | WindowStatus:
        """Move the window on to an epoch, and solve it or say why not."""
        time, length = newest.observations.time, self._config.length
        held = self._window.epochs
        if not held or time - held[-1].observations.time > _OUTAGE * length:
            self._filling_since = time
        self._window.add(newest, length + _JITTER)
        first, last = self._window.epochs[0].point, newest.point
        if self._filling_since > time - length + _JITTER or len(self._window.epochs) < 3:
            return WindowStatus.FILLING
        if last.unbroken_since > time - length + _JITTER:
            return WindowStatus.NO_STEPS
        if (
            last.steps - first.steps < self._config.min_steps
            or last.distance - first.distance < self._config.min_distance
        ):
            return WindowStatus.SHORT_TRACK
        satellites = newest.observations.satellite
        if len(satellites) < 3 + CLOCKS and len(satellites) < 3 + len(set(clock_index(satellites))):
            return WindowStatus.FEW_SATELLITES
        fit = self._window.solve()
        if fit is None or not _SCALE_LIMITS[0] < fit.scale < _SCALE_LIMITS[1]:
            return WindowStatus.NOT_CONVERGED
        return fit
