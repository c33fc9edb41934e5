"""Sensors on one host and the filter on another: two network namespaces joined by one cable."""

import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

from pdr_gnss_fusion.ros.runtime.processes import STAGES, command

ADDRESSES = ("10.231.0.1", "10.231.0.2")  # reachable only within the namespaces
ENVIRONMENT = [
    "--unset=ROS_LOCALHOST_ONLY",
    "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET",
    "FASTDDS_BUILTIN_TRANSPORTS=UDPv4",  # shared memory would get round the cable
]
LISTENER = """
import sys, rclpy
from sensor_msgs.msg import NavSatFix
rclpy.init()
node, fixes = rclpy.create_node("listener"), []
node.create_subscription(NavSatFix, "/walker/fix", fixes.append, 1000)
while len(fixes) < int(sys.argv[1]):
    rclpy.spin_once(node, timeout_sec=0.1)
with open(sys.argv[2], "w") as file:
    file.writelines(f"{fix.latitude} {fix.longitude}\\n" for fix in fixes)
"""


def ip(*arguments):
    return subprocess.run(["ip", *arguments], check=True, capture_output=True).stdout.decode()


def await_cable(host):
    """The kernel takes up to 1 s, and Fast DDS never uses a link that was down as it started."""
    end = time.monotonic() + 30
    while "state UP" not in (link := ip("-n", host, "link", "show", "cable")):
        assert time.monotonic() < end, link
        time.sleep(0.05)


@pytest.fixture
def hosts():
    names = [f"pdr_gnss_{os.getpid()}_{role}" for role in ("wearable", "laptop")]
    if not shutil.which("ip"):
        pytest.skip("iproute2 is not installed")
    try:
        try:
            for name in names:
                ip("netns", "add", name)
            peer = ("peer", "name", "cable", "netns", names[1])
            ip("-n", names[0], "link", "add", "cable", "type", "veth", *peer)
        except subprocess.CalledProcessError as error:
            pytest.skip(f"network namespaces may not be made here: {error.stderr.decode()}")
        for name, address in zip(names, ADDRESSES, strict=True):
            ip("-n", name, "address", "add", f"{address}/30", "dev", "cable")
            ip("-n", name, "link", "set", "lo", "up")
            ip("-n", name, "link", "set", "cable", "up")
        for name in names:
            await_cable(name)
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def test_the_track_crosses_a_network(hosts, graph, walk):
    def on(host, name, line):
        graph.run(name, ["ip", "netns", "exec", host, "env", *ENVIRONMENT, *line])

    wearable, laptop = hosts
    namespace, saved = ["--ros-args", "-r", "__ns:=/walker"], graph.folder / "fixes.txt"
    on(wearable, "listener", [sys.executable, "-c", LISTENER, "50", str(saved)])
    for stage in STAGES:
        on(laptop, stage, command(stage, *namespace))
    on(
        wearable,
        "replay",
        command("replay", walk.folder, "--rate", 10, "--wait-for", *STAGES, *namespace),
    )
    assert graph.await_exit("listener") == 0

    expected = np.column_stack([walk.track.lat, walk.track.lon])[:50]
    np.testing.assert_allclose(np.loadtxt(saved), expected, rtol=0, atol=1.5e-7)  # 2 cm
    received = subprocess.check_output(
        ["ip", "netns", "exec", laptop, "cat", "/sys/class/net/cable/statistics/rx_bytes"]
    )
    assert int(received) > 5000 * 300  # the IMU did come by the cable
