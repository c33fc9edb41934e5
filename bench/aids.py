"""What odometry, a known start and a barometer are worth."""

from dataclasses import replace

import numpy as np
from support.filtering import CANYONS, DRIVES, TOWERS
from support.known import started
from support.odometry import during, reset, scaled, with_gap, with_jumps

from bench import has_recordings, table
from bench.walks import SEEDS, mean, recorded, scored
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.positioning.solution import solve
from pdr_gnss_fusion.simulation.walk import Ride, Scenario, simulate

MODES = (False, True)
STARTS = {  # m off on the level, and in height
    "1.5 m off, and 2 m in height": (1.5, 2.0),
    "1.5 m off, without a height": (1.5, np.nan),
    "1.5 m off, and 35 m in height": (1.5, 35.0),
    "30 m off": (30.0, 0.0),
    "300 m off": (300.0, 0.0),
}
FAULTS = {
    "No odometry": ({}, lambda _: None),
    "Wheels at 20 Hz": ({}, None),
    "At 3 Hz, on hills of 15%": ({"odometry_rate": 3, "hill": 0.15}, None),
    "Slipping for 6 and 20 s": ({"slips": ((60, 66), (120, 140))}, None),
    "Gaps of 3 and 25 s": ({}, lambda x: with_gap(with_gap(x, 60, 63), 110, 135)),
    "Only from 50 to 150 s": ({}, lambda x: x[during(x, 50, 150)]),
    "Distances 30% short, turns 15% long": ({}, lambda x: scaled(x, 0.7, 1.15)),
    "Poses at 200 Hz": ({"odometry": "poses", "odometry_rate": 200}, None),
    "A reset and 40 jumps": ({"odometry": "poses"}, lambda x: with_jumps(reset(x, 90), 40)),
    "No satellites for 60 s": ({"outages": ((120, 180),)}, None),
}


def both(walks):
    """Return the mean 95% error live and smoothed, and the least share inside, live."""
    live, smoothed = ([scored(walk, smooth=each) for walk in walks] for each in MODES)
    return f"{mean(live):.1f} / {mean(smoothed):.1f}", f"{min(x.inside for x in live):.0%}"


def drives():
    rows = [(name, *both([recorded(name)])) for name in DRIVES]
    table("95% error in m with odometry (real GNSS)", ["Drive", "Live / smoothed", "Inside"], rows)


def starts():
    rows = []
    for title, (off, up) in STARTS.items():
        cells = []
        for names in TOWERS, CANYONS:
            shifts = [(off * 1j ** (turn + 0.5), up * (-1) ** turn) for turn in range(4)]
            walks = [
                [(started(*walk, *shift), walk[1]) for walk in map(recorded, names)]
                for shift in shifts
            ]
            cells += both([walk for each in walks for walk in each])
            if not rows and names is TOWERS:
                print("Live, by direction:", [f"{mean(map(scored, each)):.2f}" for each in walks])
        rows.append((title, *cells))
    head = ["The start is", "Towers", "Least inside", "Canyons", "Least inside"]
    table("Mean 95% error in m over four directions, live / smoothed (grafted)", head, rows)


def faults():
    rows = []
    for title, (options, damage) in FAULTS.items():
        cells = []
        for speed in 1.2, 8.0:
            settings = {"duration": 200, "speed": speed, "odometry": "wheels"} | options
            runs = [simulate(Scenario(seed=seed, **settings)) for seed in SEEDS]
            odometry = [(damage or (lambda x: x))(run.recording.odometry) for run in runs]
            pairs = zip(runs, odometry, strict=True)
            cells += both([(replace(run.recording, odometry=x), run.truth) for run, x in pairs])
        rows.append((title, *cells))
    head = ["Odometry", "At 1.2 m/s", "Least inside", "At 8 m/s", "Least inside"]
    table(f"Mean 95% error in m, {len(SEEDS)} drives in a canyon (simulated)", head, rows)


def height_errors(walk, config, smooth):
    """Return the largest error from the outage's start on, and its largest change within it."""
    track, truth = solve(walk.recording, config, smooth=smooth).track, walk.truth
    error = track.height - np.interp(track.time, truth.time, truth.height)
    error = error[track.time > walk.scenario.start_time + 118]
    return np.abs(error).max(), np.abs(error - error[0]).max()


def lifts():
    rows, ride = [], {"rides": (Ride("lift", 130, 175),), "outages": ((120, 200),)}
    for title, air, told, doors in (
        ("15 °C", 15.0, 15.0, ()),
        ("15 °C, and two doors of 50 Pa", 15.0, 15.0, ((122, 50), (190, -50))),
        ("25 °C", 25.0, 15.0, ()),
        ("25 °C, given as `barometer.temperature`", 25.0, 25.0, ()),
    ):
        config, cells = Config().updated({"barometer.temperature": told}), []
        options = {"street": "open", "barometer": True, "air_temperature": air, "doors": doors}
        walks = [simulate(Scenario(seed=x, duration=240, **ride, **options)) for x in SEEDS]
        for smooth in MODES:
            largest, added = np.transpose([height_errors(x, config, smooth) for x in walks])
            cells.append(f"{np.median(largest):.1f}, {largest.max():.1f}, {added.max():.1f}")
        rows.append((title, *cells))
    title = "Largest error of height in m through a lift of 100 m: median, worst, worst added"
    table(f"{title} ({len(SEEDS)} simulated walks)", ["Air", "Live", "Smoothed"], rows)


if __name__ == "__main__":
    if has_recordings("odometry on real drives, and a known start on grafted walks"):
        drives()
        starts()
    faults()
    lifts()
