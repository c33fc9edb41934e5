"""The accuracy that the documentation promises, on the real walk and the grafted ones."""

from functools import cache

import numpy as np
import pytest
from support.filtering import GRAFTED, config_of

from pdr_gnss_fusion.evaluation.metrics import errors, score
from pdr_gnss_fusion.formats.tracks.saving import read_track
from pdr_gnss_fusion.intake.sources import read_recording
from pdr_gnss_fusion.positioning.solution import solve


@cache
def read(folder):
    return read_recording([folder], config_of()), read_track(folder / "truth.csv")


@cache
def run(folder, method, smooth=False):
    recording, truth = read(folder)
    return solve(recording, config_of(method), smooth=smooth).track, truth


@pytest.fixture
def scores(data):
    return lambda *how: [score(*run(data / "walks" / name, *how)) for name in GRAFTED]


def mean_p95(scores):
    return np.mean([each.p95 for each in scores])


@pytest.mark.parametrize(("method", "limit"), [("pa-tc", 1.0), ("auto", 0.5)])
def test_the_real_walk_has_the_right_shape(data, method, limit):
    result = score(*run(data / "walks" / "real-handheld", method), centred=True)
    assert result.covered == 1
    assert result.rms <= limit


def test_the_window_beats_single_points(scores):
    assert mean_p95(scores("opt")) < mean_p95(scores("spp")) <= 40


@pytest.mark.parametrize(
    ("method", "smooth", "limit"),
    [
        ("tc", False, 12),
        ("aime-tc", False, 12),
        ("pa-tc", False, 12),
        ("auto", False, 5),
        ("auto", True, 3.5),
    ],
)
def test_each_filter_meets_its_limit_with_a_row_every_second(scores, method, smooth, limit):
    assert mean_p95(scores(method, smooth)) <= limit
    assert all(each.covered == 1 for each in scores(method, smooth))


def test_auto_is_on_no_walk_much_worse_than_pa_tc(scores):
    for ours, papers in zip(scores("auto"), scores("pa-tc"), strict=True):
        assert ours.p95 <= 1.1 * papers.p95


def test_the_stated_uncertainty_of_auto_can_be_believed(data, scores):
    inside = [each.inside for each in scores("auto")]
    seconds = [len(errors(*run(data / "walks" / name, "auto")).time) for name in GRAFTED]
    assert min(inside) >= 0.7
    assert max(run(data / "walks" / x, "auto")[0].sd[30:, :2].mean() for x in GRAFTED) < 2.8
    assert 0.88 <= np.average(inside, weights=seconds) <= 0.99
