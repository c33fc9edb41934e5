"""The processing nodes on simulated walks and drives: CPU time, latency, and memory over an hour.

`python -m bench.nodes cost`, `robot` or `stalls` measures that part alone.
"""

import bisect
import contextlib
import subprocess
import sys
import tempfile
import time
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from bench import ROOT, cpu_time, table
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.bag.driver_messages import seconds
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.signals import B1I, E5B, L1, L2
from pdr_gnss_fusion.intake.sources import read_recording
from pdr_gnss_fusion.ros.runtime.processes import COMPOSED, STAGES
from pdr_gnss_fusion.simulation.walk import Scenario, simulate, write_walk

FILLING, FILLING_RATE = 300, 15  # s of the walk that fill the window, and how fast they are played
SETTLING, MEASURED, OUTAGE = 8, 50, 10  # s in real time
END = FILLING + SETTLING + MEASURED
STALL_FILLING = 200  # s
LEVER_ARM = (0.3, 0.0, 0.8)  # m, of the robot's antenna
SECOND_SIGNAL, SECOND_FREQUENCY = np.zeros(7, int), np.zeros(7)  # by system: sigId, and f2 / f1
SECOND_SIGNAL[[0, 2, 3, 5]] = 3, 6, 2, 5
SECOND_FREQUENCY[[0, 2, 3, 5]] = L2 / L1, E5B / L1, E5B / B1I, L2 / L1
HOUR, HOUR_RATE = 3600, 10  # any faster, and one process on a busy machine loses samples
MINUTES = (20, 30, 40, 50, 60)  # paths and markers are at their full length after 17


def megabytes(process, kind):
    """VmRSS is all that is resident; RssAnon leaves out libraries and the segments of DDS."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition(f"{kind}:")[2].split()[0]) / 1024


def in_real_time(graph, recording, composed):
    """Return {what: figure}."""
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import NavSatFix
    from support.ros_walks import EPOCHS, IMU, ODOM, Drivers, between, events_of

    odometry, fixes, sent = [], [], []  # (stamp, wall time)

    def note(topic, message):
        if topic in (IMU, ODOM):
            sent.append((seconds(message.header.stamp), time.monotonic()))

    def listen(kind, topic, heard):
        def take(message):
            heard.append((seconds(message.header.stamp), time.monotonic()))

        graph.node.create_subscription(kind, topic, take, 100)

    def delays(heard):
        stamps = [stamp for stamp, _ in sent]
        return [
            arrived - sent[bisect.bisect(stamps, stamp + 1e-4) - 1][1]
            for stamp, arrived in heard
            if stamp >= stamps[0]
        ]

    listen(Odometry, "odometry", odometry)
    listen(NavSatFix, "fix", fixes)
    if recording.odometry:
        graph.start_robot({"filter.antenna_offset": list(LEVER_ARM)}, composed=composed)
    else:
        graph.start_stages(composed=composed)
    events = events_of(recording)
    drivers = Drivers(graph, events)
    drivers.play(between(events, 0, FILLING), rate=FILLING_RATE)
    drivers.play(between(events, FILLING, FILLING + SETTLING), rate=1)

    processes = graph.processes
    before, began = [cpu_time(each) for each in processes.values()], time.monotonic()
    drivers.play(between(events, FILLING + SETTLING, END), rate=1, before_each=note)
    elapsed = time.monotonic() - began
    shares = np.subtract([cpu_time(each) for each in processes.values()], before) / elapsed

    rate = len(delays(odometry)) / elapsed
    median, most = 1000 * np.percentile(delays(odometry), [50, 95])
    memory = [megabytes(each, "VmRSS") for each in processes.values()]

    latest_fix = max(delays(fixes))
    sent.clear()
    outage = [event for event in between(events, END, np.inf) if event[1] != EPOCHS]
    drivers.play(outage, rate=1, before_each=note)

    def total(figures, form, unit):
        parts = " + ".join(f"{figure:{form}}" for figure in figures)
        return f"{sum(figures):{form}}{unit}" + f" ({parts})" * (len(figures) > 1)

    return {
        "Share of one core": total(100 * shares, ".1f", "%"),
        "Resident memory": total(memory, ".0f", " MB"),
        "Odometry rate": f"{rate:.1f} Hz",
        "From a sample's publication to its odometry: median, 95%": f"{median:.1f}, {most:.1f} ms",
        "Latest fix: with epochs, in an outage": f"{latest_fix:.2f}, {max(delays(fixes)):.2f} s",
    }


def with_a_second_band(epoch):
    """The simulator has one band. For the work that it makes, a copy of it will do."""
    signal = SECOND_SIGNAL[epoch.satellite // 100]
    ratio = SECOND_FREQUENCY[epoch.satellite // 100]
    second = replace(epoch, signal=signal, phase=epoch.phase * ratio, doppler=epoch.doppler * ratio)
    columns = (field.name for field in fields(epoch)[1:])
    return RawEpoch(
        epoch.time, *(np.append(getattr(epoch, x), getattr(second, x)) for x in columns)
    )


def longest_stall(graph, recording, composed):
    """Return the ms of CPU that the filter's process took between two odometry messages."""
    from nav_msgs.msg import Odometry
    from support.ros_walks import Drivers, between, events_of

    graph.start_stages(composed=composed)
    used, own = (
        [],
        Path(f"/proc/{graph.processes[COMPOSED if composed else 'tc_ekf'].pid}/schedstat"),
    )
    graph.node.create_subscription(
        Odometry, "odometry", lambda _: used.append(int(own.read_text().split()[0])), 100, raw=True
    )
    events = events_of(recording)
    drivers = Drivers(graph, events)
    drivers.play(between(events, 0, STALL_FILLING), rate=3)
    drivers.play(between(events, STALL_FILLING, STALL_FILLING + SETTLING), rate=1)
    used.clear()
    drivers.play(between(events, STALL_FILLING + SETTLING, np.inf), rate=1)
    return ", ".join(f"{each:.0f}" for each in np.percentile(np.diff(used) / 1e6, [99, 100]))


