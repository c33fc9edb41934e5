"""Run every benchmark, or those named, each in a process of its own."""

import subprocess
import sys

from bench import DATA, ROOT

NAMES = [
    *("accuracy", "aids", "bases", "ingredients", "coasting", "degraded", "speed"),
    *("steps", "clocks", "phones", "gnss", "nodes", "rig"),
]

if not DATA.is_dir():
    print(f"There are no recordings in {DATA}, so only simulated walks are measured.\n", flush=True)
failed = [
    name
    for name in sys.argv[1:] or NAMES
    if subprocess.run([sys.executable, "-m", f"bench.{name}"], cwd=ROOT).returncode
]
sys.exit(f"These benchmarks failed: {', '.join(failed)}" if failed else 0)
