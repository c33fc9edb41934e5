"""Reading a file in a process with little memory and little processor time."""

import os
import subprocess
import sys

import pytest

CAPPED = """
import resource, sys
from pathlib import Path
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.formats.android.phone_log import read_phone_log
from pdr_gnss_fusion.formats.tracks.reading import read_track
from pdr_gnss_fusion.intake.gnss_files import read_gnss
mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + 200 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
path = Path(sys.argv[1])
try:
    {}
except InputError as error:
    print(error)
"""


def refusal(call, path):
    """Return the error of a call that reads `path`."""
    if sys.platform != "linux":
        pytest.skip("needs Linux's resource limits")
    environment = os.environ | {
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    command = [sys.executable, "-c", CAPPED.format(call), path]
    result = subprocess.run(command, capture_output=True, text=True, env=environment, check=True)
    assert str(path) in result.stdout
    return result.stdout
