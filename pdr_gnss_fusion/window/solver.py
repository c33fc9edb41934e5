"""Damped Gauss-Newton on the band. It knows no sensor."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.window.banded import Chain, Factorised

_CONVERGED = 5.0  # a fall of the cost, over hundreds of states, that is not worth checking
_DAMPINGS = (0.0, 1e-7, 1e-5, 1e-3, 1e-1, 1e1)  # tried in turn, until a step lowers the cost


class Factor(Protocol):
    """Measurements of one kind, at all nodes."""

    def linearise(self, state: Floats, bias: Floats, chain: Chain) -> float:
        """Add the equations at a state (n, k) and biases (s,) to a chain; return the cost."""


class Minimum(NamedTuple):
    """Where the solver stopped."""

    state: Floats
    bias: Floats
    converged: bool
    factorised: Factorised  # the equations of its last step
    bias_covariance: Floats


def equations(factors: Sequence[Factor], state: Floats, bias: Floats) -> tuple[Chain, float]:
    """Return the factors' normal equations, and their cost."""
    chain = Chain(len(state), state.shape[1], len(bias))
    return chain, sum(factor.linearise(state, bias, chain) for factor in factors)


def minimise(factors: Sequence[Factor], state: Floats, bias: Floats, steps: int) -> Minimum | None:
    """Take up to some steps, each of which lowers the cost; None if the equations allow none."""
    chain, cost = equations(factors, state, bias)
    found = None
    for _ in range(steps):
        for damping in _DAMPINGS:
            if (solved := chain.factorised(damping)) is None or (step := solved.step()) is None:
                continue
            moved = state + step.state, bias + step.bias
            if step.gain < _CONVERGED:
                return Minimum(*moved, True, solved, step.bias_covariance)
            found = found or Minimum(state, bias, False, solved, step.bias_covariance)
            next_chain, next_cost = equations(factors, *moved)
            if next_cost < cost:
                (state, bias), chain, cost = moved, next_chain, next_cost
                found = Minimum(state, bias, False, solved, step.bias_covariance)
                break
        else:
            break
    return found
