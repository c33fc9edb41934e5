"""What each ingredient of `auto` is worth in the canyons, and how much its constants matter."""

from contextlib import ExitStack
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from support.filtering import CANYONS, first_band, keeping, louder, unmasked_track, without

from bench import DATA, table
from bench.walks import mean, recorded, scored
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.evaluation.metrics import score
from pdr_gnss_fusion.gnss.satellites import System
from pdr_gnss_fusion.window import (
    biases,
    estimator,
    live,
    reflections,
    uncertainty,
    verdicts,
    walking,
)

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
CONSTANTS = {  # and the modules that hold each
    "ERRORS_LAST": (estimator, verdicts),
    "_NODES": (live,),
    "_DETOUR": (reflections,),
    "_ODDS": (reflections,),
    "_ODDS_PER_DB": (reflections,),
    "_NOISE_DECADE": (reflections,),
    "_TILT": (biases,),
    "PACE": (walking,),
    "_ROTATION": (walking,),
}
FACTORS = (0.5, 1, 2)
PLACES = np.array([name.split("-")[1] for name in CANYONS])


def summary(scores):
    worst = max(each.p95 for each in scores)
    return f"{mean(scores):.1f}", f"{worst:.1f}", f"{mean(scores, 'inside'):.0%}"


def taken_out():
    walks = [recorded(name) for name in CANYONS]
    for name, change in CHANGES.items():
        changed = [(change(recording), truth) for recording, truth in walks]
        smoothed = mean([scored(walk, smooth=True) for walk in changed])
        yield name, *summary([scored(walk) for walk in changed]), f"{smoothed:.1f}"
    alone = [score(unmasked_track(recording, Config()), truth) for recording, truth in walks]
    yield "No window, so no masks", *summary(alone), ""


def scores_with(name, modules, factor):
    default = getattr(modules[0], name)
    with ExitStack() as stack:
        for module in modules:
            stack.enter_context(patch.object(module, name, type(default)(default * factor)))
        return [scored(recorded(walk)) for walk in CANYONS]


def chosen_elsewhere(costs):
    """Return, for each walk, the row of costs (factors, walks) that is best in the other cities."""
    return [costs[:, place != PLACES].mean(axis=1).argmin() for place in PLACES]


def left_out():
    as_is = [scored(recorded(walk)).p95 for walk in CANYONS]
    for name, modules in CONSTANTS.items():
        half, double = ([each.p95 for each in scores_with(name, modules, x)] for x in (0.5, 2))
        p95 = np.array([half, as_is, double])
        figures = *p95.mean(axis=1)[::2], p95[chosen_elsewhere(p95), range(len(CANYONS))].mean()
        yield f"`{name}`", f"{getattr(modules[0], name):g}", *(f"{each:.1f}" for each in figures)


def coverage_left_out():
    """Choose the lasting multipath that puts 95% inside in the other cities."""
    inside = np.array(
        [[each.inside for each in scores_with("_MULTIPATH", [uncertainty], x)] for x in FACTORS]
    )
    for place in sorted(set(PLACES)):
        best = np.abs(inside[:, place != PLACES].mean(axis=1) - 0.95).argmin()
        yield place, FACTORS[best], f"{inside[best, place == PLACES].mean():.0%}"


if __name__ == "__main__" and DATA.is_dir():
    head = ["Change", "Live: mean", "Worst walk", "Inside", "Smoothed: mean"]
    table("95% error of `auto` in m in the ten canyons (grafted)", head, taken_out())
    head = ["Constant", "Default", "Halved", "Doubled", "Chosen in the other cities"]
    table("Its live mean by its constants", head, left_out())
    head = ["City left out", "Factor chosen", "Inside there"]
    table("Its stated uncertainty by `uncertainty._MULTIPATH`", head, coverage_left_out())
