"""Faults that the stamps show by themselves, in a file and in a stream."""

from collections import Counter

import numpy as np
import pytest
from support.clock_faults import drifting, in_bursts, restamped, stamp_errors, stepped
from support.tables import columns, samples, walk

from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.intake.clocks.stamp_repair import StampRepair, repair_recorded
from pdr_gnss_fusion.intake.imu_table import read_imu


def recorded(imu):
    warnings = []
    return repair_recorded(imu, Counter(), warnings)[0], warnings


def streamed(imu, size=37):
    stamp_repair = StampRepair(Counter())
    blocks = [stamp_repair.add(imu[row : row + size]) for row in range(0, len(imu), size)]
    return ImuSamples.join(
        [*blocks, stamp_repair.add(imu[:0], final=True)]
    ), stamp_repair.take_warnings()


@pytest.fixture(params=[recorded, streamed])
def repair(request):
    return request.param


@pytest.fixture
def imu():
    """It stands for the first 5 s."""
    return walk(standing=5).recording.imu[:4000]


def without(imu, rows):
    return samples(np.delete(columns(imu), rows, axis=0))


def test_sound_stamps_are_neither_changed_nor_held(imu):
    stamp_repair = StampRepair(Counter())
    first = stamp_repair.add(imu[:40])
    assert np.array_equal(first.time, imu.time[:40])
    for row in range(40, 400):
        assert stamp_repair.add(imu[row : row + 1]).time.tolist() == [imu.time[row]]


@pytest.mark.parametrize("size", [-86400, -18, -2, -0.5, -0.13, -0.05, 0.13, 0.5, 2, 18, 3600])
def test_a_step_is_taken_out_and_named(repair, imu, size):
    repaired, (warning,) = repair(stepped(imu, size, 20))
    assert len(repaired) == len(imu)
    assert np.abs(repaired.time - imu.time).max() < 1e-3
    assert f"{'forward' if size > 0 else 'back'} by {abs(size):.2f} s, 20 s into" in warning


@pytest.mark.parametrize("size", [-0.5, -1.5])
def test_a_step_back_needs_no_motion(repair, imu, size):
    assert np.abs(repair(stepped(imu, size, 3))[0].time - imu.time).max() < 1e-3


