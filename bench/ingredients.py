"""What each ingredient of `auto` is worth, and how much its constants matter."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
from support.filtering import GRAFTED

from bench import DATA, table
from bench.coasting import grafted_drifts
from bench.walks import REAL, mean, recorded, scored, simulated
from pdr_gnss_fusion.fusion import process_noise, step_update, weighing
from pdr_gnss_fusion.fusion.recipe import AUTO

INGREDIENTS = {  # what is taken out: the recipe's flags, and the settings
    "nothing": ((), {}),
    "displacement over a step": (("step_displacement",), {}),
    "states for the gait's errors": (("gait_errors",), {}),
    "carrier phase": (("carrier_phase",), {}),
    "the one-sided loss": (("one_sided",), {}),
    "the allowance for errors that last": (("lasting_errors",), {}),
    "the shortfall from the strongest signal": (("shortfall",), {}),
    "all weights from C/N0": (("shortfall",), {"noise.cn0_decade": 1000}),
    "masks as weights": (("masks_weigh",), {}),
    "all of these weights, for IGG-III": (("cross_check",), {}),
}
CONSTANTS = [
    (weighing, "_ERRORS_LAST"),
    (weighing, "_REACH_LONG"),
    (weighing, "_REACH"),
    (weighing, "_CLEAR_SPREAD"),
    (weighing, "_PHASE_SD"),
    (step_update, "_AHEAD"),
    (step_update, "_UP"),
    (process_noise, "_VELOCITY"),
    (process_noise, "_ATTITUDE"),
    (process_noise, "_SCALE"),
]
FACTORS = (0.5, 1, 2)


def canyons():
    return simulated("Hong Kong", "canyon") + simulated("London", "canyon")


def taken_out():
    for name, (flags, settings) in INGREDIENTS.items():
        recipe = replace(AUTO, **dict.fromkeys(flags, False))
        grafted = [scored(recorded(walk), settings, recipe=recipe) for walk in GRAFTED]
        yield (
            name,
            f"{mean(grafted):.2f}",
            f"{mean(grafted, 'inside'):.0%}",
            f"{np.median(np.concatenate(grafted_drifts(settings, recipe, 60))):.1%}",
            f"{scored(recorded(REAL), settings, centred=True, recipe=recipe).rms:.2f}",
            f"{mean([scored(walk, settings, recipe=recipe) for walk in canyons()]):.1f}",
        )


def left_out():
    """Choose among half, the default and double on four walks, and score that on the fifth."""
    for module, name in CONSTANTS:
        default, p95 = getattr(module, name), []
        for factor in FACTORS:
            with patch.object(module, name, default * factor):
                p95.append([scored(recorded(walk)).p95 for walk in GRAFTED])
        p95 = np.array(p95)
        chosen = (p95.sum(axis=1, keepdims=True) - p95).argmin(axis=0)
        yield (
            f"`{module.__name__.split('.')[-1]}.{name}`",
            f"{default:g}",
            *(f"{each:.2f}" for each in p95.mean(axis=1)),
            " ".join(f"{FACTORS[index]:g}" for index in chosen),
            f"{p95[chosen, range(len(GRAFTED))].mean():.2f}",
        )


if __name__ == "__main__" and DATA.is_dir():
    head = ["Taken out", "Grafted: 95%, m", "Inside", "Drift", "Real: RMS, m", "Simulated: 95%, m"]
    table("`auto` without each of its ingredients", head, taken_out())
    head = ["Constant", "Default", "Halved", "As is", "Doubled", "Factors chosen", "Left out"]
    table("Mean 95% error of `auto` in m by its constants (grafted)", head, left_out())
