"""Every Jacobian and the transition matrix against finite differences."""

import dataclasses

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from support.sky import ORIGIN, observe, signals_of

from pdr_gnss_fusion.fusion.epoch_residuals import EpochResiduals
from pdr_gnss_fusion.fusion.preintegration import preintegrate
from pdr_gnss_fusion.paper import mechanization, step_models
from pdr_gnss_fusion.paper import state as index
from pdr_gnss_fusion.paper.equations import linearise
from pdr_gnss_fusion.paper.ranging import Sky
from pdr_gnss_fusion.paper.state import State
from pdr_gnss_fusion.paper.step_track import TrackPoint
from pdr_gnss_fusion.pdr.step import Motion, Step
from pdr_gnss_fusion.window.signal_mask import SignalMask

GRAVITY = 9.79
ANTENNA = np.array([0.3, -0.2, 0.5])


@pytest.fixture(params=range(3))
def state(request):
    rng = np.random.default_rng(request.param)
    vector = rng.normal(size=index.STATES)
    vector[index.ATTITUDE] = 0
    vector[index.GYRO_BIAS] *= 0.005
    vector[index.ACCEL_BIAS] *= 0.1
    attitude = Rotation.from_rotvec(rng.normal(size=3) * 2).as_matrix()
    return State(ORIGIN, vector, attitude, rng.normal(size=3) * 2)


def differences(function, state, size=1e-3):
    columns = []
    for error in np.eye(len(state.vector)) * size:
        above, below = state.copy(), state.copy()
        above.correct(error)
        below.correct(-error)
        columns.append((function(above) - function(below)) / (2 * size))
    return np.column_stack(columns)


def assert_model(model, state):
    """A residual falls as its prediction rises."""
    expected = -differences(lambda state: model(state)[0], state)
    # Doppler's dependence on position, 1.4e-4 m/s for each metre, is left out as in (31).
    np.testing.assert_allclose(model(state)[1], expected, atol=2e-4)


@pytest.mark.parametrize("model", [step_models.step_velocity, step_models.unaligned_step])
def test_step_models(model, state):
    tilted = Rotation.from_rotvec([0.2, -0.1, 2.0]).as_matrix() @ state.attitude
    step = Step(
        0, 0.55, Motion.WALKING, 0.7, 0.9, 0.1, np.zeros(2), tilted, np.zeros(3), True, False
    )
    assert_model(lambda state: model(state, step), state)


@pytest.mark.parametrize("model", ["pseudoranges", "range_rates"])
def test_satellite_models(model, state):
    now = observe(1.0, np.ones(3))
    assert_model(lambda state: getattr(Sky(state, now, ANTENNA), model)(), state)


@pytest.mark.parametrize("kind", range(3))
def test_signals_come_down_to_the_antennas_error_whatever_the_clocks(kind):
    true = np.array([[3.0, -2, 1], [0.4, 0.9, -0.1], [0.5, 0.2, 0.1]])  # position, velocity, moved
    before = signals_of(observe(0.0, true[0] - true[2]))
    now = signals_of(observe(1.0, true[0], true[1], np.full(3, 3e4), 70.0))
    now = dataclasses.replace(now, tdcp=now.pseudorange - before.pseudorange - 500)
    ones = np.ones(len(now))
    mask = SignalMask(1.0, None, now.satellite, now.band, ones, ones, 0 * ones, *[ones] * 5)
    last, residuals = (
        EpochResiduals(each, ORIGIN, np.zeros(3), np.zeros(3)) for each in (before, now)
    )
    last.apply(mask)
    residuals.apply(mask)
    residuals.refer_to(last, ORIGIN.origin)
    rows, values = residuals.compressed(np.tile(1e4 * np.eye(3), (3, 1, 1)))
    np.testing.assert_allclose(np.linalg.solve(rows[kind], values[kind]), true[kind], atol=5e-3)


