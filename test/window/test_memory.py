"""Walks on which the window slides, and starts that allow several places. Simulated."""

from dataclasses import replace

import numpy as np
import pytest
from support.filtering import config_of, keeping, lengthened, misses, walk_of

from pdr_gnss_fusion.evaluation.metrics import errors, score
from pdr_gnss_fusion.positioning.solution import solve


def test_open_sky_keeps_its_worth_when_five_satellites_are_left_and_one_is_long():
    walk = walk_of(seed=8, duration=560)
    first, cut = walk.recording.epochs[0], walk.scenario.start_time + 100
    five = first.satellite[first.satellite < 100][:5]
    reflected = lengthened(walk, lambda t, satellites: 25.0 * (t > 100) * (satellites == five[2]))
    fewer = keeping(reflected, lambda e: np.isin(e.satellite, five) | (e.time <= cut))
    time, error, solution = misses(walk, fewer)
    assert error[time > 30].max() < 1.5
    assert score(solution.track, walk.truth).inside > 0.9
    assert solution.track.sd[30:, :2].mean() < 2.5


@pytest.mark.parametrize("seed", [40, 41])
def test_over_twelve_minutes_of_canyon_it_beats_the_papers_method(seed):
    walk = walk_of(seed=seed, duration=720, street="canyon", stops=True)
    ours, papers = (solve(walk.recording, config_of(each)).track for each in ("auto", "pa-tc"))
    assert score(ours, walk.truth).p95 < min(score(papers, walk.truth).p95 / 2, 5)
    assert errors(ours, walk.truth, start_up=400).size.max() < 4
    assert score(ours, walk.truth).inside > 0.9
    assert ours.sd[30:, :2].mean() < 1.6


def test_the_ellipse_is_neither_too_small_nor_too_large_in_deep_streets():
    inside, stated, true = [], [], []
    for seed in range(8):
        walk = walk_of(seed=seed, duration=150, street="deep", stops=True)
        track = solve(walk.recording, config_of()).track
        inside.append(score(track, walk.truth).inside)
        stated.append(np.square(track.sd[30:, :2]).sum(axis=1).mean())
        true.append(score(track, walk.truth).rms ** 2)
    assert 0.88 < np.mean(inside) < 0.99
    assert np.sqrt(np.mean(true)) < 7.5
    assert 0.5 < np.sqrt(np.mean(stated) / np.mean(true)) < 2


@pytest.mark.parametrize(("seed", "found_by"), [(3, 100), (14, 30)])
def test_a_start_on_a_mirror_image_is_left_again(seed, found_by):
    walk = walk_of(seed=seed, duration=160, street="canyon", stops=True)
    time, error, _ = misses(walk)
    assert error[time > found_by].max() < 6
    assert misses(walk, smooth=True)[1].max() < 4


@pytest.mark.parametrize("cn0", [12.0, 0.0, np.nan])
def test_very_weak_signals_that_are_short_and_steady_are_not_followed(cn0):
    walk = walk_of(seed=21, duration=120, street="canyon")
    lost = walk.recording.epochs[0].satellite[::3]
    short = lengthened(walk, lambda _, s: np.isin(s, lost) * -(15.0 + s % 9 * 5))
    weak = [replace(e, cn0=np.where(np.isin(e.satellite, lost), cn0, e.cn0)) for e in short.epochs]
    short = replace(short, epochs=weak)
    without_them = keeping(walk.recording, lambda e: ~np.isin(e.satellite, lost))
    for smooth in (False, True):
        ours, best = (misses(walk, x, smooth=smooth)[1][50:] for x in (short, without_them))
        assert ours.max() < best.max() + 1
