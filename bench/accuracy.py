"""The paper's tables on our data, beside the paper's own figures."""

from dataclasses import replace

import numpy as np
from support.filtering import CANYONS, DRIVES, GRAFTED, REAL_TOWERS, TOWERS, stated_over_true

from bench import has_recordings, table
from bench.walks import PLACES, REAL, REAL_CANYON, SEEDS, mean, recorded, scored, simulated
from pdr_gnss_fusion.config import METHODS, Config
from pdr_gnss_fusion.evaluation.metrics import score
from pdr_gnss_fusion.gnss.verdict import Verdict
from pdr_gnss_fusion.paper.mask import WindowStatus
from pdr_gnss_fusion.positioning.solution import solve

RUNS = {method: (method, False) for method in METHODS} | {"auto --smooth": ("auto", True)}
OURS = ["auto", "auto --smooth"]
PAPER = {  # its table II: RMS, 68% and 95% in m
    "spp": "18.57 / 16.93 / 34.76",
    "opt": "7.26 / 7.09 / 13.72",
    "tc": "8.11 / 7.02 / 17.27",
    "aime-tc": "6.54 / 6.02 / 13.32",
    "pa-tc": "5.05 / 4.81 / 10.21",
}
PAPER_WINDOWS = {  # its table V
    10: "6.94 / 6.09 / 14.04",
    15: "5.42 / 5.22 / 10.97",
    20: PAPER["pa-tc"],
    25: "8.28 / 6.18 / 17.37",
    30: "21.40 / 20.56 / 37.95",
}


def track_by(walk, name):
    method, smooth = RUNS[name]
    return solve(walk[0], Config().updated({"method": method}), smooth=smooth).track


def run(walk, name, **options):
    return score(track_by(walk, name), walk[1], **options)


def means(scores):
    return " / ".join(f"{mean(scores, field):.2f}" for field in ("rms", "p68", "p95"))


def on_a_set(title, names, runs):
    """Print a row for each recording, and their mean."""
    numbers = []
    for name in names:
        recording, truth = recorded(name)
        walk = replace(recording, odometry=None), truth  # `bench.aids` has the drives with it
        tracks = {each: track_by(walk, each) for each in runs}
        scores = {each: score(track, walk[1]) for each, track in tracks.items()}
        numbers.append(
            [
                *(each.p95 for each in scores.values()),
                *(100 * scores[each].inside for each in OURS),
                *(stated_over_true(tracks[each], walk[1]) for each in OURS),
            ]
        )
    rows, means = [], [np.mean(numbers, axis=0)] * (len(names) > 1)
    for name, figures in zip([*names, "**Mean**"], numbers + means, strict=False):
        *p95, live, smoothed, live_size, smoothed_size = figures
        stated = f"{live:.0f}, {smoothed:.0f}%", f"{live_size:.1f}, {smoothed_size:.1f}"
        rows.append((name, *(f"{each:.1f}" for each in p95), *stated))
    head = ["Recording", *(f"`{name}`" for name in runs), "Inside", "Stated / true RMS"]
    table(f"95% error in m {title}", head, rows)


def among_buildings():
    on_a_set("in canyons (grafted)", CANYONS, RUNS)
    on_a_set("of phones among towers (grafted)", TOWERS, RUNS)
    on_a_set("of walkers among towers (real, no IMU)", REAL_TOWERS, ["spp", *OURS])
    on_a_set("of a walker in a canyon (real, no IMU)", [REAL_CANYON], ["spp", *OURS])
    on_a_set("of vehicles (real, no IMU or odometry)", DRIVES, ["spp", *OURS])


def by_method():
    rows = []
    for name in RUNS:
        scores = [run(recorded(walk), name) for walk in GRAFTED]
        real = run(recorded(REAL), name, centred=True).rms
        inside = f"{mean(scores, 'inside'):.0%}"
        rows.append((f"`{name}`", means(scores), inside, PAPER.get(name, ""), f"{real:.2f}"))
    head = ["Method", "Grafted: RMS / 68% / 95%", "Inside", "The paper's walks", "Real: RMS"]
    table("Mean error in m on five easier walks, and in an open yard", head, rows)


def satellites():
    rows = []
    for walk in GRAFTED:
        spp, opt = (
            solve(recorded(walk)[0], Config().updated({"method": method}), details=True)
            for method in ("spp", "opt")
        )
        solved = [mask for mask in opt.masks if mask.status == WindowStatus.SOLVED]
        seen = np.mean([len(mask.satellite) for mask in solved])
        kept = np.mean([np.sum(mask.verdict == Verdict.KEPT) for mask in solved])
        shares = (f"{count / len(spp.masks):.1%}" for count in (len(spp.track), len(solved)))
        rows.append((walk, f"{seen:.1f}", f"{kept:.1f}", len(spp.masks), *shares))
    rows.append(("The paper's mean", 12.5, 3.6, 959, "99.6%", "91.3%"))  # its tables III and IV
    head = ["Walk", "Seen", "Kept", "Epochs", "Solved by `spp`", "By `opt`"]
    table("Satellites and solved epochs (grafted)", head, rows)


def windows():
    rows = []
    for length, paper in PAPER_WINDOWS.items():
        settings = {"method": "pa-tc", "window.length": length}
        rows.append((length, means([scored(recorded(walk), settings) for walk in GRAFTED]), paper))
    head = ["Window, s", "Grafted: mean RMS / 68% / 95%", "The paper's walks"]
    table("Error of `pa-tc` in m by the window's length", head, rows)


def other_streets():
    rows = []
    for place in PLACES:
        for street in ("low", "canyon", "deep"):
            scores = {name: [run(walk, name) for walk in simulated(place, street)] for name in RUNS}
            cells = (f"{mean(scores[name]):.1f}" for name in RUNS)
            worst = max(each.p95 for each in scores["auto"])
            inside = mean(scores["auto"], "inside")
            rows.append((place, street, *cells, f"{worst:.1f}", f"{inside:.0%}"))
    head = ["Sky", "Street", *(f"`{name}`" for name in RUNS), "`auto`: worst", "Inside"]
    table(f"Mean 95% error in m, {len(SEEDS)} walks of 240 s a row (simulated)", head, rows)


if __name__ == "__main__":
    if has_recordings("the accuracy on real and grafted recordings"):
        among_buildings()
        by_method()
        satellites()
        windows()
    other_streets()
