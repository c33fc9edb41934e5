"""Normal equations of a chain of nodes, and of a few unknowns that all the nodes share.

The first three states of a node are its position; only they meet the shared unknowns.
"""

from __future__ import annotations

from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from types import ModuleType

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats


@cache
def lapack() -> ModuleType:
    """Return scipy's LAPACK routines. All of `scipy.linalg` would take 0.2 s more to load."""
    import scipy

    spec = PathFinder.find_spec("scipy.linalg._flapack", [f"{scipy.__path__[0]}/linalg"])
    if spec is None or spec.loader is None:  # a scipy that keeps them elsewhere
        return import_module("scipy.linalg.lapack")
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


class Chain:
    """n nodes of k states, each tied only to the next, and s shared unknowns."""

    def __init__(self, nodes: int, states: int, shared: int) -> None:
        self._blocks = np.zeros((nodes, states, 3 * states))  # own, to the next, and padding
        self.diagonal = self._blocks[:, :, :states]
        self._next = self._blocks[:-1, :, states : 2 * states]
        self._sides = np.zeros((shared + 1, nodes, states))
        self.pull = self._sides[0]  # (n, k) the right-hand side
        self.border = self._sides[1:, :, :3]  # (s, n, 3)
        self.corner = np.zeros((shared, shared))
        self.shared_pull = np.zeros(shared)

    def link(self, transition: Floats, information: Floats, misfit: Floats) -> None:
        """Add the n - 1 equations: next state - transition . state = -misfit."""
        back = transition.swapaxes(1, 2) @ information
        self.diagonal[1:] += information
        self.diagonal[:-1] += back @ transition
        self._next -= back
        self.pull[1:] -= (information @ misfit[..., None])[..., 0]
        self.pull[:-1] += (back @ misfit[..., None])[..., 0]

    def link_positions(self, information: Floats, pull: Floats) -> None:
        """Add what is known of the n - 1 changes of position."""
        self.diagonal[1:, :3, :3] += information
        self.diagonal[:-1, :3, :3] += information
        self._next[:, :3, :3] -= information
        self.pull[1:, :3] += pull
        self.pull[:-1, :3] -= pull

    def solve(self) -> Solved:
        """Factor the band, and eliminate the nodes from the shared unknowns' equations."""
        dpbtrf, dtbtrs = lapack().dpbtrf, lapack().dtbtrs
        nodes, states = self.pull.shape
        node, row, column = self._blocks.strides
        sheared = np.lib.stride_tricks.as_strided(
            self._blocks, (nodes, states, 2 * states), (node, row + column, column)
        )
        factor, failed = dpbtrf(sheared.reshape(nodes * states, -1).T, lower=1, overwrite_ab=1)
        if failed:
            raise np.linalg.LinAlgError("the window's equations are singular")
        sides = dtbtrs(factor, self._sides.reshape(-1, nodes * states).T, uplo="L")[0]
        inner = sides[:, 1:].T.dot(sides)
        shared_covariance = np.linalg.inv(self.corner - inner[:, 1:])
        shared = shared_covariance.dot(self.shared_pull - inner[:, 0])
        left = sides[:, :1] - sides[:, 1:].dot(shared)[:, None]
        step = dtbtrs(factor, left, uplo="L", trans="T")[0].reshape(nodes, states)
        return Solved(step, shared, factor, sides[:, 1:], shared_covariance)


class Solved:
    """The Gauss-Newton step, and the covariances behind it."""

    def __init__(
        self, step: Floats, shared: Floats, factor: Floats, border: Floats, covariance: Floats
    ) -> None:
        self.step, self.shared_step = step, shared  # (n, k) and (s,)
        self._factor, self._border, self.shared_covariance = factor, border, covariance

    def covariances(self, count: int) -> tuple[Floats, Floats]:
        """Return the last nodes' covariances with the shared unknowns fixed, (count, k, k), and
        their sensitivities to those, (count, k, s).

        It is Takahashi's recursion, which needs no more of the inverse than its diagonal blocks.
        """
        states = self.step.shape[1]
        blocks = np.zeros((count, states, 3 * states))
        node, row, column = blocks.strides
        sheared = np.lib.stride_tricks.as_strided(
            blocks, (count, states, 2 * states), (node, row + column, column)
        )
        sheared[:] = self._factor.T[-count * states :].reshape(sheared.shape)
        inverse = np.linalg.inv(blocks[:, :, :states])
        own = inverse @ inverse.swapaxes(1, 2)
        sensitivity = inverse @ self._border[-count * states :].reshape(count, states, -1)
        gain = inverse @ blocks[:, :, states : 2 * states]
        for index in range(count - 2, -1, -1):
            own[index] += gain[index].dot(own[index + 1]).dot(gain[index].T)
            sensitivity[index] -= gain[index].dot(sensitivity[index + 1])
        return own, sensitivity
