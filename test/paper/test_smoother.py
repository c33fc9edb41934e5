from dataclasses import replace

import numpy as np
from support.filtering import config_of, misses, walk_of

from pdr_gnss_fusion.fusion.kalman import Kalman
from pdr_gnss_fusion.paper.smoother import smooth_marks


def test_the_backward_pass_equals_conditioning_the_whole_history_at_once():
    rng, size, count = np.random.default_rng(0), 4, 6
    kalman = Kalman(size, tape := [])
    kalman.widen(slice(None), 1.0)
    # The same model in one piece: every state is a linear function of independent unit noises.
    loading = np.eye(size, size * (count + 1))
    estimate, filtered, spreads, states, seen, measured = np.zeros(size), [], [], [], [], []
    for k in range(1, count + 1):
        transition, jacobian = rng.normal(size=(size, size)), rng.normal(size=(2, size))
        kalman.predict(transition, 0.25 * np.eye(size))
        loading = transition @ loading + 0.5 * np.eye(size, size * (count + 1), size * k)
        estimate = transition @ estimate
        measured.append(rng.normal(size=2))
        seen.append(jacobian @ loading)
        innovation = kalman.innovation(measured[-1] - jacobian @ estimate, jacobian)
        innovation.set_noise(np.ones(2))
        estimate += kalman.update(innovation)
        kalman.assign(slice(3, 4), np.eye(1, size))  # a copy, which makes the covariance singular
        loading[3], estimate[3] = loading[0], estimate[0]
        kalman.mark(np.eye(size))
        filtered.append(estimate.copy())
        spreads.append(kalman.covariance.copy())
        states.append(loading)

    seen = np.concatenate(seen)
    gain = seen.T @ np.linalg.inv(seen @ seen.T + np.eye(len(seen)))
    for k, (error, learned) in enumerate(smooth_marks(tape)):
        np.testing.assert_allclose(filtered[k] + error, states[k] @ gain @ np.concatenate(measured))
        exact = states[k] @ (np.eye(len(gain)) - gain @ seen) @ states[k].T
        np.testing.assert_allclose(spreads[k] - learned, exact, atol=1e-8)


def test_smoothing_mends_the_start_and_an_outage():
    walk = walk_of(seed=2, duration=160, street="canyon", outages=((50, 130),))
    _, live, forward = misses(walk)
    _, smoothed, backward = misses(walk, smooth=True)
    assert smoothed.max() < 0.7 * live.max()
    assert np.all(backward.track.sd[:-1] <= forward.track.sd[:-1])
    # The last row has no future, so there the two fits know the same.
    np.testing.assert_allclose(backward.track.sd[-1], forward.track.sd[-1], rtol=0.02)


def test_smoothing_fills_in_the_walk_before_the_first_fix():
    walk = walk_of(seed=2, duration=110, standing=0)
    late = replace(walk.recording, epochs=walk.recording.epochs[40:])
    assert misses(walk, late)[0][0] >= 40
    time, error, solution = misses(walk, late, config_of(), smooth=True)
    assert time[0] <= 1
    assert np.diff(solution.track.time).max() < 1.06
    assert error.max() < min(15, 3 * np.hypot(*solution.track.sd[0, :2]))  # of 55 m walked
