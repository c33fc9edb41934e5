"""The consistency stage: steps and observations in, one mask for every epoch out."""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.consistency.check import check
from pdr_gnss_fusion.consistency.mask import Mask, Reason, Verdict, WindowFit, WindowStatus
from pdr_gnss_fusion.consistency.step_track import StepTrack
from pdr_gnss_fusion.consistency.window import TrackPoint, Window
from pdr_gnss_fusion.geodesy import LocalFrame
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.gnss.satellites import clock_index
from pdr_gnss_fusion.pdr.step import Step

_LINEAR_REACH = 500.0  # m from the frame's origin, where a linearised range is 6 mm off
_JITTER = 0.02  # s; epochs a whole window apart both belong to it
_SCALE_LIMITS = (0.4, 2.5)  # a fit outside these has not found the walk
_STEP_MEMORY = 600.0  # s of steps kept for epochs that have yet to come


class ConsistencyChecker:
    """Judges each epoch once the step that covers it has come."""

    def __init__(self, config: Config) -> None:
        self._config = config.window
        self._track = StepTrack()
        self._pending: deque[Observations] = deque()
        self._newest = -math.inf
        self._window: Window | None = None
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
        masks = []
        while self._pending and self._pending[0].time <= max(self._track.end, give_up_before):
            masks.append(self._judge(self._pending.popleft()))
        self._track.forget_before(self._track.end - _STEP_MEMORY)
        return masks

    def finish(self) -> list[Mask]:
        """Return the masks of all remaining epochs."""
        return self.advance(math.inf)

    def _judge(self, observations: Observations) -> Mask:
        point = self._track.at(observations.time)
        if point is None:
            return _without_verdict(observations, WindowStatus.NO_STEPS)
        if not len(observations):
            return _without_verdict(observations, WindowStatus.FEW_SATELLITES)
        window = self._extended(observations, point)
        if (obstacle := self._obstacle(window)) is not None:
            return _without_verdict(observations, obstacle)
        fit = window.solve()
        if fit is None or not _SCALE_LIMITS[0] < fit.scale < _SCALE_LIMITS[1]:
            return _without_verdict(observations, WindowStatus.NOT_CONVERGED)
        return self._with_verdicts(observations, window, fit)

    def _extended(self, observations: Observations, point: TrackPoint) -> Window:
        """Add the epoch to the window, moving its frame along with the walker."""
        assert observations.reference is not None  # satellites are corrected about it
        length = self._config.length + _JITTER
        window = self._window
        if window is None or window.epochs[-1][0].time < observations.time - length:
            window, self._filling_since = None, observations.time
        if window is None or math.dist(window.frame.origin, observations.reference) > _LINEAR_REACH:
            held = window.epochs if window else ()
            window = self._window = Window(LocalFrame.at(observations.reference))
            for epoch in held:
                window.add(*epoch, length)
        window.add(observations, point, length)
        return window

    def _obstacle(self, window: Window) -> WindowStatus | None:
        """Say why the window cannot give verdicts, if it cannot."""
        (_, first), (newest, last) = window.epochs[0], window.epochs[-1]
        start = newest.time - self._config.length + _JITTER
        if self._filling_since > start or len(window.epochs) < 3:
            return WindowStatus.FILLING
        if self._track.unbroken_since > start:
            return WindowStatus.NO_STEPS
        if (
            last.steps - first.steps < self._config.min_steps
            or last.distance - first.distance < self._config.min_distance
        ):
            return WindowStatus.SHORT_TRACK
        clocks = len(set(clock_index(newest.satellite).tolist()))
        return WindowStatus.FEW_SATELLITES if len(newest) < 3 + clocks else None

    def _with_verdicts(self, observations: Observations, window: Window, fit: WindowFit) -> Mask:
        residuals = window.residuals(observations.satellite)
        reason, span, deviation = check(residuals, observations.pseudorange_sd, self._config)
        kept = reason == Reason.CONSISTENT.value
        verdict = np.where(kept, Verdict.KEPT.value, Verdict.REJECTED.value)
        return Mask(
            observations.time, WindowStatus.SOLVED, fit, observations.satellite,
            verdict, reason, residuals[-1].copy(), span, deviation,
            observations.azimuth, observations.elevation, observations.cn0,
        )  # fmt: skip


def _without_verdict(observations: Observations, status: WindowStatus) -> Mask:
    count = len(observations)
    unknown = np.full(count, np.nan)
    return Mask(
        observations.time, status, None, observations.satellite,
        np.full(count, Verdict.NONE.value), np.full(count, Reason.NO_WINDOW.value),
        unknown, unknown, unknown,
        observations.azimuth, observations.elevation, observations.cn0,
    )  # fmt: skip
