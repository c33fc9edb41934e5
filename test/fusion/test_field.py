"""The filter through what a walk throws at it. Simulated."""

from dataclasses import replace

import numpy as np
import pytest
from support.filtering import (
    attitude_errors,
    config_of,
    everything,
    keeping,
    lengthened,
    misses,
    walk_of,
    without,
)

from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.config import FILTERS
from pdr_gnss_fusion.evaluation.metrics import errors, score
from pdr_gnss_fusion.gnss.corrector import Corrector
from pdr_gnss_fusion.intake.sources import read_recording
from pdr_gnss_fusion.positioning.solution import solve
from pdr_gnss_fusion.simulation.walk import Ride


@pytest.mark.parametrize("standing", [0, 8])
@pytest.mark.parametrize("carry", ["swing", "hand", "pocket"])
def test_it_starts_by_itself_and_finds_the_heading_within_15_steps(carry, standing):
    walk = walk_of(seed=11, duration=30, carry=carry, standing=standing)
    estimates = everything(walk.recording, config_of()).estimates
    assert estimates[0].time - walk.scenario.start_time < 1.1
    later = [row for row in estimates if row.time > walk.footfalls[14]]
    assert all(row.aligned for row in later)
    assert attitude_errors(walk, later).max() < 10


@pytest.mark.parametrize("seed", [500, 502])
def test_an_arm_that_swings_askew_does_not_turn_the_attitude(seed):
    """These arms swing 19 and 10 degrees off the path."""
    walk = walk_of(seed=seed, duration=30, standing=0)
    rows = everything(walk.recording, config_of()).estimates[15:]
    assert attitude_errors(walk, rows).max() < 4
    assert np.degrees(rows[-1].covariance[8, 8] ** 0.5) < 6


@pytest.mark.parametrize("method", FILTERS)
def test_an_outage_has_a_row_every_second_and_growing_uncertainty(method):
    walk = walk_of(seed=2, duration=110, outages=((60, 90),))
    time, error, solution = misses(walk, config=config_of(method))
    track = solution.track
    assert np.diff(track.time).max() < 1.06
    assert np.all(np.diff(track.sd[track.satellites == 0, :2].sum(axis=1)) > 0)
    assert error[time > 30].max() < 5
    assert error[time > 100].max() < 2.5
    assert not solution.warnings


def test_standing_without_satellites_holds_the_position():
    walk = walk_of(seed=4, duration=90, standing=90, outages=((20, 90),))
    _, error, _ = misses(walk)
    assert np.ptp(error[20:]) < 0.3


def test_three_satellites_are_worth_having():
    walk = walk_of(seed=5, duration=200)
    first, cut = walk.recording.epochs[0], walk.scenario.start_time + 20
    three = first.satellite[(first.satellite < 100) & (first.cn0 > 38)][:3]
    ends = []
    for kept in (three, []):
        fewer = keeping(walk.recording, lambda e, k=kept: np.isin(e.satellite, k) | (e.time < cut))
        _, error, solution = misses(walk, fewer)
        ends.append(
            (error[-1], np.hypot(*solution.track.sd[-1, :2]), solution.track.satellites[-1])
        )
    assert ends[0][2] == 3
    assert ends[0][0] < 3
    assert ends[0][1] < ends[1][1] / 3


@pytest.mark.parametrize("method", FILTERS)
@pytest.mark.parametrize("ramp", [1, 40])
def test_it_is_back_within_10_s_of_a_minute_of_biased_ranges(method, ramp):
    walk = walk_of(seed=6, duration=130)
    seen = Corrector(config_of(), walk.recording.orbits).correct(walk.recording.epochs[:1])[0]
    east = np.zeros(600)
    east[seen.satellite] = np.cos(seen.elevation) * np.sin(seen.azimuth)
    pull = lengthened(walk, lambda t, sats: -50 * east[sats] * np.clip((t - 40) / ramp, 0, t < 100))
    time, error, solution = misses(walk, pull, config_of(method))
    assert error[time == 99] > 30
    assert error[time >= 110].max() < 3
    assert "ranges contradicted the position" in solution.warnings[0]


@pytest.mark.parametrize("method", FILTERS)
def test_two_long_ranges_of_eight_leave_the_track_alone(method):
    walk = walk_of(seed=7, duration=70)
    first = walk.recording.epochs[0]
    eight = first.satellite[np.argsort(-first.cn0, kind="stable")][:16:2]  # high and low ones

    def track(size):
        extra = lengthened(walk, lambda t, s: (45 < t < 53) * size * np.isin(s, eight[:2]))
        return solve(keeping(extra, lambda e: np.isin(e.satellite, eight)), config_of(method)).track

    clean = track(0)
    for size in (15, 100):
        assert np.linalg.norm(track(size).ecef() - clean.ecef(), axis=1).max() < 1.5


