import re
from dataclasses import replace

import numpy as np
import pytest
from support.tables import walk

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.intake.clocks.imu_gnss_agreement import Finding
from pdr_gnss_fusion.intake.clocks.stamp_origin import Clock, Origin
from pdr_gnss_fusion.intake.clocks.time_alignment import place
from pdr_gnss_fusion.intake.sources import read_recording
from pdr_gnss_fusion.simulation.walk import Ride

UNIX = 315964800


def aligned(recording, shift=0.0, scale="", imu=None, end=np.inf, **settings):
    """Return the error of the stamps after aligning them, the warnings and the match."""
    imu = imu or recording.imu
    imu = imu[imu.time < end]
    config = Config().updated({f"imu.{name}": value for name, value in settings.items()})
    epochs = [epoch for epoch in recording.epochs if epoch.time < end]
    logged = ImuSamples(imu.time + shift, imu.accel, imu.gyro)
    warnings = []
    clock = Clock(Origin.UNKNOWN, scale)
    found, match = place(logged, clock, epochs, recording.orbits, config, warnings)
    return found.time[0] - imu.time[0], " ".join(warnings), match


@pytest.fixture(params=["swing", "hand"])
def recording(request):
    return walk(carry=request.param).recording


@pytest.mark.parametrize(
    "options",
    [
        {"carry": "pocket", "street": "deep"},
        {"turns": False, "stops": False, "standing": 0},
        {"rides": (Ride("bus", 30, 80),)},
    ],
    ids=str,
)
def test_a_sound_walk_is_left_alone_wherever_it_is_cut(options):
    recording = walk(**options).recording
    for end in recording.imu.time[0] + np.arange(10, 101, 15):
        assert aligned(recording, end=end)[:2] == (0, "")


@pytest.mark.parametrize("shift", [3, -3, 1.1])
def test_a_skew_is_measured_and_the_setting_that_is_offered_ends_the_warning(recording, shift):
    error, warnings, _ = aligned(recording, shift)
    assert abs(error) < 0.05
    assert ("ahead of" if shift > 0 else "behind") in warnings
    offset = float(re.search(r"imu.time_offset=(\S+)", warnings)[1])
    assert offset == pytest.approx(-shift, abs=0.05)
    assert aligned(recording, shift, time_offset=offset)[1:] == ("", Finding.IN_STEP)
    assert aligned(recording, shift, trust=True)[0] == pytest.approx(shift)


@pytest.mark.parametrize(
    ("shift", "declared", "advice"),
    [
        (UNIX - 18, "", None),
        (UNIX - 18, "utc", None),
        (UNIX, "gps", None),
        (-18, "utc", None),
        (UNIX, "", "gps"),
        (UNIX, "utc", "gps"),
        (UNIX - 18, "gps", "utc"),
        (-18, "", "utc"),
    ],
)
def test_utc_is_told_from_gps_time(shift, declared, advice):
    error, warnings, _ = aligned(walk().recording, shift, declared)
    assert abs(error) < 1e-6
    if advice:
        assert re.search(f"leap seconds.*input.time_scale={advice}", warnings)
    else:
        assert not warnings


def test_leap_seconds_are_suspected_even_without_motion():
    standing = walk(duration=40, standing=40).recording
    assert re.search("leap seconds.*input.time_scale=utc", aligned(standing, -18)[1])


def test_seconds_of_the_week_take_their_week_from_the_gnss(recording):
    week = recording.imu.time[0] // 604800
    assert aligned(recording, -604800 * week)[:2] == (0, "")


def test_a_counter_is_placed_by_the_motion(recording):
    error, warnings, _ = aligned(recording, 12.345 - recording.imu.time[0], imu=recording.imu[777:])
    assert abs(error) < 0.05
    assert "free-running counter" in warnings


def test_a_counter_that_cannot_be_placed_asks_for_the_offset():
    standing = walk(duration=40, standing=40).recording
    start = standing.imu.time[0]
    with pytest.raises(InputError, match=r"set imu\.time_offset=<GPS seconds"):
        aligned(standing, -start)
    assert aligned(standing, -start, time_offset=start)[:2] == (0, "")


@pytest.mark.parametrize(
    ("shift", "remedy"),
    [(8 * 3600, "imu.time_offset=-28800 if it is on local time"), (-9e6, "time_scale=counter")],
)
def test_no_overlap_is_refused_with_both_spans(shift, remedy):
    with pytest.raises(InputError, match=f"2024-05-18 02:00.*do not overlap.*{remedy}"):
        aligned(walk().recording, shift)
    assert abs(aligned(walk().recording, shift, "counter")[0]) < 0.05


def test_an_accelerometer_of_the_other_sign_is_refused(recording):
    imu = recording.imu
    with pytest.raises(InputError, match=r"turns left .* imu\.accel_axes=-x,-y,-z"):
        aligned(recording, imu=ImuSamples(imu.time, -imu.accel, imu.gyro))


def test_an_imu_from_another_walk_is_reported():
    one, other = (walk(duration=200, seed=seed, carry="hand").recording for seed in (1, 2))
    error, warnings, match = aligned(one, imu=other.imu)
    assert (error, match) == (0, Finding.UNRELATED)
    assert "recorded together" in warnings


def test_a_gnss_log_that_ends_early_is_reported():
    recording = walk().recording
    cut = replace(recording, epochs=recording.epochs[:60])
    assert re.fullmatch(r"the GNSS ends 4\d s before the IMU does", aligned(cut)[1])


def test_an_imu_that_was_left_lying_is_reported():
    recording = walk().recording
    noise = np.random.default_rng(0).normal(size=(2, len(recording.imu), 3))
    lying = ImuSamples(recording.imu.time, 0.02 * noise[0] + (0, 0, 9.8), 0.002 * noise[1])
    assert aligned(recording, imu=lying)[2] is Finding.UNRELATED


def test_a_large_gyroscope_bias_hides_no_turn(data):
    recording = read_recording([data / "walks/real-handheld"], Config())
    biased = ImuSamples(recording.imu.time, recording.imu.accel, recording.imu.gyro + 0.1)
    assert aligned(recording, imu=biased) == (0, "", Finding.IN_STEP)


@pytest.mark.parametrize(
    ("name", "within"),
    [
        ("real-handheld", 0.05),
        ("hand-tst20", 0.2),
        ("hand-tst21-f9p", 0.2),
        ("wrist-tst21-m8t", 0.05),
    ],
)
def test_on_real_gnss_only_a_true_skew_is_reported(data, name, within):
    recording = read_recording([data / "walks" / name], Config())
    assert aligned(recording) == (0, "", Finding.IN_STEP)
    error, warnings, _ = aligned(recording, 3)
    assert abs(error) < within
    offset = re.search(r"imu.time_offset=(\S+)", warnings)[1]
    assert float(offset) == pytest.approx(-3, abs=within)
