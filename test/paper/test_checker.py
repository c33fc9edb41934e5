import dataclasses

import numpy as np
import pytest
from scipy.optimize import least_squares
from support.sky import ORIGIN, SATELLITES, observe, only

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.gnss.verdict import Verdict
from pdr_gnss_fusion.paper.checker import ConsistencyChecker
from pdr_gnss_fusion.paper.mask import Reason, WindowStatus
from pdr_gnss_fusion.pdr.step import Motion, Step

PAPER = Config().updated({"method": "pa-tc"})
CLOCKS = np.array([5000.0, 5009.0, 4992.0])
DRIFT = 40.0


def steps_for(seconds, motion=Motion.WALKING, start=-0.2):
    """A walk at 1.4 m/s on a gentle curve."""
    length = 0.7 * (motion == Motion.WALKING)
    return [
        Step(
            t,
            t + 0.5,
            motion,
            length,
            0.03 * t,
            0.1,
            np.zeros(2),
            np.eye(3),
            np.zeros(3),
            False,
            False,
        )
        for t in np.arange(start, seconds + 1, 0.5)
    ]


def epochs_for(steps, seconds, turn=1.0, fault=lambda t: 0.0, bend=0.0, noise=0.3):
    rng = np.random.default_rng(0)
    moves = turn * np.array([step.length * np.exp(1j * step.heading) for step in steps])
    ends, path = [steps[0].start, *(step.time for step in steps)], np.r_[0, moves.cumsum()]
    epochs, positions = [], []
    for t in np.arange(seconds + 1.0):
        at, speed = np.interp(t, ends, path), moves[np.searchsorted(ends, t) - 1] / 0.5
        errors = rng.normal(0, noise, len(SATELLITES))
        errors[3] += fault(t)
        positions.append(np.array([at.real + 30, at.imag - 20, 5]))
        clock, drift = CLOCKS + DRIFT * t + bend * t * t / 2, DRIFT + bend * t
        epochs.append(observe(t, positions[-1], [speed.real, speed.imag, 0], clock, drift, errors))
    return epochs, np.array(positions)


def masks_of(steps, epochs, config=PAPER):
    checker = ConsistencyChecker(config)
    checker.add_steps(steps)
    checker.add_observations(epochs)
    return checker.finish()


@pytest.mark.parametrize("theta", [0.0, 1.7, -2.2, 3.1])
def test_the_fit_needs_no_guess_of_the_heading(theta):
    steps = steps_for(30)
    epochs, truth = epochs_for(steps, 30, turn=1.1 * np.exp(1j * theta))
    masks = masks_of(steps, epochs)
    assert [mask.status for mask in masks] == [WindowStatus.FILLING] * 20 + [
        WindowStatus.SOLVED
    ] * 11
    fit = masks[-1].fit
    assert fit.rotation == pytest.approx(theta, abs=0.01)
    assert fit.scale == pytest.approx(1.1, abs=0.01)
    np.testing.assert_allclose(ORIGIN.to_enu(fit.frame.to_ecef(fit.path)), truth[10:], atol=0.4)
    np.testing.assert_allclose(fit.clock, CLOCKS + 30 * DRIFT, atol=0.4)
    assert all(masks[-1].verdict == Verdict.KEPT)


def test_the_fit_is_the_huber_minimum_that_scipy_finds():
    steps = steps_for(20)
    epochs, truth = epochs_for(steps, 20, fault=lambda t: 40.0 + t)
    track = truth[:, 0] + 1j * truth[:, 1]

    def residuals(x):
        turn = x[4] * np.exp(1j * x[3])  # (4), as the paper has it
        rows = []
        for epoch, at in zip(epochs, turn * (track - track[-1]), strict=True):
            position = x[:3] + np.array([at.real, at.imag, 0])
            exact = observe(epoch.time, position, clock=x[5:8] + x[8] * (epoch.time - 20))
            rows.append(epoch.pseudorange - exact.pseudorange)
        return np.concatenate([*rows, [(x[4] - 1) / 0.15]])

    start = np.r_[truth[-1], 0, 1, CLOCKS + 20 * DRIFT, DRIFT]
    best = least_squares(residuals, start, loss="huber", f_scale=1.345, diff_step=1e-5).x
    no_doppler = [dataclasses.replace(e, range_rate=e.range_rate * np.nan) for e in epochs]
    fit = masks_of(steps, no_doppler)[-1].fit
    np.testing.assert_allclose(fit.path[-1], best[:3], atol=0.1)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (lambda t: 10.0 * (t == 25), Reason.RANGE),
        (lambda t: 2.0 * (-1) ** t, Reason.DEVIATION),
        (lambda t: 8.0, Reason.CONSISTENT),
    ],
)
def test_each_verdict_has_its_reason(fault, reason):
    steps = steps_for(30)
    mask = masks_of(steps, epochs_for(steps, 30, fault=fault)[0])[-1]
    assert mask.reason[3] == reason
    assert all(np.delete(mask.reason, 3) == Reason.CONSISTENT)


