"""Gaps in the satellites, and rides within them that no step shows. Simulated."""

from dataclasses import replace

import numpy as np
import pytest
from support.filtering import config_of, walk_of

from pdr_gnss_fusion.positioning.solution import solve
from pdr_gnss_fusion.simulation.walk import Ride

GAP = (120, 310)


def run(recording, truths, smooth):
    """Seconds from the start, errors (n, 3) in m against the last truth that has begun, and all."""
    solution = solve(recording, config_of(), smooth=smooth)
    track, first = solution.track, truths[0][1]
    time, ours = track.time - first.scenario.start_time, first.frame.to_enu(track.ecef())
    error = np.zeros_like(ours)
    for since, walk in truths:
        true = [np.interp(track.time, walk.truth.time, x) for x in walk.truth.ecef().T]
        error[time >= since] = (ours - first.frame.to_enu(np.transpose(true)))[time >= since]
    return time, error, solution


def ride_of(kind):
    if kind != "lift":
        walk = walk_of(duration=380, carry="hand", outages=(GAP,), rides=(Ride(kind, 130, 300),))
        return walk.recording, [(0, walk)]
    below = walk_of(duration=380, carry="hand", outages=(GAP,), standing=320)
    above = walk_of(
        duration=380, carry="hand", outages=(GAP,), standing=320, place=(22.3, 114.17, 105)
    )
    middle = below.scenario.start_time + np.mean(GAP)
    epochs = [each for each in below.recording.epochs if each.time < middle]
    epochs += [each for each in above.recording.epochs if each.time > middle]
    return replace(below.recording, epochs=epochs), [(0, below), (np.mean(GAP), above)]


@pytest.mark.parametrize("kind", ["bus", "escalator", "lift"])
def test_a_smoothed_ride_leaves_the_open_sky_alone_and_owns_up_to_the_gap(kind):
    time, error, solution = run(*ride_of(kind), smooth=True)
    seen = (time < GAP[0]) | (time > GAP[1])
    assert np.hypot(*error[seen, :2].T).max() < 3
    assert np.abs(error[seen, 2]).max() < 4
    assert np.abs(error / solution.track.sd).max() < 4
    worst, widest = {"bus": (200, 820), "escalator": (18, 47), "lift": (63, 60)}[kind]
    assert np.linalg.norm(error, axis=1).max() < worst
    assert solution.track.sd.max() < widest
    assert np.diff(time).max() < 1.06
    (warning,) = solution.warnings
    assert "taken for a ride" in warning


@pytest.mark.parametrize("kind", ["bus", "escalator", "lift"])
def test_live_rows_are_right_as_soon_as_the_sky_is_back(kind):
    time, error, solution = run(*ride_of(kind), smooth=False)
    back = time > GAP[1]
    assert np.abs(error / solution.track.sd)[back].max() < 4
    assert solution.track.sd[back].max() < 1.8
    assert np.linalg.norm(error[time > GAP[1] + 5], axis=1).max() < 5


def test_a_long_gap_is_filled_from_both_sides():
    walk = walk_of(seed=2, duration=820, outages=((100, 750),))
    time, error, solution = run(walk.recording, [(0, walk)], smooth=True)
    assert np.hypot(*error[(time < 110) | (time > 740), :2].T).max() < 3
    assert np.hypot(*error[:, :2].T).max() < 9
    assert np.abs(error / solution.track.sd).max() < 3
    assert solution.track.sd.max() < 9
    assert not solution.warnings


def test_the_way_to_a_late_first_fix_states_the_drift_of_its_heading():
    walk = walk_of(seed=1, duration=620, outages=((0, 550),))
    time, error, solution = run(walk.recording, [(0, walk)], smooth=True)
    assert time[0] < 2
    assert np.hypot(*error[:, :2].T).max() < 53
    assert solution.track.sd.max() < 54
    assert np.abs(error / solution.track.sd).max() < 3
    assert np.hypot(*solution.track.sd[time > 530, :2].T).max() < 5
