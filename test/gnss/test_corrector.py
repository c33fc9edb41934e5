from dataclasses import replace
from functools import reduce
from itertools import pairwise

import numpy as np
import pytest
from support import gnss_references as references
from support.gnss_sky import START, assert_same, constellation, keep, log_epochs, observe, walker

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.gnss.atmosphere import DEFAULT_IONOSPHERE
from pdr_gnss_fusion.gnss.corrector import MILLISECOND, Corrector
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.gnss.satellites import SPEED_OF_LIGHT, System
from pdr_gnss_fusion.gnss.signals import frequency
from pdr_gnss_fusion.gnss.time import WEEK

SKY = constellation()
STORM = replace(DEFAULT_IONOSPHERE, alpha=(4e-8, 0, 0, 0), time=START)


@pytest.fixture(scope="module")
def epochs():
    return log_epochs(SKY, 70)


def correct(epochs, items=SKY):
    return Corrector(Config(), Orbits(items)).correct(epochs)


def ranges(observations):
    return np.linalg.norm(observations.position - walker(observations.time), axis=1)


def tdcp_errors(observations, clock_change=0.0):
    errors = []
    for before, now in pairwise(observations):
        earlier = dict(zip(before.satellite.tolist(), ranges(before), strict=True))
        change = ranges(now) - [earlier.get(number, np.nan) for number in now.satellite.tolist()]
        assert np.isnan(now.tdcp[np.isnan(change)]).all()
        errors += list(now.tdcp - change - clock_change)
    return np.abs(errors)


