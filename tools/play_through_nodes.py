"""Usage: play_through_nodes.py RECORDING TRACK. Saves what the nodes publish on `fix`."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import rclpy
from sensor_msgs.msg import NavSatFix

from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.formats.bag.driver_messages import seconds
from pdr_gnss_fusion.formats.tracks.saving import write_track
from pdr_gnss_fusion.gnss.time import gps_from_unix
from pdr_gnss_fusion.ros.runtime import qos
from pdr_gnss_fusion.ros.runtime.processes import STAGES, command, stop

RATE = 10
PROGRESS = 40  # fixes between two lines of progress


def play(recording):
    namespace = f"/demo_{os.getpid()}"  # apart from any ROS that is running
    ros_args = ["--ros-args", "-r", f"__ns:={namespace}", "-r", "/clock:=clock"]
    fixes, shown = [], 0
    rclpy.init()
    node = rclpy.create_node("listener", namespace=namespace)
    node.create_subscription(NavSatFix, "fix", fixes.append, qos.STREAM)
    commands = [command(stage) for stage in STAGES]
    commands.append(command("replay", recording, "--rate", RATE, "--wait-for", *STAGES))
    processes = [subprocess.Popen(each + ros_args) for each in commands]
    print(f"Playing the walk through the nodes {', '.join(STAGES)}", flush=True)
    try:
        while all(process.poll() is None for process in processes):
            rclpy.spin_once(node, timeout_sec=0.2)
            if len(fixes) >= shown + PROGRESS:
                shown = len(fixes)
                print(f"{shown:6} fixes", flush=True)
        finished = processes[-1].poll() == 0
    finally:
        stop(processes)
    if not (finished and fixes):
        sys.exit("The nodes stopped before the walk had ended; their messages are above.")
    print(f"They published {len(fixes)} fixes")
    return fixes


def track_of(fixes):
    time, lat, lon, height = np.transpose(
        [(seconds(fix.header.stamp), fix.latitude, fix.longitude, fix.altitude) for fix in fixes]
    )
    sd = np.sqrt([fix.position_covariance[::4] for fix in fixes])
    return Track(gps_from_unix(time), lat, lon, height, sd, np.zeros(len(fixes), int))


if __name__ == "__main__":
    try:
        write_track(Path(sys.argv[2]), track_of(play(sys.argv[1])))
    except KeyboardInterrupt:
        sys.exit(130)
