"""What a base leaves of the errors that it shares with the rover."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.bases import erring, station
from support.gnss_sky import PLACE, START, assert_same, constellation, keep, observe

from pdr_gnss_fusion.base.geodesy import to_ecef
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.gnss.atmosphere import DEFAULT_IONOSPHERE
from pdr_gnss_fusion.gnss.corrector import Corrector
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.gnss.signals import Band, band_of

SKY = constellation()
SECONDS = tuple(range(40))


@cache
def exact(seconds=SECONDS, **options):
    return [observe(SKY, START + second, **options) for second in seconds]


@cache
def base_at(east=2000.0, seconds=SECONDS, clock=2e-4, **options):
    place = PLACE.to_ecef(np.array([east, 0.0, -(east**2) / 12.7e6]))
    return station(SKY, START + np.array(seconds), place, clock, **options)


def corrected(base, seconds=SECONDS, orbits=SKY, **options):
    """The rover's observations, and the warnings."""
    corrector = Corrector(Config(), Orbits(orbits))
    corrector.base.schedule.add(base)
    found = corrector.correct(list(map(erring, exact(seconds, **options))))
    return found, corrector.base.notices.take()


@cache
def flawless(seconds):
    return Corrector(Config(), Orbits(SKY)).correct(exact(seconds))


def errors_left(found, seconds=SECONDS, rows=lambda signals: signals.group >= 0):
    """The largest error in m of each epoch's ranges, beyond the offset of each group."""
    sizes = []
    for ours, true in zip(found, flawless(seconds), strict=True):
        own = rows(ours.signals)
        error, group = (
            (ours.signals.pseudorange - true.signals.pseudorange)[own],
            ours.signals.group,
        )
        sizes.append(max(np.ptp(error[group[own] == each]) for each in set(group[own])) / 2)
    return np.array(sizes)


def moved(base, east=0.0, up=0.0):
    shift = np.array([east, 0, up]) @ PLACE.axes
    return [each._replace(position=each.position + shift) for each in base]


@pytest.mark.parametrize("interval", [1, 5, 30])
@pytest.mark.parametrize("delay", [0, 4])
def test_shared_errors_cancel_at_any_rate_and_delay(interval, delay):
    base = [x._replace(received=x.epoch.time + delay) for x in base_at()[::interval]]
    found, warnings = corrected(base)
    left = errors_left(found)
    assert (left[:delay] > 2).all()
    assert left[delay:].max() < 0.05
    assert [each.is_differential for each in found] == [second >= delay for second in SECONDS]
    assert not warnings


def test_no_epoch_of_the_future_is_used():
    found = corrected(base_at())[0]
    assert_same(corrected(base_at()[:21])[0][:21], found[:21])
    assert [x.is_differential for x in corrected(base_at()[21:])[0]].index(True) == 21


@pytest.mark.parametrize("seed", range(3))
def test_chunks_and_the_order_of_the_base_change_nothing(seed):
    rng, corrector, found = np.random.default_rng(seed), Corrector(Config(), Orbits(SKY)), []
    for seconds in np.split(np.array(SECONDS), np.sort(rng.choice(39, 8, replace=False) + 1)):
        corrector.base.schedule.add(base_at()[second] for second in rng.permutation(seconds))
        found += corrector.correct([erring(exact()[second]) for second in seconds])
    assert_same(found, corrected(base_at())[0], 1e-6)


def test_corrections_lose_weight_with_age_and_the_deviations_follow():
    seconds = (0, 60, 200, 400, 590, 610)
    found, (warning,) = corrected(base_at()[:1], seconds)
    weight = [each.signals.corrected.max() for each in found]
    assert weight == pytest.approx([1, 0.96, 0.69, 0.36, 0.21, 0], abs=0.01)
    alone = corrected([], seconds)[0]
    shares = [
        np.median(ours.signals.orbit_sd / bare.signals.orbit_sd)
        for ours, bare in zip(found, alone, strict=True)
    ]
    assert (shares[0] < 0.4, np.diff(shares).min() > 0, shares[-1]) == (True, True, 1)
    assert [each.is_differential for each in found] == [True] * 3 + [False] * 3
    assert "the base's nearest epoch is 7 min old" in warning


@pytest.mark.parametrize(
    ("kilometres", "weight", "words"),
    [(40, 0.96, None), (150, 0.64, "150 km away"), (600, 0, "are not used")],
)
def test_corrections_lose_weight_with_distance(kilometres, weight, words):
    found, warnings = corrected(base_at(1e3 * kilometres, (0, 1)), (0, 1))
    assert found[-1].signals.corrected.max() == pytest.approx(weight, abs=0.01)
    assert [words in each for each in warnings] == [True] * bool(words)


