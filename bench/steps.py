"""Dead reckoning alone: counts, distances, the shape of the track, and drift."""

import json
import time
from contextlib import ExitStack
from functools import cache
from itertools import product
from unittest import mock

import numpy as np
from support import walking as measure

from bench import DATA, has_recordings, table
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.tracks.saving import read_track
from pdr_gnss_fusion.intake.imu_table import read_imu
from pdr_gnss_fusion.pdr.step import SETTLED_SD

SEEDS = range(100, 106)
OUTAGE = 120  # s
UPSET = 35  # s into each piece of a walk
UPSET_WALKS = (
    *(f"walkers/{x}" for x in ("advio-20", "advio-21", "kiod-hand", "xdr-aisles")),
    *(f"walkers/oxiod-{carry}" for carry in ("hand", "bag", "pocket")),
    "imu/swing-1",
)
# The constants that were chosen on the walkers and that the scores are most sensitive to.
DIRECTION_CHOICES = {
    "heading.velocity_check._CLEAR_DELTA_V": (0.1, 0.2, 0.4),
    "heading.travel_direction._TURN_LAG": (0.0, 0.2),
    "heading.principal_axis._WANDER": ((0.01, 0.06), (0.03, 0.06)),
}
LENGTH_CHOICES = {
    "length.step_length._VAULT": (1.35, 1.48, 1.6),
    "length.step_length._WALKING_SAY": (0.0, 0.2, 0.4),
    "length.step_length._CORNERING": (0.85, 0.95),
}


def counts():
    for file in sorted(DATA.glob("imu/*/truth.json")):
        truth, imu = json.loads(file.read_text()), read_imu(file.parent / "imu.csv", Config())
        true = truth.get("steps") or truth["distance_m"]
        cells = []
        for gyro in (imu.gyro, None):
            steps = measure.walking(measure.reckon(ImuSamples(imu.time, imu.accel, gyro)))
            found = len(steps) if "steps" in truth else sum(step.length for step in steps)
            cells.append(f"{found:.0f} ({found / true - 1:+.1%})")
        unit = "steps" if "steps" in truth else "m"
        yield file.parent.name, f"{true:.0f} {unit}", "" if imu.gyro is None else cells[0], cells[1]


@cache
def recording(name):
    """The samples, and the times and points (east + i north) of the true track."""
    folder = DATA / name
    if (folder / "truth.csv").exists():
        track = read_track(folder / "truth.csv")
        instants, path = track.time, LocalFrame.at(track.ecef()[0]).to_enu(track.ecef())
    else:
        rows = np.loadtxt(folder / "track.csv", delimiter=",", skiprows=1)
        instants, path = rows[:, 0], rows[:, 1:]
    return read_imu(folder / "imu.csv", Config()), instants, path[:, :2] @ (1, 1j)


def score(name):
    imu, *truth = recording(name)
    return measure.track_score(measure.reckon(imu), *truth)


def left_out(names, choices, loss):
    """Each walker's score, with the constants that the others would have chosen."""
    scores = []
    for values in product(*choices.values()):
        with ExitStack() as stack:
            for constant, value in zip(choices, values, strict=True):
                stack.enter_context(mock.patch(f"pdr_gnss_fusion.pdr.{constant}", value))
            scores.append([score(name) for name in names])
    scores, sources = np.array(scores), np.array([name.split("-")[0] for name in names])
    for k, source in enumerate(sources):
        yield scores[loss(scores[:, sources != source]).mean(axis=1).argmin(), k]


def walkers():
    names = [f"walkers/{folder.name}" for folder in sorted(DATA.glob("walkers/*"))]
    shapes = [x[0] for x in left_out(names, DIRECTION_CHOICES, lambda x: x[..., 0])]
    scales = [x[1] for x in left_out(names, LENGTH_CHOICES, lambda x: np.abs(x[..., 1]))]
    scores = [score(name) for name in names]
    for name, (misfit, scale), shape, other in zip(names, scores, shapes, scales, strict=True):
        rise = measure.column(measure.reckon(recording(name)[0]), "rise").sum()
        cells = (f"{misfit:.2f}", f"{shape:.2f}", f"{scale:+.1%}", f"{other:+.1%}", f"{rise:.1f}")
        yield name.partition("/")[2], *cells
    yield "mean", f"{np.mean(scores, axis=0)[0]:.2f}", f"{np.mean(shapes):.2f}", "", "", ""


def others():
    for pattern in ("imu/*/track.csv", "walks/real*/truth.csv", "*/wrist*/truth.csv"):
        for file in sorted(DATA.glob(pattern)):
            imu, *truth = recording(file.parent.relative_to(DATA))
            started = time.process_time()
            steps = measure.reckon(imu)
            speed = (imu.time[-1] - imu.time[0]) / (time.process_time() - started)
            kind = "simulated" if file.parent.name.startswith("wrist") else "real"
            misfit, _ = measure.track_score(steps, *truth)
            yield file.parent.name, kind, f"{misfit:.2f}", f"{speed:.0f}"


