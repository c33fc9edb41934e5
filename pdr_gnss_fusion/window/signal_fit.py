"""The robust fit of one epoch's or interval's signals, which the window and its filter share.

Each of m fits has four unknowns, three axes and a clock, and s signals. Its caller reweights the
signals and solves again, with variances that narrow from pass to pass.
"""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats

_EYE = np.eye(4)


class SignalFit:
    """Iteratively reweighted least squares under a loose prior."""

    def __init__(self, geometry: Floats, misfit: Floats, prior: Floats) -> None:
        """geometry: (m, s, 4). misfit: (m, s) of the signals. prior: (m, 4, 4) its information."""
        self._rows, self._prior = np.concatenate([geometry, misfit[..., None]], axis=2), prior
        self.residual = misfit  # (m, s)
        self.step: Floats  # (m, 4) the unknowns, once solved
        self._covariance: Floats

    def equations(self, weight: Floats) -> Floats:
        """Return the normal equations (m, 4, 5) of the signals alone, with the right side last."""
        equations: Floats = (self._rows[..., :4] * weight[..., None]).swapaxes(1, 2) @ self._rows
        return equations

    def solve(self, weight: Floats) -> Floats:
        """Set `step` and `residual` for some weights (m, s); return their `equations`."""
        equations = self.equations(weight)
        self._covariance = np.linalg.inv(equations[..., :4] + self._prior)
        step = self._covariance @ equations[..., 4:]
        self.step = step[..., 0]
        self.residual = self._rows[..., 4] - (self._rows[..., :4] @ step)[..., 0]
        return equations

    def redundancy(self, weight: Floats) -> Floats:
        """Return the share (m, s) of each signal's error that stays in its residual."""
        geometry = self._rows[..., :4]
        redundancy: Floats = 1 - ((geometry @ self._covariance) * geometry).dot(np.ones(4)) * weight
        return redundancy


def square_root(equations: Floats, ridge: float) -> tuple[Floats, Floats]:
    """Return upper triangular rows (m, 4, 4) and values (m, 4) with unit noise that say the same.

    The last three rows are free of the first unknown. `ridge` keeps too few signals solvable.
    """
    lower = np.linalg.cholesky(equations[..., :4] * (1 + ridge * _EYE) + ridge * _EYE)
    return lower.swapaxes(1, 2), np.linalg.solve(lower, equations[..., 4:])[..., 0]