def test_corrected_measurements_are_the_geometry(epochs):
    observations = correct(epochs)
    for o in observations:
        assert {0, 2, 3, 5} == set(o.satellite // 100)
        assert o.tracked == len(o)
        assert np.abs(o.pseudorange - ranges(o)).max() < 0.05
        sight = (o.position - walker(o.time)) / ranges(o)[:, None]
        velocity = walker(o.time + 0.5) - walker(o.time - 0.5)
        assert np.abs(o.range_rate - np.sum(sight * (o.velocity - velocity), axis=1)).max() < 0.015
    assert len({tuple(o.reference) for o in observations}) == 3
    assert tdcp_errors(observations).max() < 0.001


@pytest.mark.parametrize("offset", [0.004, -0.008, 0.0203])
@pytest.mark.parametrize("step", [0.001, -0.001, -0.005])
def test_tags_off_the_second_and_clock_steps_do_not_show(offset, step):
    drift = 2e-7
    stepped = log_epochs(SKY, 6, clock=lambda second: offset + drift * second + step * (second > 2))
    observations = correct(
        [replace(e, doppler=e.doppler - drift * frequency(e.satellite, e.signal)) for e in stepped]
    )
    for second, o in enumerate(observations):
        assert abs(o.time - START - second) < 0.00051
        clock = SPEED_OF_LIGHT * (offset - round(offset, 3) + drift * second)
        assert np.abs(o.pseudorange - ranges(o) - clock).max() < 0.05
    assert tdcp_errors(observations, SPEED_OF_LIGHT * drift).max() < 0.001


def test_a_step_in_the_code_alone_keeps_satellites_and_phases(epochs):
    jumped = epochs[:3] + [replace(e, pseudorange=e.pseudorange + MILLISECOND) for e in epochs[3:6]]
    for o, clean in zip(correct(jumped)[1:], correct(epochs[:6])[1:], strict=True):
        assert np.abs(o.pseudorange - clean.pseudorange).max() < 0.01
        assert np.abs(o.tdcp - clean.tdcp).max() < 0.01


def test_a_walk_runs_through_the_weeks_end():
    end = 2301.0 * WEEK
    sky = constellation(end)
    observations = correct(log_epochs(sky, 20, start=end - 3), sky)  # BeiDou's week ends 14 s later
    assert max(np.abs(o.pseudorange - ranges(o)).max() for o in observations) < 0.05
    assert tdcp_errors(observations).max() < 0.001


@pytest.mark.parametrize("size", [1, 7, 31])
def test_the_result_does_not_depend_on_the_blocks(epochs, size):
    items = [replace(e, available=START + index % 9) for index, e in enumerate(SKY)]
    items += [replace(STORM, system=System.BEIDOU, available=START + 8)]
    items += [replace(STORM, available=START + 20), replace(SKY[3], af0=0, available=START + 40)]
    gappy = [keep(e, e.satellite < (0 if 28 < i < 33 else 999)) for i, e in enumerate(epochs)]
    orbits = Orbits()
    corrector, live = Corrector(Config(), orbits), []
    for start in range(0, len(gappy), size):
        block = gappy[start : start + size]
        for item in items:
            if item.available <= block[-1].time:
                orbits.add(item)
        live += corrector.correct(block)
    assert_same(live, correct(gappy, items), 1e-7)


def test_late_orbits_are_reported_and_waited_for(epochs):
    corrector = Corrector(Config(), Orbits(replace(e, available=START + 40) for e in SKY))
    waiting = corrector.correct(epochs[:40])
    assert all(o.reference is None and not len(o) and o.tracked > 10 for o in waiting)
    assert corrector.with_orbits == 0
    assert corrector.dropped["satellites without a healthy orbit"] == sum(
        o.tracked for o in waiting
    )
    (first,) = corrector.correct(epochs[40:41])
    assert len(first) == first.tracked == corrector.with_orbits


def test_fewer_than_four_satellites_are_corrected_after_the_first_fix(epochs):
    observations = correct(epochs[:1] + [keep(e, slice(4)) for e in epochs[1:]])
    assert len(observations[-1]) == 2
    assert np.abs(observations[-1].pseudorange - ranges(observations[-1])).max() < 0.05


def range_errors(observations):
    """Of the satellites that are there throughout, as (epochs, satellites)."""
    always = reduce(np.intersect1d, [o.satellite for o in observations])
    return np.array(
        [(o.pseudorange - ranges(o))[np.isin(o.satellite, always)] for o in observations]
    )


@pytest.mark.parametrize("late", [0.5, 8.5])
def test_ionosphere_terms_that_just_miss_the_first_fix_are_taken_at_once(late):
    epochs = log_epochs(SKY, 12, ionosphere=STORM)
    error = range_errors(correct(epochs, [*SKY, replace(STORM, available=START + late)]))
    before, after = error[int(late)], error[int(late) + 1]
    assert np.ptp(before) > 5
    assert np.ptp(after) < 0.6  # what is left out is the same on L1, and 2% more on B1I
    assert abs(np.median(after - before)) < 0.25 * np.median(before)  # no jump of the clock


def test_late_ionosphere_terms_come_in_too_slowly_to_move_a_track():
    epochs = [observe(SKY, START + 60 * minute, ionosphere=STORM) for minute in range(0, 170, 5)]
    sky = [replace(e, available=START) for e in SKY]
    observations = correct(epochs, [*sky, replace(STORM, available=START + 20)])
    spread = np.array([np.ptp(o.pseudorange - ranges(o)) for o in observations])
    unaided = np.array([np.ptp(o.pseudorange - ranges(o)) for o in correct(epochs[:3], sky)])
    assert spread[0] > 5
    assert np.abs(spread[:3] - unaided).max() < 1
    assert spread[-1] < 0.6


def test_late_ionosphere_terms_make_no_step_in_code_or_carrier():
    epochs = [observe(SKY, START + second, ionosphere=STORM) for second in range(0, 160, 2)]
    observations = correct(epochs, [*SKY, replace(STORM, available=START + 20)])
    error = range_errors(observations)[:, 0]
    assert error[0] > 3
    assert np.abs(np.diff(error)).max() < error[0] / 40
    assert np.nanmax(tdcp_errors(observations)) < 0.02


def test_new_ionosphere_terms_do_not_bend_the_carrier():
    epochs = log_epochs(SKY, 6, ionosphere=STORM)
    observations = correct(epochs, [*SKY, replace(STORM, available=START + 2)])
    assert np.nanmax(tdcp_errors(observations)) < 0.02


def test_no_range_change_is_given_where_the_phase_may_have_broken(epochs):
    first, second = epochs[:2]
    numbers = second.satellite[::2]
    lock, phase = second.lock_time.copy(), second.phase.copy()
    lock[0], lock[2], phase[4], phase[6] = 0, 30, np.nan, phase[6] + 1e5
    renewed = next(e for e in SKY if e.satellite == numbers[4])
    pair = [
        keep(first, first.satellite != numbers[5]),
        replace(second, lock_time=lock, phase=phase),
    ]
    now = correct(pair, [*SKY, replace(renewed, af0=renewed.af0 + 1e-9, available=second.time)])[1]
    assert set(now.satellite[np.isnan(now.tdcp)]) == set(numbers[:6])
    assert np.isnan(correct([first, epochs[66]])[1].tdcp).all()


def test_epochs_out_of_order_are_dropped_and_counted(epochs):
    corrector = Corrector(Config(), Orbits(SKY))
    mixed = [epochs[0], epochs[2], epochs[2], epochs[1], replace(epochs[3], time=np.nan), epochs[3]]
    assert [o.time - START for o in corrector.correct(mixed)] == [0, 2, 3]
    assert corrector.dropped == {"epochs out of order": 3}


@pytest.mark.parametrize("column", ["pseudorange", "phase", "doppler", "cn0", "lock_time"])
@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0, -1e300, 1e300, 3.3e7])
def test_one_absurd_value_harms_no_other_satellite(epochs, column, value):
    damaged = [replace(e, **{column: np.r_[value, getattr(e, column)[1:]]}) for e in epochs[:2]]
    with np.errstate(all="raise"):
        observations = correct(damaged)
    for o in observations:
        assert len(o) >= o.tracked - 1
        assert np.abs(o.pseudorange - ranges(o)).max() < 0.05
        assert np.isfinite([o.pseudorange_sd, o.range_rate_sd, o.cn0]).all()
        assert not (np.abs([o.range_rate, o.tdcp]) > 1e3).any()


def test_the_elevation_mask_applies(epochs):
    config = Config().updated({"gnss.elevation_mask": 40})
    (masked,), (whole,) = Corrector(config, Orbits(SKY)).correct(epochs[:1]), correct(epochs[:1])
    assert 3 < len(masked) < len(whole)
    assert masked.satellite.tolist() == whole.satellite[whole.elevation > np.radians(40)].tolist()


def test_a_real_fixed_antennas_range_changes_agree_to_millimetres(data):
    folder = data / "gnss" / "static-bds-geo"
    log = references.read_folder(folder)
    observations = Corrector(Config(), log.orbits).correct(log.epochs)
    antenna, errors = references.single_points(log)[0][0].position, []
    for before, now in pairwise(observations):
        if before.satellite.tolist() == now.satellite.tolist():
            moved = [np.linalg.norm(o.position - antenna, axis=1) for o in (before, now)]
            error = now.tdcp - (moved[1] - moved[0])
            errors += list(error - np.nanmedian(error))
    assert np.isfinite(errors).sum() > 4000
    assert np.nanpercentile(np.abs(errors), 95) < 0.005
