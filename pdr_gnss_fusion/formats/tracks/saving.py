"""Saving results: tracks in the format that the extension names, and the rest as CSV."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.formats.atomic import replacing
from pdr_gnss_fusion.formats.tracks import track_formats
from pdr_gnss_fusion.formats.tracks.reading import read_track
from pdr_gnss_fusion.formats.tracks.verdict_tables import Records, mask_records, signal_records
from pdr_gnss_fusion.paper.mask import Mask
from pdr_gnss_fusion.pdr.step import Motion, Step
from pdr_gnss_fusion.window.signal_mask import SignalMask

__all__ = [
    "check_extension",
    "read_track",
    "spreadsheet",
    "write_masks",
    "write_signals",
    "write_steps",
    "write_track",
]

EXTENSIONS = (".csv", ".gpx", ".kml", ".geojson", ".pos", ".tum")
_FORMULA, _NUMBER = re.compile(r"\s*[-+=@]|[\t\r]"), re.compile(r"[-+]\d+\.?\d*")


def check_extension(path: str | Path) -> str:
    """Return the format that a track's file name asks for: CSV if it has no extension."""
    extension = Path(path).suffix.lower() or ".csv"
    if extension not in EXTENSIONS:
        raise InputError(
            f"cannot write {path}: no track format has the extension {extension}; "
            f"end the name in one of {', '.join(EXTENSIONS)}"
        )
    return extension


def write_track(path: str | Path, track: Track, attitude: Floats | None = None) -> None:
    """Save a track. Only TUM has a place for the attitude: (n, 4) quaternions, sensor to ENU."""
    name = Path(path).stem
    formats = {  # generators, so only the chosen one runs
        ".csv": track_formats.csv(track),
        ".gpx": track_formats.gpx(track, name),
        ".kml": track_formats.kml(track, name),
        ".geojson": track_formats.geojson(track, name),
        ".pos": track_formats.pos(track),
        ".tum": track_formats.tum(track, attitude),
    }
    write_lines(path, formats[check_extension(path)])


def write_steps(path: str | Path, steps: Iterable[Step]) -> None:
    """Save a row for each footfall, with its position in the track's own frame."""
    rows = (
        f"{step.time:.3f},{step.length:.3f},{_cells(step.position.tolist())}"
        for step in steps
        if step.motion == Motion.WALKING
    )
    write_lines(path, ["time,length,east,north", *rows])


def write_masks(
    path: str | Path, masks: Sequence[Mask], signal_masks: Sequence[SignalMask] = ()
) -> None:
    """Save a row for each satellite of each epoch."""
    write_lines(path, _record_rows(mask_records(masks, signal_masks)))


def write_signals(path: str | Path, masks: Sequence[SignalMask]) -> None:
    """Save a row for each signal of each epoch."""
    write_lines(path, _record_rows(signal_records(masks)))


def write_lines(path: str | Path, lines: Iterable[str]) -> None:
    """Save lines of text, replacing an existing file only once the new one is whole."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.writelines(line + "\n" for line in lines)


def spreadsheet(rows: Iterable[Sequence[str | float]]) -> bytes:
    """Return a CSV file in which users' text stays text: an apostrophe disarms a formula."""

    def cell(value: str | float) -> str:
        if not isinstance(value, str):
            return track_formats.cell(value)
        return "'" * bool(_FORMULA.match(value) and not _NUMBER.fullmatch(value)) + value

    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(map(cell, row) for row in rows)
    return text.getvalue().encode("utf-8", "replace")  # file names may be bytes


def _record_rows(records: Records) -> Iterator[str]:
    yield ",".join(records.dtype.names or ())
    for row in records:
        yield ",".join(x if isinstance(x, str) else track_formats.cell(x) for x in row.item())


def _cells(numbers: Iterable[float]) -> str:
    return ",".join(map(track_formats.cell, numbers))
