"""The accuracy that the documentation states: in canyons, among towers, and in vehicles."""

from dataclasses import replace

import numpy as np
import pytest
from support.filtering import (
    CANYONS,
    DRIVES,
    REAL_TOWERS,
    TOWERS,
    config_of,
    first_band,
    stated_over_true,
)

from pdr_gnss_fusion.evaluation.metrics import errors, score
from pdr_gnss_fusion.formats.tracks.saving import read_track
from pdr_gnss_fusion.intake.sources import read_recording
from pdr_gnss_fusion.positioning.solution import solve

SETS = {  # the folder, its recordings, and limits on the mean and worst 95% error: live, smoothed
    "canyons": ("canyons", CANYONS, [5.3, 3.6], [15, 12]),
    "towers": ("towers", TOWERS, [13, 9], [23, 22]),
    "real towers": ("towers", REAL_TOWERS, [36, 22], [40, 24]),
    "drives": ("drives", DRIVES, [12, 6.3], [17, 12]),
}


def tracks(folder, change=None):
    recording, truth = read_recording([folder], config_of()), read_track(folder / "truth.csv")
    recording = replace(recording, odometry=None)  # test_odometry.py has the drives with it
    if change:
        recording = change(recording)
    return [(solve(recording, config_of(), smooth=x).track, truth) for x in (False, True)]


def test_the_errors_and_their_ellipses_on_all_four_sets(data):
    inside, sizes = [], []
    for name, (folder, recordings, mean, worst) in SETS.items():
        runs = [tracks(data / folder / each) for each in recordings]
        scores = np.array([[score(*each) for each in pair] for pair in runs])
        _, _, p95, covered, own = scores.transpose(2, 0, 1)
        assert np.all(p95.mean(axis=0) <= mean), name
        assert np.all(p95.max(axis=0) <= worst), name
        assert covered.min() >= {"canyons": 1, "drives": 0.85}.get(name, 0.98), name
        inside += list(own)
        sizes += [[stated_over_true(*each) for each in pair] for pair in runs]
    assert np.mean(inside, axis=0) == pytest.approx([0.94, 0.94], abs=0.04)
    assert np.min(inside) >= 0.7
    assert np.all(np.mean(sizes, axis=0) < 2)


def test_the_short_and_steady_ranges_of_a_phone_that_has_lost_them_are_not_followed(data):
    for track, truth in tracks(data / "towers" / "wrist-mongkok-mi8-december"):
        each = score(track, truth)
        assert each.p95 < 6
        assert each.inside > 0.9
        assert track.sd[30:, :2].mean() < 8


def test_a_real_walk_is_filled_from_both_sides_of_ten_minutes_without_epochs(data):
    def holed(recording):
        start = recording.epochs[0].time
        return replace(
            recording, epochs=[e for e in recording.epochs if abs(e.time - start - 500) > 300]
        )

    _, (track, truth) = tracks(data / "walks" / "wrist-tst20", holed)
    found = errors(track, truth)
    assert found.size[np.abs(found.time - truth.time[0] - 500) > 285].max() < 4
    assert found.size.max() < 11
    assert score(track, truth).inside > 0.9
    assert track.sd[30:, :2].mean() < 3.7


def test_a_real_phone_without_an_imu(data):
    runs = tracks(data / "phones" / "real-canyon")
    live, smoothed = (score(*each) for each in runs)
    assert live.p95 <= 13
    assert smoothed.p95 <= 9
    assert min(live.inside, smoothed.inside) >= 0.75
    assert max(stated_over_true(*each) for each in runs) < 1.2


def test_a_second_band_takes_the_ionospheres_tilt_out_and_one_band_owns_up_to_it(data):
    """Real, in the open near the Sun's maximum. RTKLIB's single points lie 2.6 m to the north."""
    folder = data / "gnss" / "static-bds-geo"
    for runs in zip(tracks(folder), tracks(folder, first_band), strict=True):
        both, one = (score(*each) for each in runs)
        assert both.p95 < 1.3  # half of that
        assert both.inside == 1
        assert 1.5 * both.p95 < one.p95 < 2.6
        assert one.inside > 0.9
        assert max(track.sd[30:, :2].mean() for track, _ in runs) < 1.8
