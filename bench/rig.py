"""The rig, on emulated devices: stamps, the timing error that the filter bears, and CPU time."""

import contextlib
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from support.filtering import GRAFTED

from bench import DATA, ROOT, cpu_time, has_recordings, table
from bench.walks import REAL, recorded
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.evaluation.metrics import score
from pdr_gnss_fusion.positioning.solution import solve

SHIFTS = (-1.0, -0.5, -0.2, -0.1, -0.05, -0.02, 0.0, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)  # s
CPU_SECONDS = 20


def stamp_errors():
    from support.imu_bench import Bench

    for jitter in (0.0, 0.001, 0.005, 0.02):
        errors = []
        for seed, clock_error in enumerate((-0.02, 0.0, 0.02) * 3):
            bench = Bench(jitter=jitter, seed=seed, clock_error=clock_error).start()
            errors.append(np.abs(bench.errors(bench.run(60)))[:5800])
        worst = 1000 * np.max(errors, axis=0)
        yield (f"{1000 * jitter:g}", *(f"{worst[100 * after :].max():.2f}" for after in (0, 2, 10)))


def timing_tolerance():
    walks = {name: recorded(name) for name in (REAL, *GRAFTED)}
    for shift in SHIFTS:
        scores = {}
        for name, (recording, truth) in walks.items():
            imu = replace(recording.imu, time=recording.imu.time + shift)
            track = solve(replace(recording, imu=imu), Config()).track
            scores[name] = score(track, truth, centred=name == REAL)
        means = [
            np.mean([each.p95 for name, each in scores.items() if name.startswith(carry)])
            for carry in ("wrist", "hand")
        ]
        yield (f"{shift:+g}", f"{scores[REAL].rms:.2f}", *(f"{mean:.1f}" for mean in means))


def nodes():
    from sensor_msgs.msg import Imu
    from support.rig import rig_graph, start_imu, walk_live

    with tempfile.TemporaryDirectory() as folder, rig_graph(Path(folder)) as graph:
        samples = graph.listen(Imu, "imu/data_raw")
        process = start_imu(graph)
        graph.wait(lambda: len(samples) > 200)
        used, began = cpu_time(process), time.monotonic()
        graph.spin(CPU_SECONDS)
        share = (cpu_time(process) - used) / (time.monotonic() - began)
    yield "IMU node at 100 Hz, emulator included: share of one core", f"{share:.1%}"

    if DATA.is_dir():
        walk = DATA / "walks" / REAL
        recording = recorded(REAL)[0]
        track = solve(recording, Config()).track
        with tempfile.TemporaryDirectory() as folder, rig_graph(Path(folder)) as graph:
            apart = walk_live(graph, recording.imu, (walk / "gnss.ubx").read_bytes(), track)
        label = (
            f"`{REAL}` through all five nodes in real time, from the command line's track (3D, 95%)"
        )
        yield label, f"{np.percentile(apart, 95):.2f} m"


def main():
    if sys.argv[1:] == ["--nodes"]:
        with contextlib.redirect_stdout(sys.stderr):  # the nodes' logs
            rows = list(nodes())
        table("The driver nodes on emulated devices", ["What", "Measured"], rows)
        return
    header = ["Jitter, ms", "From the start", "After 2 s", "After 10 s"]
    table("Largest error of a stamp in ms (emulated chip, 100 Hz)", header, stamp_errors())
    if has_recordings("the cost of a wrong IMU time, and the real walk through the nodes"):
        header = [
            "IMU shifted by, s",
            "Real walk, RMS",
            "Grafted, wrist, 95%",
            "Grafted, hand, 95%",
        ]
        table("Error of `auto` in m when the IMU's time is wrong", header, timing_tolerance())
    if not (ROOT / ".ros/setup.bash").exists():
        print("\nThe driver nodes were not measured: run `make ros` first.")
        return
    sys.stdout.flush()
    in_ros = "source .ros/setup.bash && python -m bench.rig --nodes"
    subprocess.run(["bash", "-c", in_ros], cwd=ROOT, check=True)


if __name__ == "__main__":
    main()
