"""What each ingredient of `auto` is worth among buildings, and how much its constants matter."""

from contextlib import ExitStack
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from support.filtering import CANYONS, TOWERS, first_band, keeping, louder, unmasked_track, without

from bench import has_recordings, table
from bench.walks import mean, recorded, scored
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.evaluation.metrics import score
from pdr_gnss_fusion.fusion import output_filter
from pdr_gnss_fusion.gnss.satellites import System
from pdr_gnss_fusion.window import (
    fixed_lag,
    hypothesis,
    live,
    measurements,
    motion,
    multipath_indicators,
    nlos,
    uncertainty,
)
from pdr_gnss_fusion.window.factors import pseudorange

CHANGES = {
    "Nothing": lambda whole: whole,
    "No steps": lambda whole: replace(whole, imu=None),
    "No GLONASS": lambda whole: keeping(whole, lambda e: e.satellite // 100 != System.GLONASS),
    "First band alone": first_band,
    "No carrier phase": lambda whole: without(whole, "phase"),
    "No Doppler": lambda whole: without(whole, "doppler"),
    "No C/N0": lambda whole: without(whole, "cn0"),
    "Ranges and steps alone": lambda whole: without(whole, "phase", "doppler", "cn0"),
    "C/N0 10 dB lower": lambda whole: louder(whole, -10),
}
WALKS = CANYONS + TOWERS
PARTS = {  # of the estimator, and what takes each out
    "One hypothesis alone": (fixed_lag.FixedLagSmoother, "explore", lambda _: None),
    "No multipath indicators": (measurements, "with_log_odds", lambda expected, _: expected),
    "Very weak signals believed": (nlos, "_LOST_LOCK", 99.0),
}
CONSTANTS = {  # and the modules that hold each
    "CORRELATION_TIME": (pseudorange, hypothesis, output_filter),
    "_LAG": (live,),
    "_EXCESS": (nlos,),
    "_ODDS": (nlos,),
    "_ODDS_PER_DB": (nlos,),
    "_NOISE_DECADE": (nlos,),
    "_ODDS_PER_DIVERGENCE": (multipath_indicators,),
    "_PACE": (motion,),
}
FACTORS = (0.5, 1, 2)
CITIES = {"berlin": "Berlin", "beijing": "Beijing", "sanjose": "California", "valley": "California"}
PLACES = np.array([CITIES.get(name.split("-")[1], "Hong Kong") for name in WALKS])


def by_set(scores):
    return [f"{mean(each):.1f}" for each in (scores[: len(CANYONS)], scores[len(CANYONS) :])]


def summary(walks):
    live, smoothed = ([scored(walk, smooth=x) for walk in walks] for x in (False, True))
    pairs = (" / ".join(each) for each in zip(by_set(live), by_set(smoothed), strict=True))
    return *pairs, f"{mean(live, 'inside'):.0%}"


def taken_out():
    walks = [recorded(name) for name in WALKS]
    for name, change in CHANGES.items():
        yield name, *summary([(change(recording), truth) for recording, truth in walks])
    for name, replacement in PARTS.items():
        with patch.object(*replacement):
            yield name, *summary(walks)
    alone = [score(unmasked_track(recording, Config()), truth) for recording, truth in walks]
    yield "No window, so no masks", *by_set(alone), f"{mean(alone, 'inside'):.0%}"


def scores_with(name, modules, factor):
    default = getattr(modules[0], name)
    with ExitStack() as stack:
        for module in modules:
            stack.enter_context(patch.object(module, name, type(default)(default * factor)))
        return [scored(recorded(walk)) for walk in WALKS]


def chosen_elsewhere(costs):
    """Return, for each walk, the row of costs (factors, walks) that is best in the other places."""
    return [costs[:, place != PLACES].mean(axis=1).argmin() for place in PLACES]


def left_out():
    as_is = [scored(recorded(walk)).p95 for walk in WALKS]
    for name, modules in CONSTANTS.items():
        half, double = ([each.p95 for each in scores_with(name, modules, x)] for x in (0.5, 2))
        p95 = np.array([half, as_is, double])
        figures = *p95.mean(axis=1)[::2], p95[chosen_elsewhere(p95), range(len(WALKS))].mean()
        yield f"`{name}`", f"{getattr(modules[0], name):g}", *(f"{each:.1f}" for each in figures)
    yield "All at their defaults", "", "", "", f"{np.mean(as_is):.1f}"


def coverage_left_out():
    """Choose the correlated multipath that puts 95% inside in the other places."""
    inside = np.array(
        [[each.inside for each in scores_with("_MULTIPATH", [uncertainty], x)] for x in FACTORS]
    )
    for place in sorted(set(PLACES)):
        best = np.abs(inside[:, place != PLACES].mean(axis=1) - 0.95).argmin()
        yield place, FACTORS[best], f"{inside[best, place == PLACES].mean():.0%}"


if __name__ == "__main__" and has_recordings("all of bench.ingredients"):
    head = ["Change", "Canyons", "Towers", "Inside"]
    table("Mean 95% error of `auto` in m, live / smoothed (grafted)", head, taken_out())
    head = ["Constant", "Default", "Halved", "Doubled", "Chosen in the other places"]
    table("Its live mean by its constants", head, left_out())
    head = ["Place left out", "Factor chosen", "Inside there"]
    table("Its stated uncertainty by `uncertainty._MULTIPATH`", head, coverage_left_out())
