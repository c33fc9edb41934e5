"""Normal equations of a chain of nodes, and of the biases that all the nodes share."""

from __future__ import annotations

import math
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from types import ModuleType
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats

_RIDGE = 1e-8  # on the diagonal, so that a state which nothing measures stays where it is


@cache
def lapack() -> ModuleType:
    """Return scipy's LAPACK routines. Loading all of `scipy.linalg` would add 7% to a run."""
    import scipy

    spec = PathFinder.find_spec("scipy.linalg._flapack", [f"{scipy.__path__[0]}/linalg"])
    if spec is None or spec.loader is None:  # a scipy that keeps them elsewhere
        return import_module("scipy.linalg.lapack")
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


class Chain:
    """n nodes of k states, each tied only to the next, and s biases.

    Factors add their information and the slope of their cost, which is a negative log likelihood.
    """

    def __init__(self, nodes: int, states: int, biases: int) -> None:
        self._blocks = np.zeros((nodes, states, 3 * states))  # own, to the next, and padding
        self.diagonal = self._blocks[:, :, :states]
        self._sides = np.zeros((biases + 1, nodes, states))
        self.gradient = self._sides[0]  # (n, k)
        self.border = self._sides[1:]  # (s, n, k)
        self.corner = np.zeros((biases, biases))
        self.bias_gradient = np.zeros(biases)
        self._links: list[Floats] = []

    def add_links(self, residual: Floats, jacobian: Floats) -> None:
        """Add r whitened equations for each of the n - 1 intervals.

        residual: (n - 1, r). jacobian: (n - 1, r, 2, k), by the node before and the node after.
        """
        flat = jacobian.reshape(*residual.shape, 2 * jacobian.shape[3])
        self._links.append(np.concatenate([flat, residual[..., None]], axis=2))

    def close(self) -> None:
        """Sum up the links, which is quicker for all factors together."""
        if not self._links:
            return
        rows, k = np.concatenate(self._links, axis=1), self.gradient.shape[1]
        normal, self._links = rows.swapaxes(1, 2) @ rows, []
        self._blocks[:-1, :, : 2 * k] += normal[:, :k, :-1]
        self.diagonal[1:] += normal[:, k:-1, k:-1]
        self.gradient[:-1] += normal[:, :k, -1]
        self.gradient[1:] += normal[:, k:-1, -1]

    def factorised(self, damping: float = 0.0) -> Factorised | None:
        """Return the Cholesky factor, or None where the equations are singular.

        damping: the share by which the diagonal is raised, as Marquardt does.
        """
        self.close()
        band = _sheared(self._blocks).copy().reshape(self.gradient.size, -1)
        band[:, 0] = band[:, 0] * (1 + damping) + _RIDGE
        factor, failed = lapack().dpbtrf(band.T, lower=1, overwrite_ab=1)
        if failed:
            return None
        sides = lapack().dtbtrs(factor, self._sides.reshape(-1, len(band)).T, uplo="L")[0]
        corner = self.corner + np.diag(damping * self.corner.diagonal())
        return Factorised(factor, sides, corner, self.bias_gradient)


class Update(NamedTuple):
    """Where the linearised cost is least."""

    state: Floats  # (n, k)
    bias: Floats  # (s,)
    gain: float  # by which the cost should fall
    bias_covariance: Floats  # (s, s)


class Factorised:
    """A chain whose nodes have been eliminated, from the first to the last."""

    def __init__(self, factor: Floats, sides: Floats, corner: Floats, gradient: Floats) -> None:
        self._factor, self._sides, self._states = factor, sides, len(factor) // 2
        self._corner, self._bias_gradient = corner, gradient

    def step(self) -> Update | None:
        """Return the Gauss-Newton step, or None where the biases' equations are singular."""
        sides = self._sides
        inner = sides.T.dot(sides)
        root, failed = lapack().dpotrf(self._corner - inner[1:, 1:], lower=1)
        if failed:
            return None
        root = lapack().dtrtri(root, lower=1)[0]
        whitened = root.dot(inner[1:, 0] - self._bias_gradient)
        bias = whitened.dot(root)
        left = -sides[:, :1] - sides[:, 1:].dot(bias)[:, None]
        state = lapack().dtbtrs(self._factor, left, uplo="L", trans="T")[0]
        gain = float(inner[0, 0] + whitened.dot(whitened)) / 2
        if not math.isfinite(gain):
            return None
        return Update(state.reshape(-1, self._states), bias, gain, root.T.dot(root))

    def marginal(self) -> tuple[Floats, Floats]:
        """Return the information (k + s, k + s) and gradient of the last node and the biases."""
        k = self._states
        root, last, earlier = self._blocks(1)[0, :, :k], self._sides[-k:], self._sides[:-k]
        inner, border = earlier[:, 1:].T.dot(earlier), root.T.dot(last)
        information = np.block(
            [[root.T.dot(root), border[:, 1:]], [border[:, 1:].T, self._corner - inner[:, 1:]]]
        )
        return information, np.append(border[:, 0], self._bias_gradient - inner[:, 0])

    def covariances(self, count: int) -> tuple[Floats, Floats]:
        """Return the last nodes' covariances with the biases fixed, (count, k, k), and their
        sensitivities to those, (count, k, s).

        It is Takahashi's recursion, which needs no more of the inverse than its diagonal blocks.
        """
        states, blocks = self._states, self._blocks(count)
        inverse = np.linalg.inv(blocks[:, :, :states])
        own = inverse @ inverse.swapaxes(1, 2)
        sensitivity = inverse @ self._sides[-count * states :, 1:].reshape(count, states, -1)
        gain = inverse @ blocks[:, :, states : 2 * states]
        for index in range(count - 2, -1, -1):
            own[index] += gain[index].dot(own[index + 1]).dot(gain[index].T)
            sensitivity[index] -= gain[index].dot(sensitivity[index + 1])
        return own, sensitivity

    def pairs(self) -> Floats:
        """Return the covariance (n - 1, 2 k, 2 k) of each node and the next, the biases fixed."""
        states, count = self._states, len(self._sides) // self._states
        own, blocks = self.covariances(count)[0], self._blocks(count)[:-1]
        cross = -np.linalg.solve(blocks[:, :, :states], blocks[:, :, states : 2 * states]) @ own[1:]
        return np.block([[own[:-1], cross], [cross.swapaxes(1, 2), own[1:]]])

    def _blocks(self, count: int) -> Floats:
        """Return the last block rows of the upper factor, laid out as a chain's."""
        blocks = np.zeros((count, self._states, 3 * self._states))
        _sheared(blocks)[:] = self._factor.T[-count * self._states :].reshape(
            count, self._states, -1
        )
        return blocks


def _sheared(blocks: Floats) -> Floats:
    """Return a view (n, k, 2 k) in which each row begins at the diagonal, as LAPACK's band does."""
    (nodes, states, _), (node, row, column) = blocks.shape, blocks.strides
    return np.ndarray((nodes, states, 2 * states), float, blocks, 0, (node, row + column, column))
