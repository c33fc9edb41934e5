"""The window optimiser, (4)-(15): lay the dead-reckoned track on the raw ranges.

With a = kappa cos(theta) and b = kappa sin(theta), (4) is linear in its unknowns, and so is a range
near the frame's origin. The Huber problem (15) is then convex and needs no first guess. The
unknowns always refer to the newest epoch, so its position is read off directly.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from pdr_gnss_fusion.arrays import Floats, Ints
from pdr_gnss_fusion.consistency.mask import WindowFit
from pdr_gnss_fusion.geodesy import LocalFrame
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.gnss.satellites import CLOCKS, clock_index
from pdr_gnss_fusion.gnss.sight import sight_lines

POSITION, A, B, CLOCK, DRIFT = slice(0, 3), 3, 4, slice(5, 8), 8  # the unknowns, (13)
UNKNOWNS = 9

_HUBER = 1.345  # deviations; 95% efficient on Gaussian noise
_ITERATIONS = 50
_TOLERANCE = 0.05  # of the last change, in squared deviations of the solution
_SCALE_SD = 0.15  # prior on kappa: people's steps differ from the model by about this
_DAMPING = 1e-6 * np.eye(UNKNOWNS)  # keeps the clock of an absent system where it is
_CLOCK_COLUMNS = np.eye(CLOCKS)


@dataclass(frozen=True, slots=True, eq=False)
class TrackPoint:
    """The dead-reckoned track at one epoch, in the track frame."""

    position: complex  # m, x + iy, (3)
    velocity: complex  # m/s, the mean over the step, (8)
    sway: float  # m/s, how far the antenna's own velocity may be from that mean
    steps: int  # since the track began
    distance: float  # m walked since the track began


class Window:
    """The measurements of the last seconds as whitened linear equations, and their solution."""

    def __init__(self, frame: LocalFrame) -> None:
        self.frame = frame
        self.epochs: deque[tuple[Observations, TrackPoint]] = deque()
        # Each satellite gives two rows, pseudorange and Doppler; the last column is measured.
        self._rows = np.empty((0, 2, UNKNOWNS + 1))
        self._labels = np.empty((0, 3))  # epoch number, satellite, pseudorange deviation
        self._path = np.empty(0, dtype=complex)
        self._added = 0
        self._solution = np.zeros(UNKNOWNS)
        self._residuals = np.empty(0)

    def add(self, observations: Observations, point: TrackPoint, length: float) -> None:
        """Take in the newest epoch, and forget those more than `length` seconds before it."""
        if self.epochs:
            last, last_point = self.epochs[-1]
            self._rebase(observations.time - last.time, point.position - last_point.position)
        dropped = 0
        while self.epochs and self.epochs[0][0].time < observations.time - length:
            dropped += len(self.epochs.popleft()[0])
        labels = np.empty((len(observations), 3))
        labels[:, 0], labels[:, 1] = self._added, observations.satellite
        labels[:, 2] = observations.pseudorange_sd
        self._labels = np.concatenate([self._labels[dropped:], labels])
        rows = equations(observations, point, self.frame)
        self._rows = np.concatenate([self._rows[dropped:], rows])
        kept = self._path[len(self._path) - len(self.epochs) :]
        self._path = np.concatenate([kept, [point.position]])
        self.epochs.append((observations, point))
        self._added += 1

    def solve(self) -> WindowFit | None:
        """Minimise (15) from the last solution; return None if that does not converge."""
        rows = self._rows.reshape(-1, UNKNOWNS + 1)
        design, measured = np.ascontiguousarray(rows[:, :-1].T), rows[:, -1]
        solution = self._solution
        for _ in range(_ITERATIONS):
            residuals = measured - solution.dot(design)
            weighted = design * (_HUBER / np.maximum(np.abs(residuals), _HUBER))
            normal, gradient = weighted.dot(design.T) + _DAMPING, weighted.dot(residuals)
            _add_scale_prior(normal, gradient, solution)
            covariance = np.linalg.inv(normal)
            change = covariance.dot(gradient)
            solution += change
            if change.dot(gradient) < _TOLERANCE:
                break
        else:
            return None
        self._residuals = (measured[::2] - solution.dot(design[:, ::2])) * self._labels[:, 2]
        turn = complex(solution[A], solution[B])
        path = np.zeros((len(self._path), 3))
        path[:, :2] = (turn * (self._path - self._path[-1])).view(float).reshape(-1, 2)
        return WindowFit(
            frame=self.frame,
            path=path + solution[POSITION],
            # Ranges keep their errors for longer than a window, so its epochs do not average.
            covariance=covariance[POSITION, POSITION] * len(self.epochs),
            rotation=math.atan2(turn.imag, turn.real),
            scale=abs(turn),
            clock=solution[CLOCK].copy(),
            clock_drift=float(solution[DRIFT]),
        )

    def residuals(self, satellites: Ints) -> Floats:
        """Return the residuals (16) of the last solve, (epochs, satellites) in m, NaN if absent."""
        columns = np.full(600, len(satellites))  # others go to a spare column
        columns[satellites] = np.arange(len(satellites))
        epoch, satellite = self._labels[:, :2].T.astype(int)
        table = np.full((len(self.epochs), len(satellites) + 1), np.nan)
        table[epoch - self._added, columns[satellite]] = self._residuals
        return table[:, :-1]

    def _rebase(self, elapsed: float, moved: complex) -> None:
        """Make the unknowns refer to a later epoch."""
        shift = np.zeros((UNKNOWNS + 1, UNKNOWNS + 1))
        shift[0, A] = shift[1, B] = moved.real
        shift[1, A], shift[0, B] = moved.imag, -moved.imag
        shift[CLOCK, DRIFT] = elapsed  # (12)
        self._solution += shift[:-1, :-1].dot(self._solution)
        rows = self._rows.reshape(-1, UNKNOWNS + 1)
        rows -= rows.dot(shift)


def equations(observations: Observations, point: TrackPoint, frame: LocalFrame) -> Floats:
    """Return (6) and (10) for one epoch as rows (n, 2, unknowns + 1), each over its deviation."""
    sight, distance, rate = sight_lines(observations, frame, frame.origin)
    rows = np.zeros((len(observations), 2, UNKNOWNS + 1))
    ranges, rates = rows[:, 0], rows[:, 1]
    ranges[:, POSITION] = -sight
    ranges[:, CLOCK] = _CLOCK_COLUMNS[clock_index(observations.satellite)]
    ranges[:, -1] = observations.pseudorange - distance
    ranges /= observations.pseudorange_sd[:, None]
    x, y = point.velocity.real, point.velocity.imag
    rates[:, A : B + 1] = sight[:, :2].dot([[-x, y], [-y, -x]])
    rates[:, DRIFT] = 1.0
    rates[:, -1] = observations.range_rate - rate
    rates /= np.hypot(observations.range_rate_sd, point.sway)[:, None]
    rates[np.isnan(observations.range_rate)] = 0.0
    return rows


def _add_scale_prior(normal: Floats, gradient: Floats, solution: Floats) -> None:
    """Pull kappa towards 1, along (a, b), so that theta stays free."""
    a, b = solution[A : B + 1].tolist()
    scale = math.hypot(a, b)
    if scale > 0:
        weight = 1 / (_SCALE_SD * scale) ** 2
        normal[A : B + 1, A : B + 1] += [
            [weight * a * a, weight * a * b],
            [weight * a * b, weight * b * b],
        ]
        pull = weight * scale * (1 - scale)
        gradient[A] += pull * a
        gradient[B] += pull * b
