"""Each factor's equations, and the motion model's, against finite differences."""

import copy

import numpy as np
import pytest
from support.filtering import config_of, everything, walk_of

from pdr_gnss_fusion.simulation.walk import Ride
from pdr_gnss_fusion.window import hypothesis, motion
from pdr_gnss_fusion.window.factors.barometer import Barometer
from pdr_gnss_fusion.window.factors.biases import BiasPrior
from pdr_gnss_fusion.window.factors.carrier import CarrierFactor
from pdr_gnss_fusion.window.factors.clock import Clock
from pdr_gnss_fusion.window.factors.known_position import Known, KnownPositions
from pdr_gnss_fusion.window.factors.marginal import MarginalPrior
from pdr_gnss_fusion.window.factors.odometry import OdometryNoise
from pdr_gnss_fusion.window.factors.pseudorange import Pseudoranges, residuals
from pdr_gnss_fusion.window.factors.steps import Steps
from pdr_gnss_fusion.window.fixed_lag import FixedLagSmoother
from pdr_gnss_fusion.window.measurements import measure
from pdr_gnss_fusion.window.nlos import Mixture, expect
from pdr_gnss_fusion.window.node_arrays import rows_of
from pdr_gnss_fusion.window.noise import CodeNoise
from pdr_gnss_fusion.window.signal_table import NO_COLUMNS
from pdr_gnss_fusion.window.solver import equations
from pdr_gnss_fusion.window.stage import frame_at
from pdr_gnss_fusion.window.states import POSITION, STATES, YAW_DRIFT
from pdr_gnss_fusion.window.step_history import StepHistory

WALK = {"seed": 3, "duration": 50, "street": "low", "rides": (Ride("escalator", 28, 48),)}
SIZES = np.where(np.arange(STATES) == YAW_DRIFT, 1e-3, 1.0)  # of a change that matters alike
MEASURED = ["pseudorange", "doppler", "tdcp", "steps", "odometry", "barometer", "known"]
OFFSETS = np.array([[1, -2, 1], [0, 1, 8], [2, 0, np.nan], [9, 7, 0]])


@pytest.fixture(scope="module")
def window():
    """It stands, walks and rides."""
    stages, step_history = everything(walk_of(**WALK).recording, config_of()), StepHistory()
    step_history.add(stages.steps)
    frame = frame_at(stages.observations[0])
    measured = measure(None, stages.observations, NO_COLUMNS, frame, step_history)
    window = FixedLagSmoother(config_of().noise, frame, measured)
    assert window.solve_afresh(2)
    assert window.best.rides.riding.any()
    return window


def factor_of(window, kind):
    measured, best = window.measured, window.best
    state, travel = best.state, rows_of(measured.travel, slice(1, None))
    sharp, random = np.zeros(len(state) - 1), np.random.default_rng(0)
    if kind == "pseudorange":
        variance = best.noise.variance(measured.expected, measured.columns.group)
        return Pseudoranges(measured, state, best.bias, variance, np.zeros((len(state), 1)))
    if kind in ("doppler", "tdcp"):
        changes = window.carriers.between_nodes()[kind == "tdcp"]
        return CarrierFactor(travel.duration, changes, sharp == 0, sharp)
    root = random.normal(size=(80, STATES + len(best.bias)))
    point = np.append(state[0], best.bias)
    driven = travel._replace(odometric=travel.duration, turned=random.normal(size=len(sharp)))
    known = [  # right, with a doubtful height, without one, and doubtful itself
        Known(time, time, state[row, POSITION] + off, 1 + 2j, 0.5, np.array([4, 4, 9]), 0.7)
        for time, row, off in zip(measured.time[:4], range(4), OFFSETS, strict=True)
    ]
    return {
        "steps": Steps(travel, motion.noise(travel), best.rides, state, sharp),
        "clock": Clock(travel.duration, rows_of(measured.jumps, slice(1, None)), state, 0.0),
        "odometry": Steps(driven, OdometryNoise.guessed()(driven), best.rides, state, sharp),
        "barometer": Barometer(driven._replace(barometric=sharp + 0.01), sharp, sharp),
        "known": KnownPositions(known, measured.time, np.zeros(len(state)), 3.0),
        "biases": BiasPrior(np.linalg.inv(best.fitted.bias_prior)),
        "marginal": MarginalPrior(point, root.T @ root, root[0]),
    }[kind]


