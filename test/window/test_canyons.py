"""The accuracy that the documentation states, in three cities and on a real phone."""

import numpy as np
import pytest
from support.filtering import CANYONS, config_of, first_band

from pdr_gnss_fusion.evaluation.metrics import score
from pdr_gnss_fusion.formats.tracks.saving import read_track
from pdr_gnss_fusion.intake.sources import read_recording
from pdr_gnss_fusion.positioning.solution import solve


def live_and_smoothed(folder, change=None):
    recording, truth = read_recording([folder], config_of()), read_track(folder / "truth.csv")
    if change:
        recording = change(recording)
    return [score(solve(recording, config_of(), smooth=x).track, truth) for x in (False, True)]


def test_the_grafted_canyons(data):
    scores = np.array([live_and_smoothed(data / "canyons" / name) for name in CANYONS])
    _, _, p95, covered, inside = scores.transpose(2, 0, 1)
    assert np.all(p95.mean(axis=0) <= [6, 4])
    assert np.all(p95.max(axis=0) <= [15, 12])
    assert covered == pytest.approx(1)
    assert inside.mean(axis=0) == pytest.approx([0.94, 0.94], abs=0.04)
    assert inside.min() >= 0.75


def test_a_real_phone_without_an_imu(data):
    live, smoothed = live_and_smoothed(data / "phones" / "real-canyon")
    assert live.p95 <= 13
    assert smoothed.p95 <= 9
    assert min(live.inside, smoothed.inside) >= 0.75


def test_a_second_band_takes_the_ionospheres_tilt_out_and_one_band_owns_up_to_it(data):
    """Real, in the open near the Sun's maximum. RTKLIB's single points lie 2.6 m to the north."""
    folder = data / "gnss" / "static-bds-geo"
    for both in live_and_smoothed(folder):
        assert both.p95 < 1.3  # half of that
        assert both.inside == 1
    for one in live_and_smoothed(folder, first_band):
        assert one.p95 > 1
        assert one.inside > 0.9
