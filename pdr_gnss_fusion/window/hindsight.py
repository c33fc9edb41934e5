"""The same window over a whole recorded walk, so that each position also uses what came later.

A walk of up to half an hour is solved in one piece. A longer one is solved in pieces that overlap
by more than a range is remembered, which keeps time linear and memory bounded.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, interpolate_rows
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.window import walking
from pdr_gnss_fusion.window.estimator import LongWindow
from pdr_gnss_fusion.window.history import SPACING, slot
from pdr_gnss_fusion.window.signal_mask import SignalMask
from pdr_gnss_fusion.window.stage import LONGEST_OUTAGE, WindowStage
from pdr_gnss_fusion.window.verdicts import anchors, empty_mask, judge
from pdr_gnss_fusion.window.walking import POSITION, STATES, turn_of

_PIECE, _MARGIN = 900, 200  # nodes with ranges; a margin at either end serves only as context
_BATCH = 15 * SPACING  # s of epochs that are linearised about one point
_POLISH = 5  # further passes


class Path(NamedTuple):
    """n nodes of the solved walk."""

    time: Floats  # (n,) s
    position: Floats  # (n, 3) m, ECEF
    covariance: Floats  # (n, 3, 3) m^2, ENU
    rotation: Floats  # (n,) rad, from the track frame to ENU


class Hindsight(WindowStage):
    """Its masks trail its input by up to a piece."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.reached = -math.inf  # s, up to which all masks have been given
        self._window: LongWindow | None = None
        self._fresh: list[Observations] = []  # since its newest node
        self._unjudged: deque[Observations] = deque()
        self._paths: list[Path] = []
        self._last = -math.inf  # s, of the last epoch that was judged

    def path(self) -> Path | None:
        """Return the walk as solved so far."""
        return Path(*map(np.concatenate, zip(*self._paths, strict=True))) if self._paths else None

    def _take(self, epochs: list[Observations], until: float) -> list[SignalMask]:
        masks = []
        for epoch in epochs:
            if len(epoch.signals):
                masks += self._add(epoch)
            self._unjudged.append(epoch)
        if until == math.inf:
            masks += self._close()
        return masks

    def _add(self, epoch: Observations) -> list[SignalMask]:
        masks = self._close() if self._window and self._is_beyond(self._window, epoch) else []
        self._fresh.append(epoch)
        if self._window is None:
            self._window = self._new_window(epoch)
        elif slot(epoch.time, _BATCH) == slot(self._window.nodes.time[-1], _BATCH):
            return masks
        self._window.extend(self._fresh, self._odometer, rough=True)
        self._fresh = []
        measured = np.flatnonzero(self._window.nodes.epochs)
        if len(measured) >= _PIECE:
            masks += self._solve(self._window, float(self._window.nodes.time[measured[-_MARGIN]]))
            self._window.drop(measured[-2 * _MARGIN])
            self._odometer.forget_before(self._window.nodes.time[0])
        return masks

    def _close(self) -> list[SignalMask]:
        window, self._window = self._window, None
        masks = []
        if window is not None:
            if self._fresh:
                window.extend(self._fresh, self._odometer, rough=True)
            masks = self._solve(window, math.inf)
        masks += map(empty_mask, self._unjudged)
        self._fresh, self._unjudged = [], deque()
        return masks

    def _solve(self, window: LongWindow, until: float) -> list[SignalMask]:
        """Solve a piece, and give out its path and masks up to a time."""
        begins = window.solved_at == -math.inf
        for _ in range(2):  # the second time, the steps' rotation and the noise are known
            window.unsettle()
            window.solve()
        window.solve(_POLISH)
        time, state = window.nodes.time, window.nodes.state
        passing, covariance = window.uncertainty.of_last(len(time))
        if begins:
            self._lead_in(window, covariance[0])
        new = (time > self.reached) & (time <= until)
        self._extend_path(window, time[new], state[new], covariance[new])
        self.reached = min(until, time[-1])

        masks = []
        while self._unjudged and self._unjudged[0].time <= until:
            batch, end = [], min(self._unjudged[0].time + _BATCH, until)
            while self._unjudged and self._unjudged[0].time <= end:
                batch.append(self._unjudged.popleft())
            masks += self._judge(window, batch, passing, covariance)
        return masks

    def _judge(
        self, window: LongWindow, batch: list[Observations], passing: Floats, covariance: Floats
    ) -> list[SignalMask]:
        masks = {epoch.time: empty_mask(epoch) for epoch in batch}
        if epochs := [epoch for epoch in batch if len(epoch.signals)]:
            times, nodes = np.array([epoch.time for epoch in epochs]), window.nodes
            state = interpolate_rows(times, nodes.time, nodes.state)
            at = np.minimum(nodes.time.searchsorted(times), len(nodes.time) - 1)
            placed = anchors(window, state, passing[at], covariance[at])
            strides, self._last = np.diff(times, prepend=self._last), times[-1]
            judged, _ = judge(window, epochs, placed, strides, np.zeros(len(times)))
            masks |= {mask.time: mask for mask in judged}
        return list(masks.values())

    def _lead_in(self, window: LongWindow, covariance: Floats) -> None:
        """Carry the first node back along the steps that came before any signal."""
        first = window.nodes.time[0]
        time = first - np.arange(LONGEST_OUTAGE, 0, -1.0)
        time = time[time > self.reached]
        travel = self._odometer.between(np.full(len(time), first), time)
        back = self._odometer.between(time, np.full(len(time), first))
        turn_variance = float(covariance[walking.TURN, walking.TURN].trace())
        grown = covariance + np.zeros((len(time), STATES, STATES))
        grown[:, [0, 1], [0, 1]] += walking.straying(back, turn_variance)[:, None]
        self._extend_path(window, time, walking.carried(window.nodes.state[0], travel), grown)

    def _extend_path(self, window: LongWindow, time: Floats, state: Floats, of: Floats) -> None:
        position = window.frame.to_ecef(state[:, POSITION])
        rotation = np.angle(turn_of(state))
        self._paths.append(Path(time, position, of[:, POSITION, POSITION].copy(), rotation))
