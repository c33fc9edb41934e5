"""The long window as the walk goes on: solved every few seconds, and carried by steps between."""

from __future__ import annotations

import math
from collections import deque
from itertools import islice, takewhile

import numpy as np

from pdr_gnss_fusion.base.notices import Notices
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.window import walking
from pdr_gnss_fusion.window.estimator import LongWindow
from pdr_gnss_fusion.window.history import SPACING, slot
from pdr_gnss_fusion.window.signal_mask import SignalMask
from pdr_gnss_fusion.window.stage import LONGEST_OUTAGE, WindowStage
from pdr_gnss_fusion.window.verdicts import anchors, empty_mask, judge
from pdr_gnss_fusion.window.walking import DRIFT, POSITION, STATES

_NODES = 150  # with ranges, so that an outage does not push them out
_MOST_NODES = 450
# A young window among reflections has proved nothing yet: it gets more passes, and begins afresh
# whenever it has grown by a fifth.
_YOUNG, _CLEAN = 45, 0.8  # nodes; the share of direct ranges
_PASSES, _GROWTH = 5, 1.2
_EAGER, _CALM = SPACING, 20 * SPACING  # s between solutions: the least and the most
# That period from an age in nodes on. It is longer where steps carry the fit.
_PERIODS = (0, _EAGER), (5, 2 * SPACING)
_GUIDED_PERIODS = *_PERIODS, (21, 5 * SPACING), (90, 10 * SPACING)
_OUTAGE = 20.0  # s without signals, after which the ranges have news
_ALARM, _PATIENCE = 2.5, 5.5  # s of contradiction before a rival is fitted, and may take over
_RIVAL_SPAN = 12.0  # s
# Log likelihood that a rival gains in an epoch. One's mirror image in a wall gains as much as
# convinces, but passes as one walks on; so a rival needs a margin over that, for long enough.
_PLAUSIBLE, _CONVINCING, _PROOF = 4.0, 12.0, 120.0  # the last is that margin times s


