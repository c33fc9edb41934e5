import numpy as np
import pytest

from pdr_gnss_fusion.intake.clocks.receiver_clock import ReceiverClock
from pdr_gnss_fusion.intake.clocks.wall_clock import RisingStamps, WallClock

START = 1_400_000_000.0
UTC = 315964800 - 18


def run(clock, host_of, seconds, latency, pulse=None):
    random = np.random.default_rng(1)
    for second in seconds:
        if pulse:
            clock.add_pulse(host_of(second + pulse(random)))
        clock.add_arrival(host_of(second + latency + random.exponential(0.01)), START + second)
    offset, basis = clock.relation()
    return offset - (START + second - host_of(second)), basis


def drifting(t):
    return 1e6 + t * (1 + 8e-5)


def test_arrivals_leave_the_error_of_the_stated_latency():
    error, basis = run(ReceiverClock(0.04), drifting, range(300), latency=0.07)
    assert (error, basis) == (pytest.approx(-0.03, abs=0.002), "arrival times")


def test_the_pulse_measures_the_latency_which_outlasts_it():
    clock = ReceiverClock(0.04)
    error, basis = run(clock, drifting, range(100), 0.15, lambda random: random.exponential(5e-5))
    assert (error, basis) == (pytest.approx(0, abs=0.001), "the time pulse")
    assert run(clock, drifting, range(100, 900), 0.15)[0] == pytest.approx(0, abs=0.002)


@pytest.mark.parametrize("pulse", [lambda _: 0.5, lambda random: random.random()])
def test_a_pulse_that_is_not_the_receivers_is_ignored(pulse):
    error, basis = run(ReceiverClock(0.04), drifting, range(100), 0.04, pulse)
    assert (error, basis) == (pytest.approx(0, abs=0.002), "arrival times")


def test_a_host_on_utc_is_believed_until_it_drifts_off():
    clock = ReceiverClock(0.04)
    assert run(clock, lambda t: START + UTC + t, range(9), 0.07) == (0, "a host clock on UTC")
    error, basis = run(clock, lambda t: START + UTC + t * 1.0002, range(9, 900), 0.07)
    assert (error, basis) == (pytest.approx(-0.03, abs=0.002), "arrival times")


def test_a_known_step_is_followed_at_once():
    clock = ReceiverClock(0.04)
    run(clock, drifting, range(100), 0.04)
    clock.shift(-5000.0)
    error, _ = run(clock, lambda t: drifting(t) - 5000, [100], 0.04)
    assert error == pytest.approx(0, abs=0.002)


def test_the_wall_clock_tells_a_step_from_an_interruption():
    monotonic = iter([1, 1.3, 2, 2, 3, 3.5, 4, 4, 5, 5])
    wall = iter([101.3, 102, 103.5, 164, 165])
    clock = WallClock(lambda: next(wall), lambda: next(monotonic))
    assert clock.lead == 100
    assert [clock.take_step() for _ in range(3)] == [0, 60, 0]
    assert clock.lead == 160


def test_stamps_pause_over_a_small_step_back_and_follow_a_large_one():
    lead = [100.0]
    stamps = RisingStamps(WallClock(lambda: lead[0], lambda: 0.0))
    assert stamps.of([1.0, 1.25]) == [101.0, 101.25]
    lead[0] -= 0.5
    assert stamps.of([1.5, 1.75, 2.0]) == [None, None, 101.5]
    lead[0] -= 60
    assert stamps.of([2.25]) == [41.75]