def stalls():
    recording = walk(duration=STALL_FILLING + SETTLING + 65, gnss_rate=10)
    recording = replace(recording, epochs=[with_a_second_band(e) for e in recording.epochs])
    figures = [measure(longest_stall, recording, each) for each in (False, True)]
    title = "At 10 Hz with two bands (simulated canyon, window full)"
    table(
        title,
        ["What", "Separate", "Composed"],
        [["Stalls of odometry, ms of CPU: 99%, longest", *figures]],
    )


def over_an_hour(graph):
    from sensor_msgs.msg import NavSatFix
    from visualization_msgs.msg import MarkerArray

    folder = graph.folder / "walk"
    write_walk(simulate(Scenario(duration=HOUR)), folder)
    fixes = graph.listen(NavSatFix, "fix")
    graph.node.create_subscription(MarkerArray, "markers", lambda _: None, 1, raw=True)
    options = ["--rate", HOUR_RATE, "--wait-for", *STAGES]
    replay = graph.start("replay", arguments=[folder, *options])
    graph.start_stages(composed=True)
    figures = []
    for minute in MINUTES:
        wanted = 60 * minute - 5
        graph.wait(lambda n=wanted: len(fixes) >= n or replay.poll() is not None, HOUR)
        assert len(fixes) >= wanted, "the replay outran the machine"
        figures.append(f"{megabytes(graph.processes[COMPOSED], 'RssAnon'):.1f}")
    return figures


def measure(figures_of, *arguments):
    from support.ros_graph import Graph

    with (
        contextlib.redirect_stdout(sys.stderr),  # the nodes' logs
        tempfile.TemporaryDirectory() as folder,
        Graph(folder) as graph,
    ):
        return figures_of(graph, *arguments)


def walk(**options):
    with tempfile.TemporaryDirectory() as folder:
        write_walk(simulate(Scenario(**options)), Path(folder))
        return read_recording([Path(folder)], Config())


def cost():
    recording = walk(duration=END + OUTAGE)
    separate, composed = (measure(in_real_time, recording, each) for each in (False, True))
    table(
        "The processing nodes in real time (simulated walk, 100 Hz IMU, 1 Hz GNSS, window full)",
        ["What", f"Separate ({' + '.join(STAGES)})", "Composed"],
        [(what, separate[what], composed[what]) for what in separate],
    )


def robot():
    options = {"odometry": "poses", "odometry_rate": 50, "antenna_offset": LEVER_ARM}
    recording = walk(duration=END + OUTAGE, **options)
    separate, composed = (measure(in_real_time, recording, each) for each in (False, True))
    table(
        "On a robot in real time (simulated, 50 Hz odometry and no IMU, 1 Hz GNSS, window full)",
        ["What", f"Separate ({' + '.join(STAGES[1:])})", "Composed"],
        [(what, separate[what], composed[what]) for what in separate],
    )


def main():
    if "--in-ros" in sys.argv:
        parts = (cost, robot, stalls)
        chosen = [part for part in parts if part.__name__ in sys.argv]
        for part in chosen or parts:
            part()
        if not chosen:
            title = f"Composed, over a simulated hour at {HOUR_RATE} times real time"
            table(title, ["Minute", *MINUTES], [["Own memory, MB", *measure(over_an_hour)]])
    elif (ROOT / ".ros/setup.bash").exists():
        sys.stdout.flush()
        in_ros = 'source .ros/setup.bash && python3 -m bench.nodes --in-ros "$@"'
        subprocess.run(["bash", "-c", in_ros, "bash", *sys.argv[1:]], cwd=ROOT, check=True)
    else:
        print("\nThe processing nodes were not measured: run `make ros` first.")


if __name__ == "__main__":
    main()
