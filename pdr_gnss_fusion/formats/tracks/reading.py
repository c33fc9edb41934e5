"""Reading a track in any format, told by its content."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path

from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.formats.files import read_head, why_closed
from pdr_gnss_fusion.formats.text import decoded_blocks, text_blocks

MAX_DOCUMENT = 2**26  # bytes of GPX, KML or GeoJSON: about half a million points


def read_track(
    path: str | Path,
    warnings: list[str] | None = None,
    near: float | None = None,
    dates: str = "auto",
    known: bool = False,
) -> Track:
    """Return the rows as they stand in the file; `intake.reference_tracks` makes them sound.

    Time is GPS time wherever the file tells its scale. An unknown height is NaN. `near`, a GPS
    time, gives the day to NMEA that has none; `dates` is the setting input.date_order. Of `known`
    positions, a value out of range is refused, and a height above the sea is left out.
    """
    # Loaded late, since positioning a walk needs none of them.
    from pdr_gnss_fusion.formats.tracks import map_formats, nmea, solution_files, track_table
    from pdr_gnss_fusion.formats.tracks.rows import Rows
    from pdr_gnss_fusion.formats.tracks.track_formats import HEIGHTS

    path, warnings = Path(path), [] if warnings is None else warnings
    rows = Rows(path, known)
    with closing(decoded_blocks(path, [])) as blocks:
        head = next(blocks, "").lstrip().replace("\r", "\n")
    rows.on_ellipsoid = HEIGHTS in head
    document = decoded_blocks(path, warnings, MAX_DOCUMENT)
    texts = (block.removesuffix("\n").split("\n") for block in text_blocks(path, warnings))
    lines = enumerate((line for text in texts for line in text), 1)
    if not head:
        raise rows.error("it is empty; copy it again")
    if reason := why_closed(path, read_head(path)):
        raise rows.error(f"it {reason}")
    if head.startswith("<"):
        map_formats.read_xml(document, rows)
    elif head.startswith("{"):
        map_formats.read_geojson(document, rows)
    elif solution_files.POS_HEADING.search(head):
        solution_files.read_pos(lines, rows)
    elif solution_files.TUM_ORIGIN.search(head):
        solution_files.read_tum(lines, rows)
    elif nmea.SENTENCE.search(head):
        nmea.read_nmea(lines, rows, near)
    else:
        track_table.read_table(lines, rows, dates)
    return rows.track(warnings)
