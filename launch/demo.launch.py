"""A simulated walk in a street canyon, played through the processing nodes. It needs no data."""

import atexit
import shutil
import tempfile
from pathlib import Path

from pdr_gnss_fusion.ros.launching import description, playing_arguments
from pdr_gnss_fusion.simulation.walk import Scenario, simulate, write_walk


def demo(walker):
    folder = tempfile.mkdtemp(prefix="pdr_gnss_demo_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    write_walk(simulate(Scenario()), Path(folder))
    return walker.replay([folder])


def generate_launch_description():
    return description(demo, *playing_arguments(), sim_time=True)
