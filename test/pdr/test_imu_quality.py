"""An IMU that degrades in mid-walk is named, and the track is not overconfident in the dark."""

import numpy as np
import pytest
from support.imu_faults import held, in_the_dark, noisy, thinned, yawless
from support.tables import columns, samples, walk
from support.walking import lasting_sd, reckon

from pdr_gnss_fusion import api
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.evaluation.metrics import score
from pdr_gnss_fusion.formats.tracks.reading import read_track
from pdr_gnss_fusion.intake.imu_stream import ImuStream
from pdr_gnss_fusion.intake.screening.recorded import screen_recorded
from pdr_gnss_fusion.pdr.preprocessing.imu_quality import QualityMeter
from pdr_gnss_fusion.pdr.step import Motion

FAULTS = {
    "thinned": (thinned, "rate falls from 100 to 14 Hz, first 60 s into"),
    "held": (held, "rate falls from 100 to 14 Hz, first 60 s into"),
    "noisy": (noisy, "too noisy"),
    "yawless": (yawless, "no rotation about the vertical"),
    "yawless at each instant": (lambda rows: yawless(rows, 0), "no rotation about the vertical"),
}


@pytest.fixture(scope="module")
def rows():
    return columns(walk(carry="hand").recording.imu)


@pytest.mark.parametrize("fault", FAULTS)
def test_files_and_streams_name_it_alike_and_the_turns_are_doubted(rows, fault):
    spoil, named = FAULTS[fault]
    imu, warnings, stream = samples(spoil(rows)), [], ImuStream(Config().imu)
    screen_recorded(imu, Config().imu, warnings)
    for first in range(0, len(imu), 50):
        stream.add(imu[first : first + 50])
    (warning,) = (text for text in warnings if named in text)
    assert warning in stream.take_warnings()
    steps = reckon(imu)
    assert lasting_sd(steps) > lasting_sd(reckon(samples(rows))) + 0.1
    assert [step.heading_sd for step in reckon(imu, block=37)] == pytest.approx(
        [step.heading_sd for step in steps]
    )


def test_samples_too_sparse_for_steps_describe_no_motion(rows):
    steps = reckon(samples(thinned(rows, 20)))
    assert {step.motion for step in steps if step.time > rows[0, 0] + 66} == {Motion.UNKNOWN}


def test_a_gyroscope_that_shows_corners_or_is_trusted_is_believed(rows):
    flat = yawless(rows)
    trusted = Config().updated({"imu.trust": True})
    assert lasting_sd(reckon(samples(flat), trusted)) < lasting_sd(reckon(samples(flat))) / 3
    corner = np.abs(rows[:, 0] - rows[0, 0] - 22) < 1
    flat[corner, 4:] += 0.8 * rows[corner, 1:4] / 9.8
    verdicts = [span.yawless for span in QualityMeter().add(samples(flat))]
    assert any(verdicts[:5])
    assert not any(verdicts[6:])


def test_no_real_walk_is_taken_for_degraded(data):
    for path in [*data.glob("walkers/*/imu.csv"), *data.glob("imu/[stfw]*/imu.csv")]:
        spans = QualityMeter().add(samples(np.loadtxt(path, delimiter=",", skiprows=1)))
        assert not any(x.yawless or x.sparse or x.random_walk > 0.011 for x in spans), path


@pytest.mark.parametrize(
    ("name", "spoil", "error", "stated"),
    [("walks/hand-tst20", thinned, 28, 6.5), ("canyons/hand-tst-f9p", yawless, 245, 41)],
)
def test_in_the_dark_the_truth_stays_inside_the_ellipse(data, name, spoil, error, stated):
    recording = in_the_dark(api.read(data / name), spoil)
    track = api.solve(recording, Config()).track
    found = score(track, read_track(data / name / "truth.csv"))
    assert found.covered > 0.99
    assert found.p95 < error
    assert found.inside > 0.9
    assert track.sd[30:, :2].mean() < stated


@pytest.mark.parametrize("name", ["logger-imu-1", "logger-imu-2"])
def test_a_real_sprint_without_steps_is_named(data, name):
    warnings = api.solve(api.read(data / "phones" / name), Config()).warnings
    assert ["gave no steps" in warning for warning in warnings] == [True]
