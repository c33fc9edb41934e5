"""The Jacobians of `auto`'s filter against finite differences."""

import copy

import numpy as np
import pytest
from support.filtering import config_of
from support.sky import ORIGIN

from pdr_gnss_fusion.base.notices import Notices
from pdr_gnss_fusion.fusion.interval import PreintegratedInterval
from pdr_gnss_fusion.fusion.kalman import Innovation
from pdr_gnss_fusion.fusion.output_filter import (
    ALIGNMENT,
    LAST,
    MISALIGNMENT,
    POSITION,
    STATES,
    OutputFilter,
)
from pdr_gnss_fusion.gnss.single_point import Fix
from pdr_gnss_fusion.pdr.travel import StepSum

NO_DELTAS = np.zeros((2, 3))


def interval_of(deltas=NO_DELTAS, inertial=True, **travel):
    return PreintegratedInterval(
        StepSum().take(0.9)._replace(**{"unknown": 0.0} | travel), deltas, 0.5, inertial
    )


def filter_on(interval, heard=False):
    fix = Fix(0.0, ORIGIN.origin, np.eye(3), np.zeros(3), np.zeros(0, int))
    output = OutputFilter(config_of(), fix, Notices())
    output.state = np.array([1, 2, 3, 0.6, -0.9, 0.02, 1, -1, 0.2, 0.1, 1.2, 3, 0.1, 0.04])
    output.kalman.covariance = 1e-3 * np.eye(STATES)
    output._accumulator.take, output._carriers_until = lambda: interval, 1.0 * heard
    output.kalman.tape = []
    return output


def differences(output, function):
    columns = []
    for error in 1e-6 * np.eye(STATES):
        above, below = copy.deepcopy(output), copy.deepcopy(output)
        above.state, below.state = above.state + error, below.state - error
        columns.append((function(above) - function(below)) / 2e-6)
    return np.column_stack(columns)


def moved(output):
    output._move_on()
    return output.state


@pytest.mark.parametrize("kind", ["walking", "riding", "without an IMU", "driving"])
def test_the_transition_matrix(kind):
    deltas = np.array([[0.3, -0.4, 0.1], [0.9, 0.5, -0.2]]) * (kind in ("walking", "riding"))
    interval = interval_of(
        deltas, deltas.any(), displacement=1 + 0.5j, unknown=0.9 * (kind != "walking")
    )
    if kind == "driving":
        interval = interval_of(inertial=False, displacement=4 + 1j, odometric=0.9, turned=0.4)
    output = filter_on(interval, heard=True)
    expected = differences(output, moved)
    moved(output)
    ours = output.kalman.tape[0].matrix
    # Accelerations tell only theta plus the misalignment, so one of the two is taken as given.
    given = np.arange(STATES)[MISALIGNMENT if kind == "riding" else ALIGNMENT]
    rotated = np.ix_([0, 1, 6, 7], np.atleast_1d(given))
    assert not ours[rotated].any()
    expected[rotated] = 0.0
    assert ours == pytest.approx(expected, abs=1e-6)


def test_the_steps_jacobian():
    output = filter_on(interval_of(displacement=1 + 0.5j, rise=0.2))
    moved(output)

    def innovation(output):
        output._take_steps()
        return next(each for each in output.kalman.tape if isinstance(each, Innovation))

    expected = -differences(output, lambda each: innovation(each).residual)
    ours = innovation(output).jacobian
    assert ours == pytest.approx(expected, abs=1e-6)
    assert ours[:, POSITION] == pytest.approx(-ours[:, LAST])
