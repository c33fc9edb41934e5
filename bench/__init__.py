"""Benchmarks. Each module prints Markdown tables; `python -m bench` runs them all."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
sys.path.insert(0, str(ROOT / "test"))  # for the emulators and references in test/support


def has_recordings(purpose):
    """Return whether the recordings are present; if not, say what is skipped."""
    if not DATA.is_dir():
        print(f"Skipped, as {DATA} is absent (see docs/recordings.md): {purpose}.\n", flush=True)
    return DATA.is_dir()


def table(title, head, rows):
    print(f"### {title}\n")
    for row in (head, ["---"] * len(head), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def usage_of(command, **options):
    """Run a command, which must succeed, and return the resources that it used."""
    process = subprocess.Popen(command, **options)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return usage


def cpu_time(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