def tipped(imu, rng):
    level = np.cross(measure.vertical(imu, UPSET), rng.normal(size=3))
    return measure.turned_in_place(imu, UPSET, 1.5, np.pi / 2 * level / np.linalg.norm(level))


def spun(imu, rng):
    angle = rng.choice([-1, 1]) * rng.uniform(0.8, np.pi)
    return measure.turned_in_place(imu, UPSET, 1.5, angle * measure.vertical(imu, UPSET))


def upsets():
    """Faults grafted on minutes of real walks, and how far each bends the track."""
    pieces = []
    for name in UPSET_WALKS:
        imu = recording(name)[0]
        for start in imu.time[0] + np.linspace(0, min(np.ptp(imu.time), 160) - 55, 5):
            piece = imu[(imu.time >= start) & (imu.time < start + 55)]
            pieces.append((piece, measure.reckon(piece)))
    faults = {"Tipped by 90°": tipped, "Turned about the vertical by 45 to 180°": spun}
    for gap in (0.35, 1, 4):
        faults[f"Gap of {gap} s"] = lambda imu, _, gap=gap: measure.without(
            imu, (UPSET, UPSET + gap)
        )
    for label, fault in faults.items():
        rng, rows = np.random.default_rng(0), []
        for imu, clean in pieces:
            steps = measure.reckon(fault(imu, rng))
            bend = abs(measure.bend(steps, clean, UPSET - 2, UPSET + 14))
            rows.append((bend, measure.lasting_sd(steps, after=UPSET - 1)))
        bends, told = np.degrees(rows).T
        covered = np.mean(bends < 2 * np.maximum(told, np.degrees(SETTLED_SD) / 2))
        yield (
            label,
            len(rows),
            *(f"{x:.0f}" for x in np.percentile(bends, [50, 90])),
            f"{covered:.0%}",
        )


def clipping():
    for name, limit in (("walks/wrist-tst21-f9p", 125), ("imu/swing-1", 250), ("imu/swing-1", 125)):
        imu, *truth = recording(name)
        clean, steps = measure.reckon(imu), measure.reckon(measure.clipped(imu, limit))
        bend = measure.bend(steps, clean, 15, 135)
        told = measure.lasting_sd([x for x in steps if x.time < imu.time[0] + 137])
        misfit, _ = measure.track_score(steps, *truth)
        yield (
            name.partition("/")[2],
            limit,
            f"{misfit:.2f}",
            *(f"{x:.0f}" for x in np.degrees([abs(bend), told])),
        )


def drifts(walk, steps):
    """End-point errors over the distance, with the turn and scale fitted to the minute before."""
    ours, true = measure.stated_moves(walk, steps), measure.true_moves(walk, steps)
    elapsed = measure.column(steps, "time") - steps[0].start
    for start in np.arange(70, elapsed[-1] - OUTAGE, 10):
        before = (elapsed > start - 60) & (elapsed <= start)
        during = (elapsed > start) & (elapsed <= start + OUTAGE)
        fit = np.vdot(ours[before], true[before]) / np.vdot(ours[before], ours[before])
        yield abs((true - fit * ours)[during].sum()) / np.abs(true[during]).sum()


def simulations():
    for carry in ("swing", "hand", "pocket", "bag"):
        offsets, scatter, drift, found, true = [], [], [], 0, 0
        for seed in SEEDS:
            walk = measure.simulated(seed=seed, duration=400, carry=carry)
            everything = measure.reckon(walk.recording.imu)
            steps = measure.walking(everything)
            errors = np.degrees(measure.direction_errors(walk, steps))
            offsets.append(abs(np.median(errors)))
            scatter.extend(np.abs(errors - np.median(errors)))
            drift.extend(drifts(walk, everything))
            found, true = found + len(steps), true + len(walk.footfalls)
        angles = (f"{max(offsets):.1f}", f"{np.percentile(scatter, 95):.1f}")
        yield carry, f"{found / true - 1:+.1%}", *angles, f"{np.median(drift):.1%}"


def main():
    if has_recordings("dead reckoning on real and grafted walks"):
        header = ["Recording", "Truth", "With a gyroscope", "Without"]
        table("Steps and distance, real walks", header, counts())
        header = ["Walker", "Misfit, m", "Left out", "Distance", "Left out", "Rise, m"]
        table("Real walkers; left out means the whole data set of that name", header, walkers())
        header = ["Recording", "IMU", "Misfit, m", "Times real time"]
        table("Other tracks", header, others())
        header = ["Fault", "Trials", "Median bend, °", "90%, °", "Within 14° or twice the stated"]
        table("Faults grafted on real walks", header, upsets())
        header = ["Recording", "Range, °/s", "Misfit, m", "Bend in 120 s, °", "Stated, °"]
        table("A clipped gyroscope, grafted", header, clipping())
    header = ["Carry", "Steps", "Largest offset, °", "95% about it, °", f"Drift in {OUTAGE} s"]
    table("Direction, given the true attitude; simulated", header, simulations())


if __name__ == "__main__":
    main()