@pytest.mark.parametrize("jump", [-250.0, 4000.0])
def test_a_clock_that_jumps_by_any_amount_moves_only_the_clock(jump):
    walk = walk_of(seed=7, duration=70)
    clean = solve(walk.recording, config_of()).track
    jumped = solve(lengthened(walk, lambda t, _: jump * (t > 45)), config_of()).track
    assert np.linalg.norm(jumped.ecef() - clean.ecef(), axis=1).max() < 0.5
    assert jumped.satellites.min() > 10


@pytest.mark.parametrize("ride", [Ride("escalator", 40, 80), Ride("bus", 40, 100), Ride("robot")])
def test_where_steps_do_not_describe_the_motion_it_carries_on_as_gnss_and_ins(ride):
    walk = walk_of(seed=3, duration=120, rides=(ride,), outages=((60, 66),))
    time, error, solution = misses(walk)
    assert error[time > 30].max() < 3
    true_height = np.interp(solution.track.time, walk.truth.time, walk.truth.height)
    assert np.ptp((solution.track.height - true_height)[30:]) < 2.5
    never_steps = ride.kind == "robot"
    assert ["gave no steps" in warning for warning in solution.warnings] == [True] * never_steps


@pytest.mark.parametrize("with_imu", [True, False])
def test_a_bus_that_pulls_away_in_a_canyon_is_followed(with_imu):
    walk = walk_of(seed=5, duration=160, street="canyon", rides=(Ride("bus", 60, 140),))
    time, error, _ = misses(walk, None if with_imu else replace(walk.recording, imu=None))
    assert error[time > 58].max() < 2.5


def test_a_sprint_that_gives_no_steps_makes_no_jump(data):
    recording = read_recording([data / "phones" / "logger-imu-1"], config_of())
    rows = everything(recording, config_of()).estimates[15:]
    moves = np.diff([rows[0].frame.to_enu(row.frame.to_ecef(row.antenna)) for row in rows], axis=0)
    speeds = np.array([row.velocity for row in rows])
    assert np.abs(speeds).max() > 4
    assert np.abs(moves - (speeds[1:] + speeds[:-1]) / 2)[:, :2].max() < 3


def test_a_change_of_carry_without_satellites_is_survived():
    changes = ((50, "hand"), (70, "pocket"), (90, "swing"))
    walk = walk_of(seed=4, duration=110, carry_changes=changes, outages=((45, 110),))
    _, error, solution = misses(walk)
    assert error[-1] < 10  # of 80 m walked
    assert score(solution.track, walk.truth).inside > 0.9
    assert solution.track.sd[30:, :2].mean() < 5.5


@pytest.mark.parametrize(("seed", "first", "then"), [(30, "swing", "hand"), (35, "hand", "pocket")])
def test_the_gyroscopes_drift_is_learned_anew_when_another_axis_points_up(seed, first, then):
    walk = walk_of(
        seed=seed, duration=200, carry=first, carry_changes=((100, then),), outages=((140, 200),)
    )
    assert misses(walk)[1][-1] < 3  # of 80 m walked without satellites


def test_a_bias_that_dead_reckoning_learns_at_a_stop_is_not_taken_off_twice():
    walk = walk_of(seed=100, duration=240, carry="hand", stops=True, outages=((130, 240),))
    time, error, _ = misses(walk)
    assert error[time < 239].max() < 8  # of 130 m walked without satellites


def test_the_imu_of_another_walk_is_reported_and_does_not_carry_the_track_off():
    walk = walk_of(seed=6, duration=130)
    foreign = replace(walk.recording, imu=walk_of(seed=9, duration=130).recording.imu)
    solution = solve(foreign, config_of())
    assert "steps contradicted the satellites" in solution.warnings[0]
    result = score(solution.track, walk.truth)
    assert result.p95 < 1.2
    assert result.inside > 0.9
    assert solution.track.sd[30:, :2].mean() < 1.1


@pytest.mark.parametrize("gap", [0.2, 2.0, 45.0])
def test_a_gap_in_the_imu_is_bridged_by_the_satellites(gap):
    walk = walk_of(seed=6, duration=130)
    imu = walk.recording.imu
    since = imu.time - walk.scenario.start_time - 50.3
    time, error, solution = misses(
        walk, replace(walk.recording, imu=imu[(since < 0) | (since > gap)])
    )
    assert len(time) >= 129
    assert error[time > 20].max() < 2.5
    assert not solution.warnings


def test_a_long_silence_gets_no_rows_and_a_fresh_start():
    walk = walk_of(seed=6, duration=130)
    recording, start = walk.recording, walk.scenario.start_time
    paused = replace(
        recording,
        imu=recording.imu[np.abs(recording.imu.time - start - 65) > 35],
        epochs=[epoch for epoch in recording.epochs if abs(epoch.time - start - 65) > 35],
    )
    for smooth in (False, True):
        time, error, _ = misses(walk, paused, smooth=smooth)
        assert not np.any((time > 62) & (time < 99))
        assert error[time > 105].max() < 3