class LiveWindow(WindowStage):
    """Each mask uses only its own epoch, those before it, and the step that covers it."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.notices = Notices()
        self._window: LongWindow | None = None
        self._fresh: list[Observations] = []  # since its newest node
        self._recent: deque[Observations] = deque()  # that contradict it
        self._contradicted = 0.0  # s of such epochs in a row
        self._last = self._resumed = -math.inf  # s: the last signals, and the first after an outage
        self._period = _EAGER
        self._rival = np.zeros(3)  # m to a second place that the ranges allow, times its root odds

    def _take(self, epochs: list[Observations], until: float) -> list[SignalMask]:
        masks = {epoch.time: empty_mask(epoch) for epoch in epochs if not len(epoch.signals)}
        waiting = deque(epoch for epoch in epochs if len(epoch.signals))
        while waiting:
            if self._is_due(waiting[0]):
                self._solve(waiting[0])
            run = [waiting[0], *takewhile(lambda x: not self._is_due(x), islice(waiting, 1, None))]
            for epoch, mask, contradicts in zip(run, *self._judge(run), strict=True):
                masks[epoch.time] = mask
                self._note(waiting.popleft(), contradicts)
                if self._period != _EAGER and self._contradicted > _ALARM:
                    self._period = _EAGER
                    break
        self._odometer.forget_before(min(until, self._odometer.end) - LONGEST_OUTAGE - _CALM)
        return [masks[epoch.time] for epoch in epochs]

    def _is_due(self, epoch: Observations) -> bool:
        """Solutions keep to GPS time, so that nodes which started apart come to agree."""
        window, period = self._window, self._period
        return window is None or slot(epoch.time, period) > slot(window.solved_at, period)

    def _solve(self, epoch: Observations) -> None:
        window, fresh, self._fresh = self._window, [*self._fresh, epoch], []
        if epoch.time - self._last > _OUTAGE:
            self._resumed = epoch.time
            self._acquit()
        if window is None or self._is_beyond(window, epoch):
            window, fresh = self._new_window(epoch), [epoch]
        window.extend(fresh, self._odometer)
        measured = np.flatnonzero(window.nodes.epochs)
        if oldest := max(measured[-_NODES:][0], len(window.nodes.time) - _MOST_NODES):
            window.drop(oldest)
        unproven = len(measured) <= _YOUNG and window.direct_share < _CLEAN
        if unproven and len(measured) >= _GROWTH * window.unsettled_at:
            window.unsettle()
        window.solve(_PASSES if unproven else 1)
        self._window = window = self._likelier(window, epoch)

        age = min(len(window.nodes.time), (epoch.time - self._resumed) / SPACING)
        guided = window.travel.unknown[-1] < SPACING / 2 and not window.riding
        periods = _GUIDED_PERIODS if guided else _PERIODS
        self._period = max(period for least, period in periods if age >= least)
        if guided and age >= _NODES and window.direct_share >= _CLEAN:
            self._period = _CALM  # few reflections leave little to weigh anew

    def _likelier(self, window: LongWindow, epoch: Observations) -> LongWindow:
        """Set a window against one of only those last seconds that contradict it."""
        self._rival = np.zeros(3)
        if self._contradicted <= _ALARM:
            return window
        rival = self._new_window(epoch)
        rival.offsets = window.offsets
        rival.extend([*self._recent, epoch], self._odometer)
        rival.solve()
        rival.solve()
        ours = window.weighed.likelihood[window.nodes.time >= rival.nodes.time[0]]
        theirs = rival.weighed.likelihood
        gain = theirs.sum() / np.count_nonzero(theirs) - ours.sum() / np.count_nonzero(ours)
        gain *= np.count_nonzero(theirs) / np.count_nonzero(rival.nodes.epochs)
        if (gain - _CONVINCING) * self._contradicted > _PROOF and self._contradicted > _PATIENCE:
            self.notices.add(
                epoch.time, "the ranges contradicted the position", "it was found anew"
            )
            self._acquit()
            return rival
        there = window.frame.to_enu(rival.frame.to_ecef(rival.nodes.state[-1, POSITION]))
        odds = min(max(gain - _PLAUSIBLE, 0) / (_CONVINCING - _PLAUSIBLE), 1) / 4
        self._rival = (there - window.nodes.state[-1, POSITION]) * math.sqrt(odds)
        return window

    def _judge(self, epochs: list[Observations]) -> tuple[list[SignalMask], list[bool]]:
        window = self._window
        assert window is not None
        times = np.array([epoch.time for epoch in epochs])
        travel = self._odometer.between(np.full(len(times), window.solved_at), times)
        blur = walking.straying(travel, window.turn_variance, window.riding)
        grown = np.zeros((len(times), STATES, STATES))
        grown[:, 0, 0] = grown[:, 1, 1] = blur
        grown[:, 3, 3] = grown[:, 4, 4] = travel.turn_variance
        grown[:, DRIFT, DRIFT] = walking.drift_noise(travel.duration, travel.tipping)
        covariance = window.covariance + grown
        covariance[:, POSITION, POSITION] += np.outer(self._rival, self._rival)
        state = walking.carried(window.nodes.state[-1], travel)
        placed = anchors(window, state, window.passing + grown, covariance, window.riding)
        return judge(window, epochs, placed, np.diff(times, prepend=self._last), blur)

    def _note(self, epoch: Observations, contradicts: bool) -> None:
        assert self._window is not None
        stride, self._last = epoch.time - self._last, epoch.time
        if epoch.time > self._window.solved_at:
            self._fresh.append(epoch)
        if not contradicts:
            self._acquit()
            return
        self._contradicted += min(stride, SPACING) * bool(self._recent)
        self._recent.append(epoch)
        while self._recent[0].time < epoch.time - _RIVAL_SPAN:
            self._recent.popleft()

    def _acquit(self) -> None:
        self._recent.clear()
        self._contradicted = 0.0