@pytest.mark.parametrize("kind", [*MEASURED, "clock", "biases", "marginal"])
def test_the_gradient_is_the_slope_of_the_cost(window, kind):
    """It is the Jacobian times the residuals, which are random here, so every entry counts."""
    factor, random = factor_of(window, kind), np.random.default_rng(1)
    state = window.best.state + 0.05 * SIZES * random.normal(size=window.best.state.shape)
    bias = window.best.bias + 0.05 * random.normal(size=len(window.best.bias))
    chain = equations([factor], state, bias)[0]
    chain.close()
    size, tolerance = (0.01, 0.02) if kind == "pseudorange" else (1e-5, 1e-4)  # single precision
    ours, slopes = [], []
    for column in range(STATES + 1):
        move = random.normal(size=state.shape) * SIZES * (np.arange(STATES) == column)
        bias_move = random.normal(size=len(bias)) * (column == STATES)
        above, below = (
            equations([factor], state + step * move, bias + step * bias_move)[1]
            for step in (size, -size)
        )
        slopes.append((above - below) / (2 * size))
        ours.append(np.vdot(chain.gradient, move) + chain.bias_gradient @ bias_move)
    assert np.any(slopes)
    assert ours == pytest.approx(slopes, rel=tolerance, abs=tolerance)


@pytest.mark.parametrize("attenuation", [0.0, 10.0, 25.0])
def test_the_gradient_of_a_range_is_the_slope_of_its_likelihood(attenuation):
    residual = np.linspace(-60, 150, 421)[None] + 0.1
    expected = expect(np.full_like(residual, attenuation), np.full_like(residual, 0.7))
    mixture = Mixture(expected, 4 * expected.noise)
    slope = (mixture.cost(residual + 0.02) - mixture.cost(residual - 0.02)) / 0.04
    assert mixture.weigh(residual, residual < np.inf).slope == pytest.approx(slope, abs=0.03)
    assert np.exp(-mixture.cost(residual)).sum() / 2 == pytest.approx(1, abs=0.06)


def test_the_linear_ranges_and_carriers_agree_with_the_simulators_exact_geometry():
    walk = walk_of(seed=3, duration=20, standing=0, gnss_errors=False)
    epochs = everything(walk.recording, config_of()).observations
    measured = measure(None, epochs, NO_COLUMNS, walk.frame, StepHistory())
    cells, state = measured.cells, np.zeros((len(measured), STATES))
    true = walk.frame.to_enu(walk.truth.ecef())
    state[:, POSITION] = np.transpose(
        [np.interp(measured.time, walk.truth.time, x) for x in true.T]
    )
    moved = np.einsum("nsi,ni->ns", cells.geometry[1:, :, :3], np.diff(state[:, POSITION], axis=0))
    moved += np.einsum("nsi,ni->ns", cells.sight_change[1:], state[:-1, POSITION])
    changes = np.diff(residuals(cells, state, 0.0), axis=0), cells.tdcp[1:] - moved
    always = cells.has_tdcp[1:].all(axis=0)
    assert always.sum() > 20
    for each in changes:  # what is left is the clock, which all share
        assert np.ptp(each[:, always], axis=1).max() < 0.03


def test_the_steps_factor_is_at_rest_on_what_the_motion_model_predicts(window):
    travel, best = rows_of(window.measured.travel, slice(1, None)), window.best
    state = best.state.copy()
    state[0, YAW_DRIFT] = 0.02
    for node in range(len(state) - 1):
        one = rows_of(travel, slice(node, node + 1))
        state[node + 1] = motion.propagate(state[node], one, best.rides.riding[node])[0]
    steps = Steps(travel, motion.noise(travel), best.rides, state, np.zeros(len(state) - 1))
    assert np.abs(steps.misfit(state)).max() < 0.02


def test_marginalising_keeps_the_estimate_and_its_covariance(window, monkeypatch):
    monkeypatch.setattr(hypothesis, "_BIAS_TIME", np.inf)
    monkeypatch.setattr(CodeNoise, "learned", lambda noise, *_: noise)  # from fewer ranges
    whole, short = copy.deepcopy(window), copy.deepcopy(window)
    short.marginalise(8)
    for each in (whole, short):
        assert each.best.fit(each.measured, each.carriers, is_best=False)
    assert short.best.state[:, POSITION] == pytest.approx(whole.best.state[8:, POSITION], abs=0.1)
    white = [each.best.fitted.white.diagonal()[POSITION] for each in (short, whole)]
    assert white[0] == pytest.approx(white[1], rel=0.05)
