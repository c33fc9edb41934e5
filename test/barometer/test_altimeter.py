import math
import tracemalloc

import numpy as np
import pytest
from scipy.signal import lfilter

from pdr_gnss_fusion.barometer.altimeter import Altimeter
from pdr_gnss_fusion.base.aiding import PressureSamples

START = 1.4e9
TICK = 0.005
TIME = np.arange(0, 150, TICK)
LEVEL = np.zeros_like(TIME)
SENSORS = [(0.5, 1.0), (0.9, 0.3), (5, 1.5), (25, 2.0), (200, 3.0)]  # Hz, and Pa of noise


def air(height):
    """Pascals, by integrating the hydrostatic equation."""
    metres = np.arange(0, 200, 0.5)
    fall = np.cumsum(9.80665 * 0.5 / (287.053 * (288.15 - 0.0065 * metres)))
    return 101325 * np.exp(-np.interp(height + 20, metres, fall))


def lift(speed, height=100.0, acceleration=1.2):
    speed = min(speed, math.sqrt(height * acceleration))
    end = 30 + height / speed + speed / acceleration
    return TICK * np.cumsum(np.clip(acceleration * np.minimum(TIME - 30, end - TIME), 0, speed))


def door(pascals, at, lasts, lag=0.0):
    step = pascals * np.clip((TIME - at) / lasts, 0, 1)
    return lfilter([TICK / lag], [1, TICK / lag - 1], step) if lag else step


def read(pressure, rate, noise):
    time = np.arange(0.13, 149, 1 / rate)
    noises = np.random.default_rng(0).normal(0, noise, len(time))
    return PressureSamples(START + time, np.interp(time, TIME, pressure) + noises)


def fed(samples):
    altimeter = Altimeter()
    altimeter.add(samples)
    altimeter.finish()
    return altimeter


def since(altimeter, ends, start=5.0):
    ends = np.atleast_1d(ends).astype(float)
    return altimeter.between(np.full(len(ends), START + start), START + ends)


def errors(samples, height):
    time = np.arange(6, 146.0)
    return since(fed(samples), time).rise - np.interp(time, TIME, height - height[1000])


@pytest.mark.parametrize(
    ("pressure", "height"), [(101325, 0), (89874.6, 1000), (70108.5, 3000), (54019.9, 5000)]
)
def test_a_pascal_is_worth_what_the_standard_atmosphere_says(pressure, height):
    density = {0: 1.2250, 1000: 1.1116, 3000: 0.9091, 5000: 0.7361}[height]  # tabulated
    rise = since(fed(read(pressure - 0.5 * TIME, 5, 0)), 105).rise
    assert rise == pytest.approx(50 / (density * 9.80665), rel=1e-3)


@pytest.mark.parametrize(("rate", "noise"), SENSORS)
@pytest.mark.parametrize(
    "height",
    [
        lift(1),
        lift(3),
        100 - lift(10),
        lift(1.6, 3.0, 1.0),
        0.25 * np.clip(TIME - 30, 0, 40),
        np.cumsum(0.6 * TICK * (TIME % 7 < 4)),
    ],
    ids=["slow lift", "lift", "fast lift down", "one storey", "escalator", "stairs with landings"],
)
def test_real_climbs_come_through_whole(height, rate, noise):
    error = errors(read(air(height), rate, noise), height)
    assert abs(error).max() < (0.9 if rate < 1 else 0.45)  # slow readings cut the curves
    assert abs(error[-1]) < 0.45


@pytest.mark.parametrize(("rate", "noise"), SENSORS[1:4])
@pytest.mark.parametrize(
    ("pascals", "lasts", "lag"), [(30, 0.1, 0), (-60, 1, 0), (100, 2, 0), (-100, 0.5, 0.7)]
)
@pytest.mark.parametrize("speed", [0, 1])
def test_the_step_of_a_door_is_taken_out(pascals, lasts, lag, rate, noise, speed):
    height = speed * TIME
    samples = read(air(height) + door(pascals, 70.2, lasts, lag), rate, noise)
    assert abs(errors(samples, height)[75:]).max() < (1.2 if lag else 0.6)
    before, around = np.diff(since(fed(samples), [50, 65, 80]).variance)
    assert around > 1.5 * before


@pytest.mark.parametrize("pascals", [45, -40])
def test_the_end_of_a_step_is_no_spike_wherever_it_falls_among_the_readings(pascals):
    for at in 70 + np.arange(0, 0.6, 0.02):
        swing = (1 - np.cos(np.pi * np.clip(TIME - at, 0, 1))) / 2
        assert abs(errors(read(air(LEVEL) + pascals * swing, 5, 1.5), LEVEL)).max() < 2.5


def test_a_step_that_a_lift_could_have_made_stays_but_is_doubted():
    climb = since(fed(read(air(LEVEL) + door(-30, 70, 2.5), 5, 1.0)), 85, start=65)
    assert climb.rise == pytest.approx(2.5, abs=0.3)
    assert 1.5 < np.sqrt(climb.variance) < 2.5


