"""Known positions: right ones, heights above sea level, and wrong ones."""

from dataclasses import replace

import numpy as np
import pytest
from support.filtering import TOWERS, config_of, misses, walk_of
from support.known import known_at, started

from pdr_gnss_fusion.evaluation.metrics import score
from pdr_gnss_fusion.formats.tracks.saving import read_track
from pdr_gnss_fusion.intake.sources import read_recording
from pdr_gnss_fusion.positioning.solution import solve

CANYON = {"seed": 14, "duration": 70, "street": "canyon"}


def test_a_start_takes_a_third_off_the_error_among_towers(data):
    found = []
    for name in TOWERS:
        folder = data / "towers" / name
        recording, truth = read_recording([folder], config_of()), read_track(folder / "truth.csv")
        solution = solve(started(recording, truth, 1.06 + 1.06j, 2.0), config_of())
        assert not [each for each in solution.warnings if "known" in each]
        assert solution.track.sd[30:, :2].mean() < 11
        found.append(score(solution.track, truth))
    assert np.mean([each.p95 for each in found]) < 8
    assert min(each.inside for each in found) > 0.8


@pytest.mark.parametrize("up", [2.0, np.nan, 47.0, -32.0])
@pytest.mark.parametrize("smooth", [False, True])
def test_a_start_holds_from_the_first_row_even_with_a_height_above_sea_level(up, smooth):
    walk = walk_of(**CANYON)
    _, error, solution = misses(walk, started(walk.recording, walk.truth, 1.5, up), smooth=smooth)
    assert error.max() < 4
    assert abs(solution.track.height[-1] - walk.truth.height[-1]) < 5
    assert ["not above sea level" in each for each in solution.warnings] == [True] * (abs(up) > 9)


@pytest.mark.parametrize("off", [40j, -150, 2e6])
@pytest.mark.parametrize("smooth", [False, True])
def test_a_wrong_start_is_set_aside_with_a_warning(off, smooth):
    walk = walk_of(**CANYON)
    time, error, solution = misses(walk, started(walk.recording, walk.truth, off), smooth=smooth)
    assert error[time > 40].max() < 4  # in a canyon the ranges take that long to outweigh it
    assert score(solution.track, walk.truth).inside > 0.9
    assert solution.track.sd[-1, :2].max() < 2.3
    (warning,) = [each for each in solution.warnings if "known" in each]
    assert "contradicted a known position" in warning


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("off", [0.0, 3.0])
def test_a_stream_of_exact_positions_is_followed_and_its_outlier_is_not(smooth, off):
    """The stream may lie some metres from where the ranges' lasting errors put the track."""
    walk = walk_of(**CANYON)
    known = [known_at(walk.truth, e.time, off, off / 2, 0.05) for e in walk.recording.epochs[20::2]]
    known[9] = known_at(walk.truth, known[9].time, 80, sd=0.05)
    time, error, solution = misses(walk, replace(walk.recording, known=known), smooth=smooth)
    assert np.abs(error[time > 30] - off).max() < 0.7
    assert len(solution.warnings) == 1


@pytest.mark.parametrize("smooth", [False, True])
def test_a_position_in_an_outage_mends_the_dead_reckoning(smooth):
    walk = walk_of(seed=3, duration=200, standing=20, outages=((15, 199),))
    known = [known_at(walk.truth, walk.scenario.start_time + x, sd=0.5) for x in (60, 110, 160)]
    (time, alone, _), (_, aided, _) = (
        misses(walk, replace(walk.recording, known=each), smooth=smooth) for each in ([], known)
    )
    after = (time > 160) & (time < 190)
    assert aided[after].max() < min(4, alone[after].max() / 3)
