"""The same model over a whole recorded walk, so that each position also uses what came later.

A walk of up to half an hour is solved in one piece. A longer one is solved in pieces that overlap
by more than a range is remembered, which keeps time linear and memory bounded.
"""

from __future__ import annotations

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, interpolate_rows
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.window.fixed_lag import FixedLagSmoother
from pdr_gnss_fusion.window.masking import anchors, empty_mask, judge
from pdr_gnss_fusion.window.measurements import SPACING, Measurements, measure, slot
from pdr_gnss_fusion.window.signal_mask import SignalMask
from pdr_gnss_fusion.window.signal_table import NO_COLUMNS
from pdr_gnss_fusion.window.stage import WindowStage, frame_at, is_out_of_reach
from pdr_gnss_fusion.window.states import ALIGNMENT, POSITION, as_complex

LEAD_IN = 600.0  # s before the first signal that steps fill in
_PIECE, _MARGIN = 900, 200  # nodes with ranges; a margin at either end serves only as context
_BATCH = 15 * SPACING  # s of epochs that are linearised about one point
_ROUNDS = 4


class Path(NamedTuple):
    """n nodes of the solved walk."""

    time: Floats  # (n,) s
    position: Floats  # (n, 3) m, ECEF
    covariance: Floats  # (n, 3, 3) m^2, ENU
    rotation: Floats  # (n,) rad, from the track frame to ENU


class OfflineWindow(WindowStage):
    """Its masks trail its input by up to a piece."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.reached = -math.inf  # s, up to which all masks have been given
        self._frame: LocalFrame | None = None
        self._piece: Measurements | None = None
        self._node: Observations | None = None  # the epoch of its last node
        self._fresh: list[Observations] = []  # since then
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
            self._measure()
            masks += self._solve(math.inf)
        return masks

    def _add(self, epoch: Observations) -> list[SignalMask]:
        masks = []
        self._fresh.append(epoch)
        if self._frame is not None and is_out_of_reach(self._frame, epoch):
            self._measure()  # the piece ends with it, so that an outage before has both its ends
            masks = self._solve(epoch.time - 1e-3)
            self._frame, self._piece, self._node, self._fresh = None, None, None, [epoch]
        if self._node is not None and slot(epoch.time, _BATCH) == slot(self._node.time, _BATCH):
            return masks
        self._measure()
        assert self._piece is not None
        if len(ranged := np.flatnonzero(self._piece.epochs)) >= _PIECE:
            masks += self._solve(float(self._piece.time[ranged[-_MARGIN]]))
            piece = self._piece[ranged[-2 * _MARGIN] :]
            self._piece = piece.of_signals(piece.cells.present.sum(axis=0) > 0)
            self._step_history.forget_before(epoch.time)
            self._aiding.forget_before(epoch.time)
        return masks

    def _measure(self) -> None:
        """Make nodes of the fresh epochs."""
        if not self._fresh:
            return
        piece, first = self._piece, self._fresh[0]
        self._frame = self._frame or frame_at(first)
        lead_in = 0.0
        if piece is None and not self._paths:
            lead_in = min(max(first.time - self._step_history.start, 0), LEAD_IN) + SPACING
        columns = NO_COLUMNS if piece is None else piece.columns
        later = measure(self._node, self._fresh, columns, self._frame, self._step_history, lead_in)
        later = self._with_known(later, self._frame)
        self._piece = later if piece is None else piece.followed_by(later)
        self._node, self._fresh = self._fresh[-1], []

    def _solve(self, until: float) -> list[SignalMask]:
        """Solve the piece, and give out its path and masks up to a time."""
        due = []
        while self._unjudged and self._unjudged[0].time <= until:
            due.append(self._unjudged.popleft())
        masks = {epoch.time: empty_mask(epoch) for epoch in due}
        if self._piece is None or self._frame is None:
            return list(masks.values())
        window, time = FixedLagSmoother(self._noise, self._frame, self._piece), self._piece.time
        new = (time > self.reached) & (time <= until)
        self.reached = min(until, time[-1])
        if not window.solve_afresh(_ROUNDS):
            self.notices.add(time[0], "the window could not be solved", "rows are not smoothed")
            return list(masks.values())
        best = window.best
        self._report_known(window, until)
        if (contradicted := window.walks_while_riding() & new).any():
            self._report_steps(window, time[contradicted][0])
        travel = self._piece.travel
        source = "the odometry" if travel.odometric.any() else "the steps"
        cause = (
            f"{source} did not explain" if travel.displacement.any() else "no motion sensor told"
        )
        for start in time[new & (np.diff(best.outage.astype(int), prepend=0) > 0)].tolist():
            self.notices.add(
                start,
                f"{cause} the way through an outage",
                "it is taken for a ride, and the rows within it are uncertain",
            )

        white, off, covariance = window.marginals(len(time))
        state = best.state.copy()
        state[:, POSITION] += off
        position = window.frame.to_ecef(state[:, POSITION])
        rotation = np.angle(as_complex(state[:, ALIGNMENT]))
        self._paths.append(Path(time[new], position[new], covariance[new], rotation[new]))

        riding = best.ride_speed
        epochs = [epoch for epoch in due if len(epoch.signals)]
        times = np.array([epoch.time for epoch in epochs])
        intervals = np.diff(times, prepend=self._last)
        starts = np.diff(slot(times, _BATCH), prepend=0)
        for first, end in pairwise([*np.flatnonzero(starts).tolist(), len(epochs)]):
            rows, self._last = slice(first, end), times[-1]
            at = np.minimum(time.searchsorted(times[rows]), len(time) - 1)
            own = interpolate_rows(times[rows], time, state)
            placed = anchors(window, own, white[at], covariance[at], riding[at])
            leading, inflation = own[:, POSITION] - off[at], np.zeros(len(at))
            judged, _ = judge(window, epochs[rows], placed, leading, intervals[rows], inflation)
            masks |= {mask.time: mask for mask in judged}
        return list(masks.values())