@pytest.mark.parametrize(("rate", "noise"), SENSORS)
@pytest.mark.parametrize("pascals", [45, 80, -5000])
def test_a_spike_is_ignored_even_in_a_lift_or_as_the_first_reading(rate, noise, pascals):
    samples = read(air(lift(2)), rate, noise)
    samples.pressure[[0, round(20 * rate), round(55 * rate)]] += pascals
    assert abs(errors(samples, lift(2))).max() < 0.9
    assert abs(since(fed(samples), 10, start=-1).rise) < 0.5


@pytest.mark.parametrize("rate", [0.5, 1, 5])
def test_a_logger_that_repeats_a_slow_sensor_does_not_make_steps_of_a_lift(rate):
    slow = read(air(lift(5)), rate, 0.5)
    time = np.arange(slow.time[0], slow.time[-1], 0.02)
    held = PressureSamples(time, slow.pressure[slow.time.searchsorted(time, "right") - 1])
    assert abs(errors(held, lift(5))).max() < 1


def test_bad_readings_are_counted_and_change_nothing():
    good = read(air(lift(2)), 5, 1.0)
    now = good.time[299]
    bad = [(now + 0.1, value) for value in (math.nan, 0, -1, 1013.25, 1e9, math.inf)]
    bad += [(math.nan, 1e5), (math.inf, 1e5), (now, 1e5), (now - 30, 1e5), (now + 1e6, 1e5)]
    time, pressure = np.transpose(bad)
    altimeter = fed(
        PressureSamples(np.insert(good.time, 300, time), np.insert(good.pressure, 300, pressure))
    )
    assert altimeter.dropped == {"impossible": 8, "out of order": 3}
    assert np.array_equal(since(altimeter, TIME[::99]), since(fed(good), TIME[::99]))


def test_only_the_time_between_readings_is_covered():
    assert Altimeter().end == -math.inf
    assert not np.any(since(fed(read(air(LEVEL), 5, 1.0)[:0]), 9))
    samples = read(air(lift(2)), 5, 1.0)
    altimeter = fed(samples[abs(samples.time - START - 55) > 10])
    edges = START + np.array([-9, 0, 40, 46, 64, 70, 149, 200])
    climb = altimeter.between(edges[:-1], edges[1:])
    assert climb.covered == pytest.approx([0, 40, 5, 0, 5, 79, 0], abs=0.5)
    assert climb.rise[3] == climb.variance[3] == 0
    assert climb.rise.sum() == pytest.approx(100 - 2 * 20, abs=1.5)
    whole = altimeter.between(edges[:1], edges[-1:])
    assert np.ravel(whole) == pytest.approx(np.sum(climb, axis=1))


@pytest.mark.parametrize(("rate", "noise"), SENSORS[:4])
def test_values_are_soon_final_however_the_readings_arrive(rate, noise):
    samples = read(air(lift(3)) + door(70, 20, 1) + door(-30, 90, 0.5), rate, noise)
    whole, altimeter, rng = fed(samples), Altimeter(), np.random.default_rng(1)
    row, done = 0, START
    while row < len(samples):
        block = samples[row : (row := row + rng.integers(1, 6))]
        altimeter.add(block)
        if block.time[-1] > START + 5:
            assert 0 <= block.time[-1] - altimeter.end < max(1.5, 1.01 / rate)
            span = np.array([done]), np.array([altimeter.end])
            assert np.array_equal(altimeter.between(*span), whole.between(*span))
            altimeter.forget_before(done := altimeter.end)
    altimeter.finish()
    assert altimeter.end == whole.end > samples.time[-1] - 0.3


def test_memory_is_bounded():
    altimeter, rng, used = Altimeter(), np.random.default_rng(2), []
    tracemalloc.start()
    for minute in range(20):
        time = 60 * minute + np.arange(0, 60, 0.5)
        altimeter.add(PressureSamples(time, rng.normal(1e5, 1, len(time))))
        altimeter.forget_before(time[0])
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[-1] - used[9] < 20_000  # ten minutes of totals take 38 kB


def test_a_real_phone_on_stairs_with_and_without_doors(data):
    folder = data / "walkers" / "advio-stairs"
    time, pressure = np.loadtxt(folder / "barometer.csv", delimiter=",", skiprows=1).T
    track = np.loadtxt(folder / "track.csv", delimiter=",", skiprows=1)
    doors = 60 * (time > 40) - 100 * np.clip((time - 118) / 2, 0, 1)
    plain, stepped = (
        since(fed(PressureSamples(START + time, values)), time, start=0).rise
        for values in (pressure, pressure + doors)
    )
    error = plain - np.interp(time, track[:, 0], track[:, 3])
    assert error.std() < 0.7
    assert abs(error[-1]) < 1
    assert abs(stepped - plain).max() < 0.5
