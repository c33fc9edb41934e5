"""The limit on a node's shutdown, which needs no ROS."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it uses Linux's timers")

PROGRAM = """
import ctypes, time
from pdr_gnss_fusion.ros.runtime.watchdog import exit_if_stuck
print("last words")
with exit_if_stuck(1, {status}):
    ctypes.PyDLL(None).sleep({stuck})  # it keeps the interpreter's lock, as rclpy does
time.sleep(1.5)
raise SystemExit(7)
"""


@pytest.mark.parametrize(("stuck", "status", "expected"), [(30, 0, 0), (30, 2, 2), (0, 2, 7)])
def test_only_a_block_that_is_stuck_ends_the_process(stuck, status, expected):
    program = PROGRAM.format(stuck=stuck, status=status)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (expected, b"last words\n", b"")
