"""Run every method on one walk. Print the tables; write each track, report.html and tracks.png."""

from __future__ import annotations

import importlib.util
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from pdr_gnss_fusion.cli import console, options
from pdr_gnss_fusion.errors import InputError
from pdr_gnss_fusion.evaluation.comparison import RECEIVER, RUNS, TRUTH, Comparison, compare
from pdr_gnss_fusion.evaluation.tables import tables
from pdr_gnss_fusion.formats.atomic import check_outputs
from pdr_gnss_fusion.formats.inputs import find_inputs
from pdr_gnss_fusion.formats.recording import read_inputs, require_fixes
from pdr_gnss_fusion.formats.tracks import read_track, write_track
from pdr_gnss_fusion.recording import Recording
from pdr_gnss_fusion.track import Track

_OPEN_STREET_MAP = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_REPORT, _PICTURE = "report.html", "tracks.png"


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_inputs(parser)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="the folder"
    )
    parser.add_argument(
        "--truth", type=Path, metavar="FILE", help="a table of time,lat,lon,height to score against"
    )
    add_other_tracks(parser)
    parser.add_argument(
        "--map",
        nargs="?",
        const=_OPEN_STREET_MAP,
        type=_tile_url,
        metavar="URL",
        help="lay a street map under the tracks, which the page loads when it is opened: "
        "OpenStreetMap's, or the tiles at a URL with {z}, {x} and {y}",
    )
    options.add_settings(parser)


def run(args: Namespace) -> int:
    """Compare the methods on a recording."""
    config = options.config_from(args)
    inputs = find_inputs(args.inputs, config)
    check_results(args, [*inputs.files, *args.config, *filter(None, [args.truth])])
    recording = read_inputs(inputs, config)
    truth = _overlapping(args.truth, recording) if args.truth else None
    others = read_other_tracks(args, recording)
    title = ", ".join(path.absolute().name for path in args.inputs[:3])
    with console.progress_bar("comparing") as progress:
        comparison = compare(title, recording, config, truth, others, progress)
    longest = max((entry.track for entry in comparison.ours()), key=len)
    require_fixes(longest, recording, comparison.warnings)
    write_results(args.output, comparison, args.map)
    return 0


def add_other_tracks(parser: ArgumentParser) -> None:
    """Add --track, for `read_other_tracks`."""
    parser.add_argument(
        "--track",
        action="append",
        default=[],
        type=_labelled,
        metavar="LABEL=FILE",
        help="a track in CSV from elsewhere, to show beside ours; may be repeated",
    )


def read_other_tracks(args: Namespace, recording: Recording) -> list[tuple[str, Track]]:
    """Return the labels and tracks of --track."""
    taken = [look.label for look in (*RUNS, RECEIVER, TRUTH)]
    for label, _ in args.track:
        if label in taken:
            raise InputError(f"--track: the label {label!r} is taken; choose another")
        taken.append(label)
    return [(label, _overlapping(path, recording)) for label, path in args.track]


def check_results(args: Namespace, inputs: list[Path]) -> None:
    """Raise InputError, before any work, if the results could not be written."""
    for library in ("plotly", "matplotlib"):  # a ROS installation need not have them
        if not importlib.util.find_spec(library):
            raise InputError(f"the report needs {library}; run: pip install {library}")
    names = [_REPORT, _PICTURE, *(f"{look.label}.csv" for look in RUNS)]
    check_outputs([args.output / name for name in names], inputs + [path for _, path in args.track])


def write_results(folder: Path, comparison: Comparison, tile_url: str | None = None) -> None:
    """Save the tracks, the report and the picture, and print the tables."""
    from pdr_gnss_fusion.evaluation.picture import write_picture
    from pdr_gnss_fusion.evaluation.report import write_report

    console.warn(comparison.warnings)
    for entry in comparison.ours():
        write_track(folder / f"{entry.look.label}.csv", entry.track)
    write_report(folder / _REPORT, comparison, tile_url)
    write_picture(folder / _PICTURE, comparison)
    for table in tables(comparison):
        console.show(f"{table}\n")
    console.show(f"Picture: {folder / _PICTURE}\nReport:  {folder / _REPORT}")


def _overlapping(path: Path, recording: Recording) -> Track:
    track = read_track(path, recording.warnings)
    first, last = recording.epochs[0].time, recording.epochs[-1].time
    if track.time[-1] < first or track.time[0] > last:
        raise InputError(
            f"{path}: its times, {track.time[0]:.0f} to {track.time[-1]:.0f}, miss those of the "
            f"recording, {first:.0f} to {last:.0f}; give this walk's, in GPS seconds since 1980"
        )
    return track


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