def test_without_doppler_and_phase_the_ranges_are_enough():
    walk = walk_of(seed=6, duration=130)
    time, error, _ = misses(walk, without(walk.recording, "doppler", "phase"))
    assert error[time > 30].max() < 3


def test_an_antenna_away_from_the_imu_is_allowed_for():
    offset = (0.4, -0.3, 0.3)
    walk = walk_of(seed=8, duration=60, antenna_offset=offset)
    configs = config_of(**{"filter.antenna_offset": offset}), config_of()
    tracks = [solve(walk.recording, config).track for config in configs]
    assert score(tracks[0], walk.truth, centred=True).rms < 0.2
    # The offset shows from row to row; the slow settling of the whole track is the same in both.
    changes = [np.abs(np.diff(errors(each, walk.truth).east_north, axis=0)) for each in tracks]
    assert changes[0].mean() < changes[1].mean()


@pytest.mark.parametrize(
    ("method", "ran", "told"),
    [("pa-tc", "spp", "single-point fixes"), ("auto", "auto", "rests on the satellites alone")],
)
def test_without_a_gyroscope_it_does_what_it_can_and_says_so(method, ran, told):
    recording = walk_of(seed=7, duration=70).recording
    for imu in (None, ImuSamples(recording.imu.time, recording.imu.accel, None)):
        solution = solve(replace(recording, imu=imu), config_of(method))
        assert (solution.method, len(solution.track)) == (ran, len(recording.epochs))
        assert told in solution.warnings[0]


def test_the_covariance_stays_positive_definite_in_a_deep_canyon():
    walk = walk_of(seed=1, duration=90, street="deep", outages=((40, 60),))
    for method in FILTERS:
        rows = everything(walk.recording, config_of(method)).estimates
        assert np.linalg.eigvalsh([row.covariance for row in rows]).min() > 0


def test_an_imu_left_on_a_desk_does_not_hold_the_track_back():
    walk = walk_of(seed=6, duration=130)
    imu = walk.recording.imu
    noise = np.random.default_rng(0).normal(size=(len(imu), 3))
    desk = ImuSamples(imu.time, [0, 0, 9.79] + 0.01 * noise, 1e-3 * noise[::-1])
    weak = [replace(epoch, cn0=epoch.cn0 - 18) for epoch in walk.recording.epochs]
    track = solve(replace(walk.recording, imu=desk, epochs=weak), config_of()).track
    result = score(track, walk.truth)
    assert result.p95 < 1.2
    assert result.inside > 0.9
    assert track.sd[30:, :2].mean() < 1.1


def test_when_the_imu_has_ended_a_missed_epoch_does_not_restart_the_filter():
    walk = walk_of(seed=6, duration=130)
    epochs = walk.recording.epochs
    short = replace(
        walk.recording, imu=walk.recording.imu[:4000], epochs=epochs[:100] + epochs[101:]
    )
    solution = solve(short, config_of())
    assert np.diff(solution.track.time).max() < 1.06
    assert solution.track.sd[102, 0] < 1.5 * solution.track.sd[99, 0]
    assert not solution.warnings


@pytest.mark.parametrize(("gap", "kept"), [(0.5, True), (5.0, False)])
def test_a_gap_that_an_epoch_splits_in_two_costs_the_yaw_only_if_it_is_long(gap, kept):
    walk = walk_of(seed=6, duration=130)
    imu = walk.recording.imu
    holed = imu[np.abs(imu.time - walk.scenario.start_time - 50) > gap / 2]
    rows = everything(replace(walk.recording, imu=holed), config_of()).estimates
    assert all(row.aligned for row in rows[45:58]) == kept
    assert attitude_errors(walk, rows[52 if kept else 70 :]).max() < 10


def test_one_absurd_signal_strength_is_soon_forgotten():
    recording = walk_of(seed=7, duration=70).recording
    epochs = list(recording.epochs)
    epochs[5] = replace(epochs[5], cn0=np.full(len(epochs[5].cn0), 99.0))
    ends = [
        solve(each, config_of()).track.sd[-1, 0]
        for each in (recording, replace(recording, epochs=epochs))
    ]
    assert ends[1] < 1.1 * ends[0]


def test_bad_epochs_on_both_sides_of_an_outage_are_no_lock_out():
    walk = walk_of(seed=2, duration=110, outages=((60, 90),))
    around = lengthened(walk, lambda t, s: (57.5 < t < 92.5) * 60.0 * (-1) ** np.arange(len(s)))
    assert not solve(around, config_of()).warnings


def test_a_slow_start_is_explained():
    walk = walk_of(seed=6, duration=130)
    begun, three = walk.scenario.start_time + 80, walk.recording.epochs[0].satellite[:3]
    starved = keeping(walk.recording, lambda e: np.isin(e.satellite, three) | (e.time > begun))
    assert "first position comes 8" in solve(starved, config_of()).warnings[0]
