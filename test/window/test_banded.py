"""The banded solver against a dense one."""

import numpy as np
import pytest

from pdr_gnss_fusion.window.banded import Chain, lapack

STATES, SHARED = 6, 4


def both(nodes, random):
    """The same random equations as a chain, and as dense rows with their right-hand side."""
    chain, size = Chain(nodes, STATES, SHARED), nodes * STATES + SHARED
    transition = np.eye(STATES) + 0.3 * random.normal(size=(nodes - 1, STATES, STATES))
    root, misfit = random.normal(size=transition.shape), random.normal(size=(nodes - 1, STATES))
    chain.link(transition, root.swapaxes(1, 2) @ root, misfit)
    chain.diagonal += np.eye(STATES)
    chain.corner += np.eye(SHARED)
    rows, sides = [np.eye(size)], [np.zeros(size)]
    for node in range(nodes):
        at = node * STATES
        if node < nodes - 1:
            link = np.zeros((STATES, size))
            link[:, at : at + 2 * STATES] = np.hstack([-transition[node], np.eye(STATES)])
            rows.append(root[node] @ link)
            sides.append(-root[node] @ misfit[node])
        closing, ranges = random.normal(size=(SHARED, 3)), random.normal(size=SHARED)
        chain.diagonal[node, :3, :3] += closing.T @ closing
        chain.border[:, node] = closing
        chain.corner += np.eye(SHARED)
        chain.pull[node, :3] += closing.T @ ranges
        chain.shared_pull += ranges
        rows.append(np.eye(SHARED, size, size - SHARED))
        rows[-1][:, at : at + 3] = closing
        sides.append(ranges)
    return chain, np.vstack(rows), np.concatenate(sides)


@pytest.mark.parametrize("nodes", [1, 2, 9])
def test_the_step_and_the_covariances_are_those_of_least_squares(nodes):
    chain, rows, sides = both(nodes, np.random.default_rng(nodes))
    solved, step = chain.solve(), np.linalg.lstsq(rows, sides, rcond=None)[0]
    assert np.append(solved.step, solved.shared_step) == pytest.approx(step)

    dense = np.linalg.inv(rows.T @ rows)
    own, sensitivity = solved.covariances(nodes)
    whole = own + sensitivity @ solved.shared_covariance @ sensitivity.swapaxes(1, 2)
    for node in range(nodes):
        states = slice(node * STATES, (node + 1) * STATES)
        assert whole[node] == pytest.approx(dense[states, states])


def test_scipy_works_beside_the_routines_taken_from_it():
    ours = lapack().dpbtrf(np.array([[4.0, 5.0], [2.0, 0.0]]), lower=1)[0]
    from scipy.linalg import cholesky_banded

    assert ours == pytest.approx(cholesky_banded([[4.0, 5.0], [2.0, 0.0]], lower=True))
