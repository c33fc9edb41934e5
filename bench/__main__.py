"""Run every benchmark, or those named, each in a process of its own."""

import subprocess
import sys

from bench import ROOT

NAMES = [
    *("accuracy", "aids", "bases", "ingredients", "coasting", "degraded", "speed"),
    *("steps", "clocks", "phones", "gnss", "nodes", "rig"),
]

failed = [
    name
    for name in sys.argv[1:] or NAMES
    if subprocess.run([sys.executable, "-m", f"bench.{name}"], cwd=ROOT).returncode
]
sys.exit(f"These benchmarks failed: {', '.join(failed)}" if failed else 0)
