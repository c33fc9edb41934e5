"""The likeliest course of the IMU's lag through a walk, by the Viterbi algorithm.

A state is a lag and a drift. Between windows the lag moves by its drift; at a cost, the drift
changes or the lag jumps. A stream reads off the best state, and a recording traces it back.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.intake.clocks.clock_steps import ClockStep
from pdr_gnss_fusion.intake.clocks.fine_lag import CELL, SHARED, STEP_APART, Curve

CELLS = 200  # lags either side of the centre
IN_STEP = 0.045  # s; Doppler itself can be this late or early
_MOST_GAPS = 1000
_DRIFTS = 50e-6 * np.arange(-24, 25)  # s/s
_LAGS = np.arange(-CELLS, CELLS + 1)
# Costs, in units of evidence.
_OFFSET, _DRIFT = 8.0, 5.0  # of starting with one
_NEW_DRIFT, _JUMP = 10.0, 20.0
_PER_SECOND = 5.0  # more for a larger offset or jump, since each stride looks like the next
_LIKELY, _FORETOLD = 5.0, 4.0  # of an offset and a jump whose size the stamps suggest
_CLEAR = 3.0  # by which the best lag must beat those a step or more away
_BELIEVED = 4.0  # by which a fault must then still beat a sound clock
_KEPT, _DRIFT_CHANGED, _JUMPED, _AS_FORETOLD = range(4)


class Lag(NamedTuple):
    """The state in one window."""

    time: float  # s
    offset: float  # s to add to the stamps
    drift: float  # s/s by which that grows
    jump: float = 0.0  # s by which it jumped since the window before
    cause: ClockStep | None = None  # of that jump, if it was the suspect


class _Choices(NamedTuple):
    time: float
    centre: int
    moves: Ints  # (drifts,) cells
    suspect: ClockStep | None
    way: NDArray[np.int8]  # (drifts, lags) by which each state was reached
    best_drift: Ints  # (lags,)
    best_lag: Ints  # (drifts,)


class LagPath:
    """Takes one window after another, each for `CELLS` lags either side of `centre`."""

    def __init__(self, likely: Sequence[float] = (), *, traced: bool = False) -> None:
        """`likely`: offsets to start with that are almost as likely as none, in s."""
        start = -_OFFSET - _PER_SECOND * CELL * np.abs(_LAGS)
        for offset in likely:
            start[np.abs(_LAGS * CELL - offset) < IN_STEP] = -_LIKELY
        start[np.abs(_LAGS * CELL) < IN_STEP] = -1
        start[CELLS] = 0
        self._score: Floats = start - _DRIFT * (_DRIFTS != 0)[:, None]
        self._sound = start.copy()  # the scores of a lag that never moves
        self._shared = 0.0
        self._centre = 0  # cells
        self._start = self._time = 0.0
        self._windows = 0
        self._gaps: list[ClockStep] = []
        self._choices: list[_Choices] | None = [] if traced else None

    @property
    def centre(self) -> float:
        """The lag in the middle of the next curve, in s."""
        return self._centre * CELL

    @property
    def latest(self) -> Lag:
        """The best state in the newest window."""
        drift, lag = np.unravel_index(self._score.argmax(), self._score.shape)
        return Lag(self._time, self.centre + _LAGS[lag] * CELL, float(_DRIFTS[drift]))

    @property
    def out_of_step(self) -> bool:
        """Whether the stamps are clearly off in the newest window."""
        return self._beats(self._score)

    @property
    def ever_out_of_step(self) -> bool:
        """Whether some path clearly beats a clock that stays in step."""
        return self._beats(self._sound)

    def suspect(self, gaps: Sequence[ClockStep]) -> None:
        """Note gaps in the stamps, any of which may be a step that came at rest."""
        self._gaps = [*self._gaps, *gaps][-_MOST_GAPS:]

    def add(self, curve: Curve, stamp: float) -> None:
        """Take the next window, and the stamp in its middle."""
        passed = [gap for gap in self._gaps if gap.time <= stamp]
        del self._gaps[: len(passed)]
        suspect = max(passed, key=lambda gap: gap.size, default=None)
        if not self._windows:
            self._start = self._time = curve.time
        self._windows += 1
        since = np.array([self._time, curve.time]) - self._start
        moves = np.diff(np.rint(_DRIFTS[:, None] * since / CELL).astype(int))[:, 0]
        self._time = curve.time
        score = _moved(self._score, moves)
        jump = _JUMP + _PER_SECOND * CELL * np.abs(_LAGS - _LAGS[score.argmax(axis=1), None])
        ways = [score, score.max(axis=0) - _NEW_DRIFT, score.max(axis=1)[:, None] - jump]
        if suspect:
            ways.append(_moved(score, np.full(len(_DRIFTS), _cells(suspect))) - _FORETOLD)
        best, way = score, np.zeros(score.shape, dtype=np.int8)
        for index, other in enumerate(ways[1:], 1):
            way[other > best] = index
            best = np.maximum(best, other)
        if self._choices is not None:
            bests = score.argmax(axis=0), score.argmax(axis=1)
            self._choices.append(_Choices(curve.time, self._centre, moves, suspect, way, *bests))
        best = best + curve.evidence
        gain = float(best.max())
        self._score = best - gain
        self._sound += curve.evidence - gain
        self._shared = max(self._shared + gain, 0.0)

    def recentre(self) -> None:
        """Move the centre to the best lag, if that has gone far from it."""
        cells = round(self.latest.offset / CELL) - self._centre
        if abs(cells) > CELLS / 4 and self.out_of_step:
            self._centre += cells
            self._score = _moved(self._score, np.full(len(_DRIFTS), -cells))
            self._sound = _moved(self._sound[None], np.array([-cells]))[0]

    def trace(self) -> list[Lag]:
        """Return the best path, window by window."""
        assert self._choices is not None
        drift, lag = map(int, np.unravel_index(self._score.argmax(), self._score.shape))
        cell, path = lag + self._centre, []
        for choices in reversed(self._choices):
            lag = before = cell - choices.centre
            state = (choices.time, (cell - CELLS) * CELL, float(_DRIFTS[drift]))
            way = choices.way[drift, lag]
            cause = choices.suspect if way == _AS_FORETOLD else None
            if way == _DRIFT_CHANGED:
                drift = int(choices.best_drift[lag])
            elif way == _JUMPED:
                before = int(choices.best_lag[drift])
            elif cause:
                before = lag - _cells(cause)
            path.append(Lag(*state, (lag - before) * CELL, cause))
            cell = before - int(choices.moves[drift]) + choices.centre
        return path[::-1]

    def _beats(self, scores: Floats) -> bool:
        in_step = np.abs(self.centre + _LAGS * CELL) < IN_STEP
        far = np.abs(self.centre + _LAGS * CELL - self.latest.offset) > STEP_APART
        return bool(
            self._shared > SHARED
            and scores[..., in_step].max(initial=-np.inf) < -_BELIEVED
            and (self._shared > 4 * SHARED or self._score[:, far].max() < -_CLEAR)
        )


def _cells(step: ClockStep) -> int:
    return round(-step.size / CELL)


def _moved(score: Floats, cells: Ints) -> Floats:
    """Return the scores with each row moved to larger lags by its own number of cells."""
    moved = np.full_like(score, -np.inf)
    size = score.shape[1]
    for move in set(cells.tolist()):
        if abs(move) < size:
            rows, up, down = cells == move, max(move, 0), max(-move, 0)
            moved[rows, up : size - down] = score[rows, down : size - up]
    return moved


def describe_drift(drift: float) -> str:
    """Return what a clock does whose lag grows by so many s/s."""
    return (
        f"drifts, running {'slow' if drift > 0 else 'fast'} by {round(abs(drift), 5) * 1e6:.0f} ppm"
    )