def test_many_steps_make_one_warning(repair, imu):
    logged = restamped(imu, imu.time - 0.2 * (np.arange(len(imu)) // 300))
    repaired, (warning,) = repair(logged)
    assert np.abs(repaired.time - imu.time).max() < 1e-3
    assert "13 times, by -2.60 s in all" in warning


def test_lost_samples_are_no_step_whatever_their_number(repair, imu):
    lost = [np.arange(300 * n, 300 * n + 20 * n - 10) for n in range(1, 11)]
    logged = without(imu, np.concatenate(lost))
    repaired, warnings = repair(logged)
    assert np.array_equal(repaired.time, logged.time)
    assert not warnings


@pytest.mark.parametrize("start", [300, 2000], ids=["at rest", "walking"])
def test_rows_that_come_late_or_twice_are_no_step(imu, start):
    rows = np.arange(len(imu))
    a, b, c = start, start + 40, start + 80
    for order in (np.r_[rows[:a], rows[b:c], rows[a:b], rows[c:]], np.r_[rows[:c], rows[a:]]):
        repaired, warnings = recorded(samples(columns(imu)[order]))
        assert np.array_equal(repaired.time, imu.time)
        assert not warnings


def test_a_bag_that_loops_at_rest_is_no_step(imu):
    still = walk(duration=40, standing=40).recording.imu
    twice = ImuSamples.join([still, still])
    assert np.array_equal(streamed(twice)[0].time, twice.time)


@pytest.mark.parametrize(
    ("size", "jitter", "apart", "within"),
    [
        (2, 0, 1e-3, 0.001),
        (12, 0, 1e-3, 0.001),
        (20, 0, 0, 0.001),
        (20, 0, 3e-3, 0.001),
        (100, 0, 1e-3, 0.001),
        (8, 0.01, 1e-4, 0.02),
        (20, 0.02, 1e-3, 0.03),
    ],
)
def test_bursts_are_spread_out(repair, imu, size, jitter, apart, within):
    repaired, (warning,) = repair(in_bursts(imu, size, jitter, apart))
    assert len(repaired) == len(imu)
    assert np.abs(repaired.time - imu.time).max() < within
    assert np.abs(np.diff(repaired.time) / 0.01 - 1).max() < 0.03
    assert f"bursts of about {size}," in warning


def test_bursts_may_begin_and_end_and_lose_samples(repair, imu):
    logged = ImuSamples.join([imu[:1000], in_bursts(imu[1000:3000], 10), imu[3000:]])
    errors = stamp_errors(repair(without(logged, slice(2000, 2030)))[0], imu)
    assert np.abs(errors).max() < 0.02


@pytest.mark.parametrize("size", [-18, -2, -0.5, -0.15, 0.15, 0.5, 2, 18])
def test_a_step_shows_among_bursts_of_a_drifting_clock(repair, imu, size):
    fast = drifting(imu, 1000)
    repaired, warnings = repair(stepped(in_bursts(fast, 10), size, 20.07))
    assert np.abs(repaired.time - fast.time).max() < 0.005
    assert any(f"by {abs(size):.2f} s" in warning for warning in warnings)


@pytest.mark.parametrize("lost", [20, 100, 500])
def test_bursts_that_are_lost_leave_a_gap(repair, imu, lost):
    repaired, (_,) = repair(without(in_bursts(imu, 20), slice(2000, 2000 + lost)))
    assert np.abs(stamp_errors(repaired, imu)).max() < 0.025


def test_samples_that_catch_up_after_a_stall_get_their_times(repair, imu):
    time = imu.time.copy()
    time[2000:2040] = time[2039] - 1e-4 * np.arange(40)[::-1]
    repaired, (warning,) = repair(restamped(imu, time))
    assert np.abs(repaired.time - imu.time).max() < 1e-3
    assert "40 IMU samples came late" in warning


def test_the_result_does_not_depend_on_the_blocks(imu):
    logged = in_bursts(stepped(stepped(imu, 0.4, 12), -0.7, 20), 10, 0.005)[:2500]
    whole = streamed(logged, len(logged))[0].time
    for size in (1, 7):
        assert np.array_equal(streamed(logged, size)[0].time, whole)


def test_a_stamp_of_the_imus_own_clock_is_found_again(imu):
    stamp_repair = StampRepair(Counter())
    logged = stepped(imu, -0.5, 20)
    stamp_repair.add(logged[:2200])
    for row in (1970, 2020):  # both read the same
        assert stamp_repair.own_stamp(imu.time[row]) == pytest.approx(logged.time[row], abs=1e-3)
        found = stamp_repair.steady_time(logged.time[row], imu.time[row] + 0.1)
        assert found == pytest.approx(imu.time[row], abs=1e-3)


@pytest.mark.parametrize("name", ["imu/swing-1", "imu/forth-wrist", "walkers/oxiod-bag"])
def test_on_real_people_steps_are_told_from_gaps(data, name):
    imu = read_imu(data / name / "imu.csv", Config())
    places = np.arange(600, len(imu) - 200, 250)
    gaps = without(imu, (places[:, None] + np.arange(25)).ravel())
    assert np.array_equal(recorded(gaps)[0].time, gaps.time)
    jumps = 0.5 * np.searchsorted(places, np.arange(len(imu)), side="right")
    steps = repair_recorded(restamped(imu, imu.time + jumps), Counter(), [])[1]
    assert len(steps) > 0.75 * len(places)


@pytest.mark.parametrize("kept", [0.5, 0.8])
def test_samples_that_are_lost_at_random_are_no_bursts(kept):
    imu = walk().recording.imu
    imu = imu[(np.random.default_rng(0).random(len(imu)) < kept) | (np.arange(len(imu)) < 2000)]
    warnings = []
    assert np.array_equal(repair_recorded(imu, Counter(), warnings)[0].time, imu.time)
    assert not warnings
