"""The banded equations, their marginals and the solver, against dense linear algebra."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from pdr_gnss_fusion.window.banded import Chain, lapack
from pdr_gnss_fusion.window.factors.marginal import MarginalPrior
from pdr_gnss_fusion.window.solver import equations, minimise
from pdr_gnss_fusion.window.states import STATES

BIASES = 4


def both(nodes, random):
    """The same random equations as a chain, and as dense rows with their residuals."""
    chain, size = Chain(nodes, STATES, BIASES), nodes * STATES + BIASES
    links, misfit = (
        random.normal(size=(nodes - 1, 5, 2, STATES)),
        random.normal(size=(nodes - 1, 5)),
    )
    chain.add_links(misfit, links)
    chain.diagonal += np.eye(STATES)
    chain.corner += np.eye(BIASES)
    rows, residuals = [np.eye(size)], [np.zeros(size)]
    for node in range(nodes):
        at = node * STATES
        if node < nodes - 1:
            rows.append(np.zeros((5, size)))
            rows[-1][:, at : at + 2 * STATES] = links[node].reshape(5, -1)
            residuals.append(misfit[node])
        geometry, ranges = random.normal(size=(BIASES, 3)), random.normal(size=BIASES)
        chain.diagonal[node, :3, :3] += geometry.T @ geometry
        chain.border[:, node, :3] = geometry
        chain.corner += np.eye(BIASES)
        chain.gradient[node, :3] += geometry.T @ ranges
        chain.bias_gradient += ranges
        rows.append(np.eye(BIASES, size, size - BIASES))
        rows[-1][:, at : at + 3] = geometry
        residuals.append(ranges)
    return chain, np.vstack(rows), np.concatenate(residuals)


@pytest.mark.parametrize("nodes", [1, 2, 9])
def test_the_step_and_the_covariances_are_those_of_least_squares(nodes):
    chain, rows, residuals = both(nodes, np.random.default_rng(nodes))
    solved, best = chain.factorised(), np.linalg.lstsq(rows, -residuals, rcond=None)[0]
    step, left = solved.step(), residuals + rows @ best
    assert np.append(step.state, step.bias) == pytest.approx(best, abs=1e-6)
    assert step.gain == pytest.approx((residuals @ residuals - left @ left) / 2)

    dense = np.linalg.inv(rows.T @ rows)
    own, sensitivity = solved.covariances(nodes)
    whole = own + sensitivity @ step.bias_covariance @ sensitivity.swapaxes(1, 2)
    for node in range(nodes):
        states = slice(node * STATES, (node + 1) * STATES)
        assert whole[node] == pytest.approx(dense[states, states], abs=1e-6)


@pytest.mark.parametrize("nodes", [1, 2, 9])
def test_the_marginal_keeps_all_that_is_known_of_the_last_node_and_the_biases(nodes):
    chain, rows, residuals = both(nodes, np.random.default_rng(nodes))
    information, gradient = chain.factorised().marginal()
    dense, last = np.linalg.inv(rows.T @ rows), slice(-STATES - BIASES, None)
    assert np.linalg.inv(information) == pytest.approx(dense[last, last], abs=1e-6)
    best = (dense @ rows.T @ residuals)[last]
    assert np.linalg.solve(information, gradient) == pytest.approx(best, abs=1e-6)


def random_prior(random):
    root = random.normal(size=(30, STATES + BIASES))
    return MarginalPrior(
        random.normal(size=len(root.T)), root.T @ root, random.normal(size=len(root.T))
    )


def moments(prior, bias_covariance=None):
    """The mean and the covariance, with the biases' own prior if that is given."""
    information, side = prior.information.copy(), prior.information @ prior.point - prior.gradient
    if bias_covariance is not None:
        information[STATES:, STATES:] += np.linalg.inv(bias_covariance)
    return np.linalg.solve(information, side), np.linalg.inv(information)


def test_a_loosened_prior_keeps_its_mean():
    random = np.random.default_rng(0)
    prior, variance = random_prior(random), random.random(STATES + BIASES)
    before, after = moments(prior), moments(prior.loosened(variance))
    assert after[0] == pytest.approx(before[0])
    assert after[1] == pytest.approx(before[1] + np.diag(variance))


def test_a_bias_that_leaves_has_its_prior_counted_once():
    random = np.random.default_rng(1)
    prior, kept = random_prior(random), np.array([True, False, True, False])
    covariance = np.cov(random.normal(size=(BIASES, 9))) + 1
    mean, whole = moments(prior, covariance)
    fewer = moments(prior.of_signals(kept, covariance), covariance[np.ix_(kept, kept)])
    stay = np.append(np.ones(STATES, bool), kept)
    assert fewer[0] == pytest.approx(mean[stay])
    assert fewer[1] == pytest.approx(whole[np.ix_(stay, stay)])


class Arctangents:
    """Nodes of one state, with residuals on which a full Gauss-Newton step overshoots."""

    @staticmethod
    def residuals(x):
        return 30 * np.arctan(np.append(x[0] - 1, np.diff(x) - 2))

    def linearise(self, state, bias, chain):
        residual = self.residuals(state[:, 0])
        slope = 30 * np.cos(residual / 30) ** 2
        chain.diagonal[0] += slope[0] ** 2
        chain.gradient[0] += slope[0] * residual[0]
        chain.add_links(residual[1:, None], slope[1:, None, None, None] * np.array([[-1.0], [1]]))
        chain.corner += 1
        return residual @ residual / 2


def test_damping_lowers_the_cost_at_every_step_and_the_solver_stops_at_the_minimum():
    factors, start, bias = [Arctangents()], np.array([[2.5], [3.0], [6.5]]), np.zeros(1)
    chain, cost = equations(factors, start, bias)
    assert equations(factors, start + chain.factorised().step().state, bias)[1] > cost
    found = [minimise(factors, start, bias, steps) for steps in (1, 2, 3, 30)]
    costs = [equations(factors, each.state, bias)[1] for each in found]
    assert np.all(np.diff([cost, *costs]) <= 0)
    assert (found[0].converged, found[-1].converged) == (False, True)
    best = least_squares(Arctangents.residuals, start[:, 0]).x
    assert found[-1].state[:, 0] == pytest.approx(best, abs=1e-3)


class Fixed:
    """Equations that are given."""

    def __init__(self, diagonal, corner):
        self.diagonal, self.corner = diagonal, corner

    def linearise(self, state, bias, chain):
        chain.diagonal += self.diagonal
        chain.corner += self.corner
        return 0.0


def test_a_state_that_nothing_measures_stays_where_it_is():
    found = minimise([Fixed(np.diag([1.0, 0.0]), 1.0)], np.ones((3, 2)), np.zeros(1), 3)
    assert found.state == pytest.approx(1)


@pytest.mark.parametrize(("diagonal", "corner"), [(-1.0, 1.0), (1.0, 0.0), (np.nan, 1.0)])
def test_equations_without_a_solution_give_none(diagonal, corner):
    assert minimise([Fixed(diagonal, corner)], np.ones((3, 1)), np.zeros(1), 3) is None


def test_scipy_works_beside_the_routines_taken_from_it():
    ours = lapack().dpbtrf(np.array([[4.0, 5.0], [2.0, 0.0]]), lower=1)[0]
    from scipy.linalg import cholesky_banded

    assert ours == pytest.approx(cholesky_banded([[4.0, 5.0], [2.0, 0.0]], lower=True))
