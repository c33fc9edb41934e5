"""The Jacobians of `auto`'s filter against finite differences."""

import copy

import numpy as np
import pytest
from support.filtering import config_of
from support.sky import ORIGIN

from pdr_gnss_fusion.base.notices import Notices
from pdr_gnss_fusion.fusion.follower import LAST, POSITION, STATES, TURN, VEER, Follower
from pdr_gnss_fusion.fusion.kalman import Innovation
from pdr_gnss_fusion.fusion.leg import Leg
from pdr_gnss_fusion.gnss.single_point import Fix
from pdr_gnss_fusion.pdr.travel import StepSum

NO_PUSHES = np.zeros((2, 3))


def leg_of(pushes=NO_PUSHES, felt=True, **travel):
    return Leg(StepSum().take(0.9)._replace(**{"unknown": 0.0} | travel), pushes, 0.5, felt)


def follower_on(leg, heard=False):
    fix = Fix(0.0, ORIGIN.origin, np.eye(3), np.zeros(3), np.zeros(0, int))
    follower = Follower(config_of(), fix, Notices())
    follower.state = np.array([1, 2, 3, 0.6, -0.9, 0.02, 1, -1, 0.2, 0.1, 1.2, 3, 0.1, 0.04])
    follower.kalman.covariance = 1e-3 * np.eye(STATES)
    follower._reckoner.take, follower._heard_until = lambda: leg, 1.0 * heard
    follower.kalman.tape = []
    return follower


def differences(follower, function):
    columns = []
    for error in 1e-6 * np.eye(STATES):
        above, below = copy.deepcopy(follower), copy.deepcopy(follower)
        above.state, below.state = above.state + error, below.state - error
        columns.append((function(above) - function(below)) / 2e-6)
    return np.column_stack(columns)


def moved(follower):
    follower._move_on()
    return follower.state


@pytest.mark.parametrize("kind", ["walking", "riding", "without an IMU", "driving"])
def test_the_transition_matrix(kind):
    pushes = np.array([[0.3, -0.4, 0.1], [0.9, 0.5, -0.2]]) * (kind in ("walking", "riding"))
    leg = leg_of(pushes, pushes.any(), displacement=1 + 0.5j, unknown=0.9 * (kind != "walking"))
    if kind == "driving":
        leg = leg_of(felt=False, displacement=4 + 1j, odometric=0.9, turned=0.4)
    follower = follower_on(leg, heard=True)
    expected = differences(follower, moved)
    moved(follower)
    ours = follower.kalman.tape[0].matrix
    # Accelerations tell only the sum of theta and the veer, so one of the two is taken as given.
    given = np.arange(STATES)[VEER if kind == "riding" else TURN]
    pushed = np.ix_([0, 1, 6, 7], np.atleast_1d(given))
    assert not ours[pushed].any()
    expected[pushed] = 0.0
    assert ours == pytest.approx(expected, abs=1e-6)


def test_the_steps_jacobian():
    follower = follower_on(leg_of(displacement=1 + 0.5j, rise=0.2))
    moved(follower)

    def innovation(follower):
        follower._take_steps()
        return next(each for each in follower.kalman.tape if isinstance(each, Innovation))

    expected = -differences(follower, lambda each: innovation(each).residual)
    ours = innovation(follower).jacobian
    assert ours == pytest.approx(expected, abs=1e-6)
    assert ours[:, POSITION] == pytest.approx(-ours[:, LAST])
