"""Runs the installed nodes as processes, where there may be no `ros2 launch`."""

import os
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

PACKAGE = "pdr_gnss_fusion"
STAGES = ("pdr", "spatial_consistency", "tc_ekf")
COMPOSED = "composed"  # the program that runs all three
_LAST_WORDS = 10.0  # s that a node gets to exit


def installed(file: str) -> Path | None:
    """Return a file of the sourced ROS or workspaces, by its path within them."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    return next(filter(Path.is_file, (Path(prefix, file) for prefix in prefixes)), None)


def command(node: str, *arguments: object) -> list[str]:
    """Return the command line of a node of the sourced package."""
    if program := installed(f"lib/{PACKAGE}/{node}"):
        return [str(program), *map(str, arguments)]
    raise FileNotFoundError(f"{PACKAGE} is not sourced: run `make ros; source .ros/setup.bash`")


def stop(processes: Sequence["subprocess.Popen[Any]"]) -> None:
    """Interrupt processes as Ctrl-C would, and kill any that stays."""
    for process in processes:
        process.send_signal(signal.SIGINT)
    for process in processes:
        try:
            process.wait(_LAST_WORDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