def test_corrected_and_uncorrected_signals_share_one_clock():
    def tracked(satellite, band):
        return (band == Band.L1) & (satellite < 300) & (satellite % 4 > 0)

    base = [
        x._replace(epoch=keep(e := x.epoch, tracked(e.satellite, band_of(e.satellite, e.signal))))
        for x in base_at()
    ]
    found = corrected(base)[0]
    assert errors_left(found, rows=lambda x: x.corrected > 0).max() < 0.05
    signals = found[-1].signals
    own = tracked(signals.satellite, signals.band)
    assert ((signals.corrected > 0.9) == own).all()
    assert np.abs(signals.pseudorange - flawless(SECONDS)[-1].signals.pseudorange).max() < 4
    assert signals.orbit_sd[own].max() < signals.orbit_sd[~own].min()


def test_the_ionosphere_is_carried_over_to_a_band_that_the_base_lacks():
    alpha = tuple(3 * term for term in DEFAULT_IONOSPHERE.alpha)
    storm = {"ionosphere": replace(DEFAULT_IONOSPHERE, alpha=alpha)}
    base = [observe(SKY, START, route=lambda _: PLACE.origin, **storm)]
    base = [keep(x, band_of(x.satellite, x.signal) == Band.L1) for x in base]
    sizes = []
    for epochs in [], base:
        corrector = Corrector(Config(), Orbits(SKY))
        corrector.base.schedule.add(
            base_at()[0]._replace(epoch=x, position=PLACE.origin) for x in epochs
        )
        found = corrector.correct(exact((0,), **storm))
        sizes += [*errors_left(found, (0,), lambda x: x.band != Band.L1)]
    assert sizes[1] < sizes[0] / 3


@pytest.mark.parametrize("silence", [0, 8])
def test_another_base_may_take_over(silence):
    found, warnings = corrected(base_at()[:20] + base_at(-9000.0, clock=-4e-4)[20 + silence :])
    assert errors_left(found).max() < 0.05
    assert not warnings
    jumps = [
        x.signals.pseudorange - y.signals.pseudorange
        for x, y in zip(found, flawless(SECONDS), strict=True)
    ]
    assert np.abs(np.diff(jumps, axis=0)).max() < 0.5


def test_a_new_bases_ranges_are_not_taken_for_the_old_ones():
    """A caster switches stations at once, and the new one states its position only later."""
    old, new = base_at(), base_at(-9000.0)
    late = [each._replace(position=old[0].position) for each in new[23:28]]
    found = corrected(old[:23] + late + new[28:])[0]
    left, used = errors_left(found), np.array([each.is_differential for each in found])
    assert left[used].max() < 0.05
    assert used[:23].all()
    assert used[30:].all()


def test_two_bases_at_once_do_not_take_turns():
    both = base_at() + moved(base_at(-9000.0), east=2.0)
    assert errors_left(corrected(both)[0]).max() < 0.05


def test_a_new_orbit_is_corrected_at_once():
    """Its clock is 3 m off the old one's, and the base's last epoch is older than it."""
    renewed = [
        replace(each, af0=each.af0 + 1e-8, issue=each.issue + 1, available=START + 9.5)
        for each in SKY[::2]
    ]
    bare, found = (corrected(base, orbits=SKY + renewed)[0] for base in ([], base_at()[::30]))
    assert np.ptp(errors_left(bare)) > 0.5
    assert errors_left(found).max() < 0.05


@pytest.mark.parametrize(
    ("shift", "words"),
    [({"east": 25.0}, r"2\d m beside"), ({"up": -45.0}, r"\d\d m above"), ({"east": 3e4}, "30 km")],
)
def test_a_position_that_the_bases_ranges_contradict_is_refused(shift, words):
    found, (warning,) = corrected(moved(base_at(), **shift))
    assert_same(found, corrected([])[0])
    near = re.search(rf"{words} .*near ([\d.]+),([\d.]+),(\d+) .*--base-position", warning)
    named = to_ecef(np.array(near.groups(), float) * [np.pi / 180, np.pi / 180, 1])
    assert np.linalg.norm(named - base_at()[0].position) < 10


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: x._replace(position=None), "has not stated its position"),
        (lambda x: x._replace(position=np.zeros(3)), "has not stated its position"),
        (lambda x: x._replace(epoch=replace(x.epoch, time=START + 86400)), "24 h ahead"),
        (lambda x: x._replace(epoch=replace(x.epoch, time=START - 86400)), "24 h old"),
    ],
)
def test_a_base_that_cannot_serve_is_named_once_and_changes_nothing(change, words):
    seconds = (0, 1, 70, 71)
    found, (warning,) = corrected(map(change, base_at()), seconds)
    assert_same(found, corrected([], seconds)[0])
    assert words in warning
