"""The window optimiser, (15): lay the dead-reckoned track on the raw ranges.

The equations are linear, so the Huber problem is convex and needs no first guess. The unknowns
always refer to the newest epoch, whose position is then read off directly.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.paper.equations import CLOCK, DRIFT, POSITION, UNKNOWNS, A, B, Equations
from pdr_gnss_fusion.paper.mask import WindowFit

_HUBER = 1.345  # deviations; 95% efficient on Gaussian noise
_ITERATIONS = 60
# Sizes of a step, in squared deviations of the solution. The errors of a window's epochs are
# alike, so its true deviation is several times the formal one.
_TOLERANCE = 0.2
_NEAR = 100.0  # from here on, the weights change too little to be worth a new normal matrix
_SCALE_SD = 0.15  # prior on kappa: people's steps differ from the model by about this
_DAMPED = 1e-6  # information that keeps the clock of an absent system where it is
_DAMPING = _DAMPED * np.eye(UNKNOWNS)
_IDENTITY = np.eye(UNKNOWNS + 1)


class Window:
    """The equations of the last seconds, and their solution."""

    def __init__(self) -> None:
        self.epochs: deque[Equations] = deque()
        self._rows: Floats = np.empty((0, UNKNOWNS + 1))
        self._solution = -_IDENTITY[-1]  # with a last entry of -1, rows times it are the misfits
        self._misfits: Floats = np.empty(0)

    def add(self, epoch: Equations, length: float) -> None:
        """Take in the newest epoch, and forget those more than `length` seconds before it."""
        shift = self._shift(self.epochs[-1], epoch) if self.epochs else 0 * _IDENTITY
        dropped = 0
        while self.epochs and self.epochs[0].observations.time < epoch.observations.time - length:
            dropped += len(self.epochs.popleft().rows)
        self._solution = self._solution + shift.dot(self._solution)
        self._rows = np.concatenate([self._rows[dropped:].dot(_IDENTITY - shift), epoch.rows])
        self.epochs.append(epoch)

    def solve(self) -> WindowFit | None:
        """Minimise (15) from the last solution; return None if that does not converge."""
        covariance = self._minimise()
        if covariance is None:
            return None
        east, north, up, a, b, *_, drift, _ = self._solution.tolist()
        track = np.array([epoch.point.position for epoch in self.epochs])
        level = complex(east, north) + complex(a, b) * (track - track[-1])
        path = np.empty((len(track), 3))
        path[:, 0], path[:, 1], path[:, 2] = level.real, level.imag, up
        return WindowFit(
            frame=self.epochs[-1].frame,
            path=path,
            # Ranges keep their errors for longer than a window, so its epochs do not average.
            covariance=covariance[POSITION, POSITION] * len(track),
            rotation=math.atan2(b, a),
            scale=math.hypot(a, b),
            clock=np.where(
                covariance.diagonal()[CLOCK] < 0.5 / _DAMPED, self._solution[CLOCK], np.nan
            ),
            clock_drift=drift,
        )

    def misfits(self) -> Floats:
        """Return the last solve's computed less measured ranges, in deviations, epoch by epoch."""
        return self._misfits[::2]

    def _minimise(self) -> Floats | None:
        """Reweighted least squares. Return the covariance of the solution, once it has settled."""
        rows, solution = self._rows, self._solution
        columns = np.ascontiguousarray(rows.T)
        design, unknowns = columns[:-1], solution[:-1]
        misfits = solution.dot(columns)
        size = last_size = math.inf
        for _ in range(_ITERATIONS):
            if not size < min(_NEAR, 0.7 * last_size):
                weights = _HUBER / np.maximum(np.abs(misfits), _HUBER)
                normal = (design * weights).dot(design.T) + _DAMPING
                _add_scale_prior(normal, solution)
                covariance: Floats = np.linalg.inv(normal)
            gradient = design.dot(np.minimum(np.maximum(misfits, -_HUBER), _HUBER))
            _add_scale_gradient(gradient, solution)
            step = covariance.dot(gradient)
            unknowns -= step
            self._misfits = misfits = solution.dot(columns)
            last_size, size = size, float(step.dot(gradient))
            if size < _TOLERANCE:
                return covariance
        return None

    @staticmethod
    def _shift(old: Equations, new: Equations) -> Floats:
        """Return the change of the unknowns from one epoch to a later one, as a matrix on them."""
        shift = np.zeros((UNKNOWNS + 1, UNKNOWNS + 1))
        moved = new.point.position - old.point.position  # (4)
        shift[0, A] = shift[1, B] = moved.real
        shift[1, A], shift[0, B] = moved.imag, -moved.imag
        shift[CLOCK, DRIFT] = new.observations.time - old.observations.time  # (12)
        if new.frame is not old.frame:  # their axes differ by too little to matter
            shift[POSITION, -1] = old.frame.to_enu(new.frame.origin)
        return shift


def _add_scale_prior(normal: Floats, solution: Floats) -> None:
    """Add what the prior on kappa knows. It acts along (a, b), so theta stays free."""
    a, b = solution[A : B + 1].tolist()
    if a or b:
        weight = 1 / (_SCALE_SD**2 * (a * a + b * b))
        normal[A, A] += weight * a * a
        normal[B, B] += weight * b * b
        normal[A, B] = normal[B, A] = normal[A, B] + weight * a * b


def _add_scale_gradient(gradient: Floats, solution: Floats) -> None:
    """Add the gradient of that prior."""
    a, b = solution[A : B + 1].tolist()
    if a or b:
        slope = (1 - 1 / math.hypot(a, b)) / _SCALE_SD**2
        gradient[A] += slope * a
        gradient[B] += slope * b