def swing(time):
    """Specific force and angular rate of a hard-swung wrist."""
    phase = 2 * np.pi * np.asarray(time)[..., None]
    amplitude, offset = np.array([3, 2, 4, 1, 5, 2]), np.array([1, -2, 9, 0.2, 0, 0.5])
    return offset + amplitude * np.sin(phase * [1, 2, 2, 1, 1, 2] + np.arange(6))


def increment_over(start, end, rate=400):
    time = np.arange(-1, 2, 1 / rate)
    return preintegrate(time, swing(time), np.array([start - 0.3, start, end]))[1]


def propagated(state, increment, accelerate):
    state, transition = state.copy(), np.eye(len(state.vector))
    mechanization.coast(state, increment.duration, transition)
    accelerate(state, increment, GRAVITY, transition)
    return state, transition


def error_between(state, other):
    error = state.vector - other.vector
    error[index.ATTITUDE] = Rotation.from_matrix(state.attitude @ other.attitude.T).as_rotvec()
    return error


def test_mechanization_agrees_with_an_ode_solver(state):
    def rates(time, y):
        force, rate = np.split(swing(time), 2)
        attitude = y[6:].reshape(3, 3)
        acceleration = attitude @ (force - state.vector[index.ACCEL_BIAS]) - [0, 0, GRAVITY]
        turning = np.cross(attitude, rate - state.vector[index.GYRO_BIAS])
        return np.concatenate([y[3:6], acceleration, turning.ravel()])

    start = np.concatenate([state.vector[:6], state.attitude.ravel()])
    exact = solve_ivp(rates, (0.1234, 0.7), start, rtol=1e-10, atol=1e-10).y[:, -1]
    ours, _ = propagated(state, increment_over(0.1234, 0.7), mechanization.accelerate)
    np.testing.assert_allclose(ours.vector[:6], exact[:6], atol=2e-3)
    np.testing.assert_allclose(ours.attitude.ravel(), exact[6:], atol=2e-4)
    np.testing.assert_allclose(ours.attitude @ ours.attitude.T, np.eye(3), atol=1e-12)


def test_transition_matrix(state):
    increment = increment_over(0.1, 0.7)
    nominal, transition = propagated(state, increment, mechanization.accelerate)
    expected = differences(
        lambda state: error_between(
            propagated(state, increment, mechanization.accelerate)[0], nominal
        ),
        state,
    )
    # The bias columns are first order in the turn that the bias causes, 0.005 rad here.
    np.testing.assert_allclose(transition, expected, atol=2e-3)


def test_transition_matrix_while_the_yaw_is_unknown(state):
    def move(state):
        return propagated(state, increment_over(0.1, 0.7), mechanization.accelerate_unaligned)

    estimated = np.r_[0:6, index.CLOCK, index.DRIFT, index.TURN]
    expected = differences(lambda state: move(state)[0].vector, state)
    np.testing.assert_allclose(move(state)[1][:, estimated], expected[:, estimated], atol=1e-6)


def test_window_equations_agree_with_exact_ranges():
    point = TrackPoint(0j, 1.1 + 0.7j, 0.2, 0, 0.0, 0.0)
    unknowns = np.array([40, -70, 15, 0.6, -0.9, 100, 108, 91, 30.0])
    velocity = complex(*unknowns[3:5]) * point.velocity
    observations = observe(
        0.0, unknowns[:3], [velocity.real, velocity.imag, 0], unknowns[5:8], unknowns[8]
    )
    rows = linearise([(observations, point)], ORIGIN)[0].rows
    np.testing.assert_allclose(rows[..., :-1] @ unknowns, rows[..., -1], atol=0.05)


def test_the_sums_are_the_same_without_their_jacobians():
    time, bounds = np.arange(0, 3, 0.01), np.array([0.123, 0.7, 1.95, 3.2])
    whole, plain = (preintegrate(time, swing(time), bounds, each) for each in (True, False))
    for one, other in zip(whole, plain, strict=True):
        assert other.sums == pytest.approx(one.sums[..., :1])
