"""What `run` and `compare` share when each input is a walk of its own."""

import os
from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.config import Config


def add_jobs(parser: ArgumentParser, meaning: str) -> None:
    """Add `args.jobs`, a count or None."""
    parser.add_argument("-j", "--jobs", type=_count, metavar="N", help=meaning)


def named(paths: list[Path], config: Config) -> dict[str, Path]:
    """Return the walks by name: their own, with those of their parents if they are needed."""
    if len(paths) > 1 and (config.input.start or config.input.known):
        raise InputError(
            "--start and --known (input.start, input.known) tell of one walk; run each by itself"
        )
    places = [Path(os.path.normpath(path.absolute())) for path in paths]
    parts = [(place if place.is_dir() else place.parent / place.stem).parts[1:] for place in places]
    for depth in range(1, max(map(len, parts)) + 1):
        names = ["-".join(part[-depth:]) for part in parts]
        if len(set(names)) == len(names):
            return dict(zip(names, paths, strict=True))
    raise InputError("two inputs have one name; give each walk once, as a folder or a bag")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"must be a whole number from 1 up, not {text!r}")
    return int(text)
