"""Tracks with a base: a simulated one for every method, and the real ones."""

from dataclasses import replace

import numpy as np
import pytest
from support.bases import apart, galway_base, real_walk, thinned, walk_with_base
from support.filtering import config_of, misses

from pdr_gnss_fusion.config import METHODS
from pdr_gnss_fusion.evaluation.metrics import score
from pdr_gnss_fusion.positioning.solution import solve


def p95(recording, truth, smooth=False):
    track = solve(recording, config_of(), smooth=smooth).track
    found = score(track, truth)
    assert found.inside > 0.8
    assert track.sd[30:, :2].mean() < 0.25
    return found.p95


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gains_and_states_less(method):
    walk = walk_with_base()
    (_, bare, alone), (_, error, helped) = (
        misses(walk, replace(walk.recording, base=base), config_of(method))
        for base in ([], walk.recording.base)
    )
    assert np.median(error) < min(0.4, np.median(bare) / 2)
    assert helped.track.sd[-1, 0] < alone.track.sd[-1, 0]
    assert (alone.differential, helped.differential) == (0, 1)


@pytest.mark.parametrize(("interval", "live", "smoothed"), [(1, 0.3, 0.2), (30, 0.6, 0.4)])
def test_under_an_open_sky_it_is_as_good_as_rtklibs_dgps(data, interval, live, smoothed):
    recording, truth = real_walk(data, "open-static")
    recording = replace(recording, base=thinned(recording.base, interval))
    assert p95(recording, truth) < live
    assert p95(recording, truth, smooth=True) < smoothed


def test_a_base_that_begins_late_takes_hold_at_once(data):
    recording, truth = real_walk(data, "open-static")
    track = solve(replace(recording, base=recording.base[100:]), config_of()).track
    assert score(track, truth, start_up=102).p95 < 0.2


def test_a_base_gives_one_track_as_rtcm_and_as_ubx(data):
    assert np.median(apart(*(real_walk(data, x)[0] for x in ("galway", "galway-ubx")))) < 0.5


def test_a_rover_gives_one_track_as_rtcm_and_as_ubx(data):
    start = (both := galway_base(data))[0].epochs[0].time
    short = [replace(x, epochs=[e for e in x.epochs if e.time < start + 400]) for x in both]
    assert np.median(apart(*short)) < 1.5


def test_among_towers_a_base_mends_the_height_and_does_not_harm_the_live_track(data):
    recording, truth = real_walk(data, "mongkok")
    bare, helped = (
        solve(replace(recording, base=x), config_of()).track for x in ([], recording.base)
    )
    assert score(helped, truth).p95 < score(bare, truth).p95
    low = [np.median(truth.height) - np.median(each.height) for each in (bare, helped)]
    assert abs(low[1]) < low[0] / 2
