"""Run every method on one walk. Print the tables; write each track, report.html and tracks.png."""

from __future__ import annotations

import importlib.util
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.cli import console, options
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.evaluation.comparison import (
    RECEIVER,
    RUNS,
    TRUTH,
    Comparison,
    compare,
    outline,
)
from pdr_gnss_fusion.evaluation.plan import StreetMap
from pdr_gnss_fusion.evaluation.tables import method_key, tables
from pdr_gnss_fusion.formats.atomic import check_outputs, together
from pdr_gnss_fusion.formats.recording import Recording
from pdr_gnss_fusion.formats.tracks.saving import write_track
from pdr_gnss_fusion.intake.inputs import find_inputs
from pdr_gnss_fusion.intake.reference_tracks import read_reference
from pdr_gnss_fusion.intake.sources import read_inputs, require_fixes

_OPEN_STREET_MAP = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_FORMS = "a table of time,lat,lon, or GPX, KML, GeoJSON, NMEA or .pos"
_REPORT, _PICTURE = "report.html", "tracks.png"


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
        "OpenStreetMap's, or the tiles at a URL with {z}, {x} and {y}",
    )
    parser.add_argument(
        "--map-credit", default="", metavar="TEXT", help="the credit that the tiles' owner asks for"
    )
    options.add_settings(parser)


def run(args: Namespace) -> int:
    """Compare the methods on a recording."""
    config = options.config_from(args)
    inputs = find_inputs(args.inputs, config)
    check_results(args, [*inputs.files, *args.config, *filter(None, [args.truth])])
    recording = read_inputs(inputs, config)
    truth, others = read_references(args, recording, config, args.truth)
    title = ", ".join(path.absolute().name for path in args.inputs[:3])
    with console.progress_bar("comparing") as progress:
        comparison = compare(title, recording, config, truth, others, progress)
    longest = max((entry.track for entry in comparison.ours()), key=len)
    require_fixes(longest, recording, comparison.warnings)
    write_results(args.output, comparison, args.map and StreetMap(args.map, args.map_credit))
    return 0


def add_other_tracks(parser: ArgumentParser) -> None:
    """Add --track, for `read_references`."""
    parser.add_argument(
        "--track",
        action="append",
        default=[],
        type=_labelled,
        metavar="LABEL=FILE",
        help=f"a track from elsewhere, to show beside ours: {_FORMS}; may be repeated",
    )


def read_references(
    args: Namespace, recording: Recording, config: Config, truth: Path | None = None
) -> tuple[Track | None, list[tuple[str, Track]]]:
    """Return the truth, and the labels and tracks of --track."""
    if not (truth or args.track):
        return None, []
    taken = [look.label for look in (*RUNS, RECEIVER, TRUTH)]
    for label, _ in args.track:
        if label in taken:
            raise InputError(f"--track: the label {label!r} is taken; choose another")
        taken.append(label)
    span, walk = outline(recording, config)

    def read(path: Path, *, truth: bool = False) -> Track:
        dates = config.input.date_order
        return read_reference(path, span, walk, recording.warnings, truth=truth, dates=dates)

    return (
        read(truth, truth=True) if truth else None,
        [(label, read(path)) for label, path in args.track],
    )


def check_results(args: Namespace, inputs: list[Path]) -> None:
    """Raise InputError, before any work, if the results could not be written."""
    for library in ("plotly", "matplotlib"):  # a ROS installation need not have them
        if not importlib.util.find_spec(library):
            raise InputError(
                f"the report needs {library}; run `pip install {library}` in a virtual environment "
                "(docs/ros.md#build)"
            )
    names = [_REPORT, _PICTURE, *(f"{look.label}.csv" for look in RUNS)]
    check_outputs([args.output / name for name in names], inputs + [path for _, path in args.track])


def write_results(
    folder: Path, comparison: Comparison, street_map: StreetMap | None = None
) -> None:
    """Save the tracks, the report and the picture, all or none, and print the tables."""
    from pdr_gnss_fusion.evaluation.picture import write_picture
    from pdr_gnss_fusion.evaluation.report import write_report

    console.warn(comparison.warnings)
    with together():
        for entry in comparison.ours():
            write_track(folder / f"{entry.look.label}.csv", entry.track)
        write_report(folder / _REPORT, comparison, street_map)
        write_picture(folder / _PICTURE, comparison)
    unrun = (f"{look.label}.csv" for look in RUNS if not comparison.entry(look.label))
    if left := [name for name in unrun if (folder / name).exists()]:
        console.warn([f"{folder} still holds {', '.join(left)} of an earlier run"])
    for table in tables(comparison):
        console.show(f"{table}\n")
    console.show(f"{method_key(comparison)}\n")
    if comparison.aids:
        console.show(f"{comparison.aids}\n")
    console.show(f"Picture: {folder / _PICTURE}\nReport:  {folder / _REPORT}")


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
