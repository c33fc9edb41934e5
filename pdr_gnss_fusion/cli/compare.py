"""Run every method on a walk, or on many. Print the tables; write each track and report.html."""

from __future__ import annotations

import os
import re
import shlex
import subprocess
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from pathlib import Path

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.cli import console, many_walks, options
from pdr_gnss_fusion.cli.compare_many import compare_many, own_truth
from pdr_gnss_fusion.cli.walk_results import REPORT, Job, require_plotting
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.evaluation.report.street_map import StreetMap
from pdr_gnss_fusion.evaluation.sweep import Sweep
from pdr_gnss_fusion.formats.parameter_files import parse_value

_OPEN_STREET_MAP = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_FORMS = "a table of time,lat,lon, or GPX, KML, GeoJSON, NMEA or .pos"
_UNSWEPT = ("method", "device", "ros", "icm20602", "ublox")


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_inputs(parser)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="the folder"
    )
    parser.add_argument(
        "--truth", type=Path, metavar="FILE", help=f"the true track, to score against: {_FORMS}"
    )
    add_other_tracks(parser)
    parser.add_argument(
        "--map",
        nargs="?",
        const=_OPEN_STREET_MAP,
        type=_tile_url,
        metavar="URL",
        help="lay a street map under the tracks, which the page loads when it is opened: "
        "OpenStreetMap's, which needs --serve, or the tiles at a URL with {z}, {x} and {y}",
    )
    parser.add_argument(
        "--map-credit", default="", metavar="TEXT", help="the credit that the tiles' owner asks for"
    )
    parser.add_argument(
        "--serve",
        action="store_true",
        help="serve the report to this machine alone, open it in a browser, and wait for Ctrl-C",
    )
    options.add_settings(parser)
    parser.add_argument(
        "--sweep",
        action="append",
        default=[],
        metavar="NAME=A,B,...",
        help="also score each of these values of one parameter, as in window.length=10,20,30; "
        "part values that hold commas by semicolons",
    )
    many_walks.add_jobs(
        parser, "take each INPUT as a walk, scored against its own truth.csv, and run N at a time"
    )


def add_other_tracks(parser: ArgumentParser) -> None:
    """Add `args.track`, a list of labels and paths."""
    parser.add_argument(
        "--track",
        action="append",
        default=[],
        type=_labelled,
        metavar="LABEL=FILE",
        help=f"a track from elsewhere, to show beside ours: {_FORMS}; may be repeated",
    )


def run(args: Namespace) -> int:
    """Compare the methods on one recording, or on each."""
    config = options.config_from(args)
    sweep = _sweep(args.sweep, config)
    street_map = StreetMap(args.map, args.map_credit) if args.map else None
    require_plotting()

    def job(title: str, inputs: list[Path], truth: Path | None, folder: Path) -> Job:
        again = command_line(inputs, truth, args.track, folder, _other_options(args))
        return Job(
            title, inputs, truth, args.track, config, args.config, folder, again, street_map, sweep
        )

    failure = ""
    if args.jobs:
        if len(args.inputs) > 1 and (args.truth or args.track):
            raise InputError(
                "--truth and --track tell of one walk; with --jobs, put each walk's truth.csv in "
                "its folder"
            )
        jobs = [
            job(name, [path], args.truth or own_truth(path, args.inputs), args.output / name)
            for name, path in many_walks.named(args.inputs, config).items()
        ]
        written, failure = compare_many(jobs, args.jobs, args.output, sweep)
    else:
        title = ", ".join(Path(os.path.normpath(path.absolute())).name for path in args.inputs[:3])
        written = _compare_one(job(title, args.inputs, args.truth, args.output))
    if street_map and street_map.is_osm and not args.serve:
        console.warn(["OpenStreetMap gives no tiles to a page opened as a file; add --serve"])
    if failure:
        console.error(failure)
    if args.serve:
        from pdr_gnss_fusion.cli.serving import serve

        serve(args.output / REPORT, written)
    return 2 if failure else 0


def command_line(
    inputs: Sequence[Path],
    truth: Path | None,
    tracks: Sequence[tuple[str, Path]],
    folder: Path,
    more: Sequence[str] = (),
) -> str:
    """Return the command that compares one walk, as it can be pasted in any folder."""
    words = ["pdr-gnss", "compare", *(str(path.resolve()) for path in inputs)]
    words += ["-o", str(folder.resolve()), *(["--truth", str(truth.resolve())] if truth else [])]
    words += [*(f"--track={label}={path.resolve()}" for label, path in tracks), *more]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _compare_one(job: Job) -> list[Path]:
    if job.sweep and not job.truth:
        raise InputError("--sweep scores each value, which takes --truth, or --jobs for truth.csv")
    with console.progress_bar("comparing") as progress:
        results = job.run(progress)
    console.warn(results.warnings + results.remarks)
    written = results.save()
    if not job.truth and job.inputs[0].is_dir() and (truth := own_truth(job.inputs[0], [])):
        console.say(f"to score the tracks, add --truth {shlex.quote(str(truth))}")
    console.show(results.text)
    return written


def _other_options(args: Namespace) -> list[str]:
    """Return the options that a run from another start shares with this one."""
    files = {"config": args.config, "known": args.known, "base": args.base}
    texts = {"set": args.settings, "sweep": args.sweep, "base-position": [args.base_position]}
    texts |= {"map": [args.map], "map-credit": [args.map_credit]}
    texts |= {flag: [path.resolve() for path in paths or ()] for flag, paths in files.items()}
    words = [f"--{flag}={text}" for flag, each in texts.items() for text in each if text]
    return words + ["--fetch-orbits"] * args.fetch_orbits + ["--serve"] * args.serve


def _sweep(given: list[str], config: Config) -> Sweep | None:
    if not given:
        return None
    name, _, text = (part.strip() for part in given[0].partition("="))
    values = [value.strip() for value in text.split(";" if ";" in text else ",") if value.strip()]
    if len(given) > 1 or not values:
        raise InputError("--sweep takes one parameter and its values, as in window.length=10,20,30")
    if name.partition(".")[0] in _UNSWEPT:
        raise InputError(f"--sweep: {name} changes nothing in a comparison; choose another")
    return Sweep(
        name, {value: config.updated({name: parse_value(name, value)}) for value in values}
    )


def _labelled(text: str) -> tuple[str, Path]:
    label, _, path = text.partition("=")
    if not label.strip() or not path or not label.isprintable():
        raise ArgumentTypeError("write it as in RTKLIB=rtklib.csv")
    return label.strip(), Path(path)


def _tile_url(text: str) -> str:
    if not re.match(r"https?://[\w.:-]+/", text) or not all(
        f"{{{axis}}}" in text for axis in "zxy"
    ):
        raise ArgumentTypeError(f"give a URL like {_OPEN_STREET_MAP}, or put --map last")
    return text
