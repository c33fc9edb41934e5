"""The three processing nodes on simulated walks: CPU time, latency, and memory over an hour."""

import bisect
import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from bench import ROOT, cpu_time, table
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.driver_messages import seconds
from pdr_gnss_fusion.formats.recording import read_recording
from pdr_gnss_fusion.ros.processes import STAGES
from pdr_gnss_fusion.simulation.walk import Scenario, simulate, write_walk

WARM_UP, MEASURED = 25, 60  # s of the real-time run; the window is full after the first
HOUR, HOUR_RATE = 3600, 10
MINUTES = (20, 30, 40, 50, 60)  # paths and markers are at their full length after 17


def megabytes(process):
    """Memory of the process's own, without libraries and the shared segments of DDS."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("RssAnon:")[2].split()[0]) / 1024


def in_real_time(graph):
    from nav_msgs.msg import Odometry
    from support.ros_walks import IMU, Drivers, between, events_of

    folder = graph.folder / "walk"
    write_walk(simulate(Scenario(duration=WARM_UP + MEASURED)), folder)
    events = events_of(read_recording([folder], Config()))
    heard, sent = [], []  # (stamp, wall time)
    graph.node.create_subscription(
        Odometry,
        "odometry",
        lambda message: heard.append((seconds(message.header.stamp), time.monotonic())),
        100,
    )
    graph.start_stages()
    drivers = Drivers(graph, events)
    drivers.play(between(events, 0, WARM_UP), rate=1)

    def note(topic, message):
        if topic == IMU:
            sent.append((seconds(message.header.stamp), time.monotonic()))

    before, began = [cpu_time(graph.processes[stage]) for stage in STAGES], time.monotonic()
    drivers.play(between(events, WARM_UP, WARM_UP + MEASURED), rate=1, before_each=note)
    elapsed = time.monotonic() - began
    shares = np.subtract([cpu_time(graph.processes[stage]) for stage in STAGES], before) / elapsed
    for name, share in zip((*STAGES, "all three"), (*shares, shares.sum()), strict=True):
        yield f"Share of one core: {name}", f"{share:.1%}"

    stamps = [stamp for stamp, _ in sent]
    delays = [
        arrived - sent[bisect.bisect(stamps, stamp + 1e-4) - 1][1]
        for stamp, arrived in heard
        if stamp >= stamps[0]
    ]
    median, most = 1000 * np.percentile(delays, [50, 95])
    yield "Odometry rate", f"{len(delays) / elapsed:.1f} Hz"
    yield "From a sample's publication to its odometry: median, 95%", f"{median:.1f}, {most:.1f} ms"


def over_an_hour(graph):
    from sensor_msgs.msg import NavSatFix
    from visualization_msgs.msg import MarkerArray

    folder = graph.folder / "walk"
    write_walk(simulate(Scenario(duration=HOUR)), folder)
    fixes = graph.listen(NavSatFix, "fix")
    graph.node.create_subscription(MarkerArray, "markers", lambda _: None, 1, raw=True)
    graph.start("replay", arguments=[folder, "--rate", HOUR_RATE, "--wait-for", *STAGES])
    graph.start_stages()
    for minute in MINUTES:
        graph.wait(lambda m=minute: len(fixes) >= 60 * m - 5, HOUR)
        yield minute, *(f"{megabytes(graph.processes[stage]):.1f}" for stage in STAGES)


def measure(rows_of):
    from support.ros_graph import Graph

    with (
        contextlib.redirect_stdout(sys.stderr),  # the nodes' logs
        tempfile.TemporaryDirectory() as folder,
        Graph(folder) as graph,
    ):
        return list(rows_of(graph))


def main():
    if sys.argv[1:] == ["--in-ros"]:
        title = "The processing nodes in real time (simulated walk, 100 Hz IMU, 1 Hz GNSS)"
        table(title, ["What", "Measured"], measure(in_real_time))
        title = f"Their memory in MB over a simulated hour, played at {HOUR_RATE} times real time"
        table(title, ["Minute", *STAGES], measure(over_an_hour))
    elif (ROOT / ".ros/setup.bash").exists():
        sys.stdout.flush()
        in_ros = "source .ros/setup.bash && python3 -m bench.nodes --in-ros"
        subprocess.run(["bash", "-c", in_ros], cwd=ROOT, check=True)
    else:
        print("\nThe processing nodes were not measured: run `make ros` first.")


if __name__ == "__main__":
    main()
