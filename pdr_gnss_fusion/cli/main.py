"""The entry point. Only the chosen command's module is imported, which keeps start-up short."""

import argparse
import atexit
import gc
import importlib
import os
import re
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress

from pdr_gnss_fusion.base.errors import InputError, in_words
from pdr_gnss_fusion.cli import console

COMMANDS = {
    "run": "position a walk",
    "steps": "dead reckoning alone, from an IMU",
    "compare": "run every method side by side and write a report",
    "inspect": "say what a recording holds and lacks",
    "convert": "write a recording as a ROS 2 bag",
    "calibrate": "derive thresholds, step scale and biases from an open-sky walk",
    "simulate": "make a walk through a simulated street",
    "demo": "simulate a walk and position it",
}

_POSITIONS = ("--start", "--base-position")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return the exit status: 0, or 2 for bad input or usage."""
    if argv is None:
        argv = sys.argv[1:]
        _tune_process()
    try:
        args = _parser(argv).parse_args(_with_positions_joined(argv))
        status: int = args.run(args)
        sys.stdout.flush()
    except InputError as error:
        console.error(str(error))
    except KeyboardInterrupt:
        with suppress(OSError):  # the terminal may be gone
            console.say("interrupted")
        return 128 + signal.SIGINT
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141  # as for a process ended by SIGPIPE
    except OSError as error:
        console.error(in_words(error))
    except MemoryError:
        console.error("out of memory; split the recording, or do without --smooth")
    else:
        return status
    return 2


def _with_positions_joined(argv: Sequence[str]) -> list[str]:
    """argparse takes "-33.9,151.2" for an option, and the shell splits "22.3, 114.17" in two."""
    joined: list[str] = []
    for word in argv:
        last = joined[-1] if joined and re.fullmatch(r"[-+]?[\d.][-+\d., ]*", word) else ""
        if last in _POSITIONS:
            joined[-1] += f"={word}"
        elif last.partition("=")[0] in _POSITIONS and (last.endswith(",") or "," not in last):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined


def _tune_process() -> None:
    # The matrices are small: BLAS threads only cost time. They are counted when numpy loads.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    gc.set_threshold(200_000)  # the work makes few cycles, and looking for them is not free
    atexit.register(gc.freeze)  # nor is the last look, as the process ends
    bytes(30 << 20)  # once glibc has freed such a block, it stops unmapping large temporary arrays
    for number in console.ENDING_SIGNALS:  # so that no partial file stays
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, signal.default_int_handler)


def _parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pdr-gnss",
        description="Locate a walker in urban canyons from an IMU and raw GNSS.",
        epilog="'pdr-gnss COMMAND --help' describes a command.",
        allow_abbrev=False,
    )
    if "--version" in argv:
        parser.add_argument("--version", action="version", version=f"%(prog)s {_version()}")
    else:
        parser.add_argument("--version", action="store_true", help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, allow_abbrev=False)
        if name in argv[:1]:
            module = importlib.import_module(f"pdr_gnss_fusion.cli.{name}")
            command.description = module.__doc__
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _version() -> str:
    from importlib import metadata

    try:
        return metadata.version("pdr_gnss_fusion")
    except metadata.PackageNotFoundError:
        return "(not installed by pip)"
