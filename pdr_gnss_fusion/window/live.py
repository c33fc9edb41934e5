"""The smoother as the walk goes on: solved every few seconds, and propagated in between."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from itertools import islice, takewhile

import numpy as np

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.window import motion
from pdr_gnss_fusion.window.fixed_lag import FixedLagSmoother
from pdr_gnss_fusion.window.late_corrections import LEAP
from pdr_gnss_fusion.window.masking import anchors, empty_mask, judge
from pdr_gnss_fusion.window.measurements import OUTAGE, SPACING, Measurements, measure, slot
from pdr_gnss_fusion.window.signal_mask import SignalMask
from pdr_gnss_fusion.window.signal_table import NO_COLUMNS
from pdr_gnss_fusion.window.stage import WindowStage, frame_at, is_out_of_reach
from pdr_gnss_fusion.window.states import ALIGNMENT, POSITION, STATES, YAW_DRIFT

_LAG = 90  # nodes with ranges
_BATCH = 15  # nodes that leave together
_LONGEST_OUTAGE = 600.0  # s for which dead reckoning is worth carrying a position
_OPEN_SHARE, _OPEN_COUNT = 2 / 3, 12  # LOS signals under an open sky, which allows one place only
# s between solutions, from an age in s on: without steps, with them, and under an open sky, which
# leaves little to weigh anew.
_PERIODS = (0, 2.0), (10, 4.0)
_GUIDED_PERIODS = *_PERIODS, (90, 10.0)
_OPEN_PERIODS = (0, 4.0), (10, 10.0), (40, 20.0), (120, 60.0)
_GROWTH = 1.3  # of a young window, after which other places are sought again
_ALARM = 2.5  # s of contradiction before the position is sought anew
_YOUNG = 45  # nodes, under which the noise is learned twice in each solution
_CHECKED = 10.0  # s after which a known position that still does not fit is reported
_TABLE = 50  # epochs that are made into nodes at a time, so that no solution has many to do


class LiveWindow(WindowStage):
    """Each mask uses only its own epoch, those before it, and the step that covers it."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._window: FixedLagSmoother | None = None
        self._node: Observations | None = None  # the epoch of the last node, solved or not
        self._later: Measurements | None = None  # nodes since then, which wait for a solution
        self._fresh: list[Observations] = []  # epochs since those
        self._last = self._resumed = -math.inf  # s: the last signals, and the first after an outage
        self._contradicted = math.inf  # s, since when the ranges have contradicted the window
        self._explored = 0.0  # its age when other places were last sought
        self._period = SPACING
        self._steps_reported = False

    def _take(self, epochs: list[Observations], until: float) -> list[SignalMask]:
        masks = {epoch.time: empty_mask(epoch) for epoch in epochs if not len(epoch.signals)}
        waiting = deque(epoch for epoch in epochs if len(epoch.signals))
        while waiting:
            if self._is_due(waiting[0], self._last):
                self._solve(waiting[0])
            if self._window is None:
                epoch = waiting.popleft()
                masks[epoch.time] = empty_mask(epoch)
                continue
            pairs = zip(islice(waiting, 1, None), waiting, strict=False)
            calm = takewhile(lambda pair: not self._is_due(pair[0], pair[1].time), pairs)
            run = [waiting[0], *(epoch for epoch, _ in calm)]
            for epoch, mask, contradicts in zip(run, *self._judge(self._window, run), strict=True):
                masks[epoch.time] = mask
                self._note(waiting.popleft(), contradicts)
                if self._period != SPACING and epoch.time > self._contradicted + _ALARM:
                    self._period = SPACING
                    break
        if until == math.inf and self._window is not None:
            self._report_known(self._window, until)
        self._step_history.forget_before(min(until, self._step_history.end) - 2 * _LONGEST_OUTAGE)
        self._aiding.forget_before(min(until, self._newest) - 2 * _LONGEST_OUTAGE)
        return [masks[epoch.time] for epoch in epochs]

    def _is_due(self, epoch: Observations, last: float) -> bool:
        """Solutions keep to GPS time, so that nodes which started apart come to agree."""
        if self._window is None or epoch.time - last > OUTAGE:
            return True
        if epoch.signals.corrected.max() > self._window.measured.cells.corrected[-1].max() + LEAP:
            return True  # the biases that were fitted hold for other ranges
        solved = float(self._window.measured.time[-1])
        period = SPACING if self._aiding.next_known <= epoch.time else self._period
        return slot(epoch.time, period) > slot(solved, period)

    def _measure(self, window: FixedLagSmoother, epoch: Observations) -> Measurements:
        """Return the nodes that wait for a solution, with those up to an epoch."""
        waiting, epochs = self._later, [*self._fresh, epoch]
        columns = (window.measured if waiting is None else waiting).columns
        later = measure(self._node, epochs, columns, window.frame, self._step_history)
        later = self._with_known(later, window.frame)
        self._node, self._fresh = epoch, []
        return later if waiting is None else waiting.followed_by(later)

    def _solve(self, epoch: Observations) -> None:
        window, self._window = self._window, None
        if window is not None and (
            epoch.time - self._last > _LONGEST_OUTAGE or is_out_of_reach(window.frame, epoch)
        ):
            window = None
        if window is not None:
            known = len(window.measured)
            window.extend(self._measure(window, epoch), self._step_history)
            if not window.solve(1 + (window.best.age < _YOUNG)):
                self.notices.add(epoch.time, "the window could not be solved", "it began anew")
                window = None
        if window is None:
            frame = frame_at(epoch)
            measured = self._with_known(
                measure(None, [epoch], NO_COLUMNS, frame, self._step_history), frame
            )
            window, known, self._explored = FixedLagSmoother(self._noise, frame, measured), 1, 0
            self._resumed, self._contradicted = epoch.time, math.inf
            if not window.solve():
                return
        self._window, self._node, self._later, self._fresh = window, epoch, None, []
        self._look_elsewhere(window, known)
        if window.best.age > _YOUNG:
            self._report_known(window, epoch.time - _CHECKED)

        contradicted = bool(window.walks_while_riding().any())
        if contradicted and not self._steps_reported:
            self._report_steps(window, epoch.time)
        self._steps_reported = contradicted

        periods: Sequence[tuple[float, float]] = _PERIODS
        if window.is_guided:
            periods = _OPEN_PERIODS if _sky_is_open(window) else _GUIDED_PERIODS
        self._period = max(each for age, each in periods if epoch.time - self._resumed >= age)
        self._marginalise(window)

    @staticmethod
    def _marginalise(window: FixedLagSmoother) -> None:
        ranged = np.flatnonzero(window.measured.epochs)
        oldest = max(ranged[-_LAG:][0], len(window.measured) - 3 * _LAG)
        if oldest >= _BATCH:
            window.marginalise(int(oldest))

    def _look_elsewhere(self, window: FixedLagSmoother, known: int) -> None:
        """Seek other places: after an outage, against a contradiction, and as the window grows."""
        measured, before = window.measured, window.best
        now, outage = float(measured.time[-1]), measured.outage
        ends = np.flatnonzero(outage & ~np.append(outage[1:], False))
        ends = ends[(ends >= known) & (measured.cells.present[ends].sum(axis=1) > 3)]
        if len(ends):
            self._resumed, self._contradicted, self._explored = now, math.inf, 0
            window.relocate(int(ends[-1]))
        elif now > self._contradicted + _ALARM:
            first = max(int(measured.time.searchsorted(self._contradicted)), 1)
            window.relocate(first)
            if window.best is not before:
                self.notices.add(now, "the ranges contradicted the position", "it was found anew")
                self._contradicted = math.inf
        age = (now - self._resumed) / SPACING
        grown = age >= min(_GROWTH * self._explored, self._explored + _LAG / 3)
        # So does a known position that has just come, unless it is one of a stream.
        grown |= any(
            x.independence == 1 and x.node > measured.time[known - 1] for x in measured.known
        )
        if grown and not _sky_is_open(window):
            self._explored = age
            window.explore()

    def _judge(
        self, window: FixedLagSmoother, epochs: list[Observations]
    ) -> tuple[list[SignalMask], list[bool]]:
        best, times = window.best, np.array([epoch.time for epoch in epochs])
        travel = self._step_history.between(np.full(len(times), window.measured.time[-1]), times)
        last, added = best.state[-1], best.motion_noise(travel)
        inflation = motion.position_growth(last, best.fitted.white, travel, added, best.riding)
        grown = np.zeros((len(times), STATES, STATES))
        grown[:, 0, 0] = grown[:, 1, 1] = inflation
        grown[:, ALIGNMENT, ALIGNMENT] = travel.yaw_jump_variance[:, None, None] * np.eye(2)
        grown[:, YAW_DRIFT, YAW_DRIFT] = added.drift

        state = motion.propagate(last, travel, best.riding)
        position = state[:, POSITION].copy()
        _, off, covariance = window.marginals(1)
        state[:, POSITION] += off
        covariance = covariance + grown[:, POSITION, POSITION]
        riding = np.full(len(times), best.ride_speed[-1])
        placed = anchors(window, state, best.fitted.white + grown, covariance, riding)
        return judge(
            window, epochs, placed, position, np.diff(times, prepend=self._last), inflation
        )

    def _note(self, epoch: Observations, contradicts: bool) -> None:
        if self._window and len(self._fresh) >= _TABLE and slot(epoch.time) > slot(self._last):
            self._later = self._measure(self._window, epoch)
        elif epoch is not self._node:
            self._fresh.append(epoch)
        self._last = epoch.time
        self._contradicted = min(self._contradicted, epoch.time) if contradicts else math.inf


def _sky_is_open(window: FixedLagSmoother) -> bool:
    los, signals = window.best.fitted.los.sum(), window.measured.cells.present.sum()
    return bool(los > max(_OPEN_SHARE * signals, _OPEN_COUNT * len(window.measured)))
