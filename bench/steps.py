"""Dead reckoning alone: counts, distances, the shape of the track, and drift."""

import json
import time

import numpy as np
from support import walking as measure

from bench import DATA, table
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.imu_table import read_imu
from pdr_gnss_fusion.formats.tracks import read_track
from pdr_gnss_fusion.geodesy import LocalFrame
from pdr_gnss_fusion.imu import ImuSamples

SEEDS = range(100, 106)
OUTAGE = 120  # s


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


def shapes():
    for file in sorted([*DATA.glob("walks/*/truth.csv"), *DATA.glob("imu/*/track.csv")]):
        if file.name == "truth.csv":
            track = read_track(file)
            instants, path = track.time, LocalFrame.at(track.ecef()[0]).to_enu(track.ecef())
        else:
            rows = np.loadtxt(file, delimiter=",", skiprows=1)
            instants, path = rows[:, 0], rows[:, 1:]
        imu = read_imu(file.parent / "imu.csv", Config())
        started = time.process_time()
        steps = measure.reckon(imu)
        speed = (imu.time[-1] - imu.time[0]) / (time.process_time() - started)
        errors = measure.shape_errors(steps, instants, path[:, :2] @ (1, 1j))
        kind = "simulated" if file.parent.name.startswith("wrist") else "real"
        cells = (f"{errors.mean():.2f}", f"{np.percentile(errors, 95):.2f}", f"{speed:.0f}")
        yield file.parent.name, kind, *cells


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
    for carry in ("swing", "hand", "pocket"):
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
    if DATA.is_dir():
        header = ["Recording", "Truth", "With a gyroscope", "Without"]
        table("Steps and distance, real walks", header, counts())
        header = ["Recording", "IMU", "Mean, m", "95%, m", "Times real time"]
        table("RMS misfit of 20 s of track, turned and scaled", header, shapes())
    header = ["Carry", "Steps", "Largest offset, °", "95% about it, °", f"Drift in {OUTAGE} s"]
    table("Direction, given the true attitude; simulated", header, simulations())


if __name__ == "__main__":
    main()