def test_a_satellite_must_be_tracked_through_the_whole_window():
    steps = steps_for(46)
    epochs, _ = epochs_for(steps, 46)
    epochs[25] = only(epochs[25], SATELLITES[3] != SATELLITES)
    masks = masks_of(steps, epochs)
    assert (masks[45].verdict[3], masks[45].reason[3]) == (Verdict.REJECTED, Reason.INTERRUPTED)
    assert masks[46].verdict[3] == Verdict.KEPT


def test_a_bending_clock_fails_no_satellite():
    steps = steps_for(30)
    mask = masks_of(steps, epochs_for(steps, 30, bend=0.2)[0])[-1]  # 10 m off a straight line
    assert all(mask.verdict == Verdict.KEPT)


def test_the_frame_follows_a_long_walk():
    steps = steps_for(60)
    epochs, truth = epochs_for(steps, 60)
    far = ORIGIN.to_ecef(np.array([-600.0, 0, 0]))
    epochs[:50] = [dataclasses.replace(epoch, reference=far) for epoch in epochs[:50]]
    for mask in masks_of(steps, epochs)[45:]:
        position = ORIGIN.to_enu(mask.fit.frame.to_ecef(mask.fit.path[-1]))
        np.testing.assert_allclose(position, truth[int(mask.time)], atol=0.5)


@pytest.mark.parametrize(
    ("steps", "status"),
    [
        (steps_for(30, Motion.STANDING), WindowStatus.SHORT_TRACK),
        (steps_for(30, Motion.UNKNOWN), WindowStatus.NO_STEPS),
        (steps_for(14) + steps_for(30, start=15.4), WindowStatus.NO_STEPS),  # a restarted node
        ([dataclasses.replace(steps_for(0, Motion.UNKNOWN)[0], time=40.0)], WindowStatus.NO_STEPS),
        ([], WindowStatus.NO_STEPS),
    ],
)
def test_without_a_track_every_epoch_still_gets_a_mask(steps, status):
    masks = masks_of(steps, epochs_for(steps_for(30), 30)[0])
    assert len(masks) == 31
    assert masks[-1].status == status
    assert all(masks[-1].verdict == Verdict.NONE)
    assert all(masks[-1].reason == Reason.NO_WINDOW)


def test_after_an_outage_the_window_fills_anew():
    steps = steps_for(65)
    epochs, _ = epochs_for(steps, 65)
    statuses = [mask.status for mask in masks_of(steps, epochs[:25] + epochs[43:])]
    assert statuses[25:] == [WindowStatus.FILLING] * 20 + [WindowStatus.SOLVED] * 3


def test_an_absent_system_has_no_clock():
    steps = steps_for(20)
    epochs = [only(epoch, SATELLITES // 100 != 2) for epoch in epochs_for(steps, 20)[0]]
    assert np.isnan(masks_of(steps, epochs)[-1].fit.clock).tolist() == [False, True, False]


def test_three_satellites_give_no_verdict():
    steps = steps_for(30)
    epochs = [only(epoch, slice(3)) for epoch in epochs_for(steps, 30)[0]]
    assert masks_of(steps, epochs)[-1].status == WindowStatus.FEW_SATELLITES


def test_an_epoch_waits_for_its_step_until_it_is_given_up():
    steps = steps_for(5)
    checker = ConsistencyChecker(PAPER)
    checker.add_observations(epochs_for(steps, 5)[0])
    checker.add_steps(steps[:3])
    assert [mask.time for mask in checker.advance()] == [0, 1]
    assert [mask.status for mask in checker.advance(3.5)] == [WindowStatus.NO_STEPS] * 2
