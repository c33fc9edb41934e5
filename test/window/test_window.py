"""What the long window promises, on simulated walks."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from support.filtering import (
    config_of,
    everything,
    keeping,
    lengthened,
    louder,
    misses,
    unmasked_track,
    walk_of,
    without,
)

from pdr_gnss_fusion.evaluation.metrics import errors, score
from pdr_gnss_fusion.positioning.solution import solve
from pdr_gnss_fusion.window import offline, solver, uncertainty
from pdr_gnss_fusion.window.live import LiveWindow


@pytest.fixture(scope="module")
def walk():
    return walk_of(seed=21, duration=120, street="canyon")


@pytest.fixture(scope="module")
def track(walk):
    return solve(walk.recording, config_of()).track


def settled(track, walk):
    """The score once the walk has left the reflections that it began among."""
    return score(track, walk.truth, start_up=50)


def apart(first, second):
    return np.linalg.norm(first.ecef() - second.ecef()[: len(first)], axis=1)


@pytest.mark.parametrize("changes", [1, 2, 10])
def test_reflections_persist_as_one_over_the_number_of_times_that_they_change(changes):
    rng = np.random.default_rng(0)
    extra = rng.exponential(30, (changes, 2000)) * (rng.random((changes, 2000)) < 0.5)
    residual = extra.repeat(100 // changes, axis=0)
    present = np.broadcast_to(np.arange(2000) % 5 > 0, residual.shape)
    assert uncertainty.persistence(residual, present) == pytest.approx(1 / changes, rel=0.1)


def test_a_lasting_reflection_is_called_one_and_measured():
    walk = walk_of(seed=7, duration=70)
    first = walk.recording.epochs[0]
    strongest = first.satellite[first.cn0.argmax()]
    reflected = lengthened(walk, lambda _, satellites: 25.0 * (satellites == strongest))
    for mask in everything(reflected, config_of()).signal_masks[5:]:
        own = mask.satellite == strongest
        assert mask.direct[own].max() < 0.01
        assert mask.residual[own] == pytest.approx(25, abs=4)
        assert np.median(mask.direct[~own]) > 0.9


def test_live_output_does_not_depend_on_what_comes_later(walk, track):
    recording, end = walk.recording, walk.scenario.start_time + 75.5
    cut = replace(
        recording,
        imu=recording.imu[recording.imu.time < end + 3],  # a step is known within 2.5 s
        epochs=[epoch for epoch in recording.epochs if epoch.time < end],
    )
    early = solve(cut, config_of()).track
    assert apart(early, track)[early.time < end].max() < 1e-3


@pytest.mark.parametrize("decibels", [-10, 10])
def test_the_antennas_gain_does_not_matter(walk, track, decibels):
    assert apart(solve(louder(walk.recording, decibels), config_of()).track, track).max() < 0.5


@pytest.mark.parametrize("blank", [lambda s: s // 100 == 2, lambda s: s % 4 > 0])
def test_signals_are_still_used_if_their_system_or_most_of_an_epoch_has_no_cn0(blank):
    recording = walk_of(seed=7, duration=70).recording
    epochs = [replace(e, cn0=np.where(blank(e.satellite), np.nan, e.cn0)) for e in recording.epochs]
    mask = everything(replace(recording, epochs=epochs), config_of()).signal_masks[-1]
    assert np.median(mask.direct[blank(mask.satellite)]) > 0.5


@pytest.mark.parametrize("smooth", [False, True])
def test_systems_may_lie_kilometres_apart_on_a_clock_that_keeps_jumping(walk, smooth):
    phone = lengthened(walk, lambda t, sats: 2350.0 * (sats // 100 == 2) + 30 * (t // 3 % 2))
    plain, changed = (
        score(solve(each, config_of(), smooth=smooth).track, walk.truth)
        for each in (walk.recording, phone)
    )
    assert changed.p95 < plain.p95 + 1


def test_without_an_imu_it_still_beats_single_points(walk):
    alone = replace(walk.recording, imu=None)
    tracks = [solve(alone, config_of(method)).track for method in ("auto", "spp")]
    ours, single = (settled(each, walk) for each in tracks)
    assert ours.p95 < single.p95 / 5
    assert ours.inside > 0.9
    assert tracks[0].sd[30:, :2].mean() < 2.2


def test_without_the_window_the_filter_runs_and_states_a_wider_uncertainty(walk, track):
    alone = unmasked_track(walk.recording, config_of())
    assert score(alone, walk.truth).covered == 1
    assert settled(alone, walk).p95 > 2 * settled(track, walk).p95
    assert np.all(alone.sd[-70:, :2].sum(axis=1) > track.sd[-70:, :2].sum(axis=1))


@pytest.mark.parametrize("lacking", [(), ("doppler", "phase", "cn0")])
def test_the_uncertainty_holds_from_the_first_position_of_a_start_in_mid_canyon(lacking):
    walk, found, stated = walk_of(seed=22, duration=200, street="deep"), [], []
    whole = without(walk.recording, *lacking)
    for start in walk.scenario.start_time + np.arange(0, 180, 20):
        piece = replace(
            whole,
            imu=whole.imu[np.abs(whole.imu.time - start - 10) < 10],
            epochs=[epoch for epoch in whole.epochs if 0 <= epoch.time - start < 20],
        )
        track = solve(piece, config_of()).track
        found.append(score(track, walk.truth, start_up=0))
        stated.append(track.sd[:, :2].mean())
    assert np.mean([each.inside for each in found]) > 0.9
    assert np.mean([each.p95 for each in found]) < (42 if lacking else 21)
    assert np.mean(stated) < (28 if lacking else 35)


def test_a_reflection_that_no_other_satellite_can_show_is_covered():
    walk = walk_of(seed=7, duration=70)
    first = walk.recording.epochs[0]
    five = first.satellite[first.satellite < 100][:5]
    reflected = lengthened(walk, lambda _, satellites: 25.0 * (satellites == five[2]))
    track = solve(keeping(reflected, lambda e: np.isin(e.satellite, five)), config_of()).track
    assert errors(track, walk.truth).size.min() > 10
    assert score(track, walk.truth).p95 < 470
    assert score(track, walk.truth).inside > 0.9
    assert track.sd[30:, :2].mean() < 520


def test_a_walk_that_is_smoothed_in_pieces_has_no_seams(monkeypatch):
    walk = walk_of(seed=23, duration=300, street="low")
    whole = misses(walk, smooth=True)[2].track
    monkeypatch.setattr(offline, "_PIECE", 110)
    monkeypatch.setattr(offline, "_MARGIN", 35)
    pieces = misses(walk, smooth=True)[2].track
    assert pieces.time == pytest.approx(whole.time)
    off = pieces.ecef() - whole.ecef()
    assert 0 < np.linalg.norm(off, axis=1).max() < 2
    assert np.linalg.norm(np.diff(off, axis=0), axis=1).max() < 0.5


@pytest.mark.parametrize("smooth", [False, True])
def test_a_window_that_cannot_be_solved_is_reported_and_the_rows_go_on(monkeypatch, smooth):
    walk, calls, minimise = walk_of(seed=7, duration=70), count(), solver.minimise
    failing = 0 if smooth else 20
    monkeypatch.setattr(
        solver, "minimise", lambda *x: None if next(calls) == failing else minimise(*x)
    )
    time, error, solution = misses(walk, smooth=smooth)
    assert "the window could not be solved" in solution.warnings[0]
    assert np.diff(time).max() < 1.06
    assert error[time > 30].max() < 4


def test_fast_epochs_give_the_same_masks_however_they_are_handed_over():
    """At 10 Hz they are made into nodes between two solutions."""
    stages = everything(walk_of(seed=7, duration=70, gnss_rate=10).recording, config_of())
    window, masks = LiveWindow(config_of()), []
    window.add_steps(stages.steps)
    for epoch in stages.observations:
        window.add_observations([epoch])
        masks += window.advance()
    for one, other in zip(masks + window.finish(), stages.signal_masks, strict=True):
        assert one.anchor.position == pytest.approx(other.anchor.position, rel=0, abs=1e-4)
