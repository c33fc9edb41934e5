"""Reading a track, or the truth, from a table of text."""

from __future__ import annotations

import re
from itertools import chain
from pathlib import Path

import numpy as np

from pdr_gnss_fusion.arrays import Floats
from pdr_gnss_fusion.errors import InputError
from pdr_gnss_fusion.formats.table import Layout, RowReader, find_layout, is_number, names_zone
from pdr_gnss_fusion.formats.text import text_blocks
from pdr_gnss_fusion.gnss.time import gps_from_unix
from pdr_gnss_fusion.track import Track

_NEEDED = {
    "time": ("time", "gpstime", "timestamp", "t"),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "longitude", "long", "lng"),
    "height": ("height", "h", "alt", "altitude"),
}
_OPTIONAL = ("sdeast", "sdnorth", "sdup", "satellites")
_UNIT = re.compile(r"[(\[].*|[ _](s|deg|m)$")
_REMEDY = "it needs the columns time,lat,lon,height: GPS seconds, degrees, degrees, metres"


def read_track(path: str | Path, warnings: list[str] | None = None) -> Track:
    """Return the track in a table whose heading names its columns, in order of time."""
    path, warnings = Path(path), [] if warnings is None else warnings
    blocks = text_blocks(path, warnings)
    first = next(blocks, "")
    layout = find_layout(first)
    if layout is None:
        raise InputError(f"{path}: no table of positions was found; {_REMEDY}")
    columns = _columns(path, layout)
    reader = RowReader(layout, list(columns.values()))
    rows = np.concatenate([reader.read(block) for block in chain([first], blocks)])
    if reader.unreadable:
        number, line = reader.first_unreadable
        warnings.append(
            f"{path}: {reader.unreadable} unreadable rows were left out, "
            f"the first at line {number}: {line!r:.80}"
        )
    finite = np.isfinite(rows[:, : len(_NEEDED)]).all(axis=1)
    if not finite.any():
        raise InputError(f"{path}: no row holds a position; {_REMEDY}")
    if not finite.all():
        warnings.append(f"{path}: {np.sum(~finite)} rows without a position were left out")
    rows = rows[finite][np.unique(rows[finite, 0], return_index=True)[1]]
    table = dict(zip(columns, rows.T, strict=True))
    time, lat, lon, height = rows.T[: len(_NEEDED)]
    if (abs(lat) > 90).any() or (abs(lon) > 360).any():
        raise InputError(f"{path}: a latitude or longitude is out of range; {_REMEDY}")
    *sd, satellites = (table.get(name, np.full(len(rows), np.nan)) for name in _OPTIONAL)
    time = _gps_time(path, time, layout.rows[0][columns["time"]])
    used = np.clip(np.nan_to_num(satellites), 0, 255).astype(int)
    return Track(time, lat, lon, height, np.column_stack(sd), used)


def _columns(path: Path, layout: Layout) -> dict[str, int]:
    """Where each quantity stands, by the last line before the rows that names all needed."""
    spellings = _NEEDED | {name: (name,) for name in _OPTIONAL}
    missing = list(_NEEDED)
    for line in reversed(layout.preamble):
        fields = (_UNIT.sub("", field.lower()) for field in layout.fields(line)[: layout.width])
        headings = [re.sub(r"[\W_]", "", field) for field in fields]
        found = {
            name: headings.index(spelling)
            for name, known in spellings.items()
            for spelling in reversed(known)
            if spelling in headings
        }
        missing = min(missing, [name for name in _NEEDED if name not in found], key=len)
        if not missing:
            return found
    raise InputError(f"{path}: no heading names {', '.join(missing)}; {_REMEDY}")


def _gps_time(path: Path, time: Floats, example: str) -> Floats:
    if is_number(example):
        return time
    if names_zone(example):
        return gps_from_unix(time)
    raise InputError(
        f"{path}: the time {example!r:.40} could be UTC, GPS or local time; "
        "end it in Z if it is UTC, or give GPS seconds"
    )
