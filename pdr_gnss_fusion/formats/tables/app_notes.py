"""What phyphox and Sensor Logger note about an export, in and beside its tables."""

import csv
import re
from pathlib import Path

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.formats.tables.table import Layout, is_number, to_number
from pdr_gnss_fusion.formats.text import read_text

_LONGEST = 2**20  # characters
_YEARS = "(1970|1980|200[01])"
_UNSET = re.compile(
    rf"{_YEARS}[-/]0?1[-/]\d|(0?1[-/.]\d\d?|\d\d?[-/.]0?1)[-/.]{_YEARS}(?!\d)|01/01/00\b"
)


def phyphox_starts(table: Path) -> list[tuple[float, float]]:
    """Return the experiment's time and Unix time, in s, at each press of the start button."""
    rows = _rows(table.parent / "meta" / "time.csv")
    starts = [row[1:3] for row in rows if row[:1] == ["START"] and len(row) > 2]
    return sorted((to_number(a), to_number(b)) for a, b in starts if is_number(a) and is_number(b))


def is_sensor_loggers(layout: Layout) -> bool:
    """Tell Sensor Logger's tables, whose `time` is always Unix time, by their other clock."""
    return any("seconds_elapsed" in line for line in layout.preamble)


def reads_gravity_downwards(table: Path, *, fused_in_g: bool = False) -> bool:
    """Tell Sensor Logger's exports from Apple's devices, unless they were set to Android's signs.

    fused_in_g: it holds gravity in g, as only Apple's Core Motion gives it, whatever was set.
    """
    rows = _rows(table.parent / "Metadata.csv")
    notes = dict(zip(*rows[:2], strict=False)) if len(rows) > 1 else {}
    if fused_in_g:
        return notes.get("platform") != "android"
    return notes.get("platform") == "ios" and notes.get("standardisation") != "true"


def has_unset_clock(layout: Layout) -> bool:
    """Tell a table whose dates are those that a clock starts with: 1970, 1980, 2000 or 2001."""
    return any(_UNSET.match(field) for field in layout.rows[-1])


def _rows(path: Path) -> list[list[str]]:
    try:
        lines = read_text(path, _LONGEST).splitlines()
        separator = max(",;\t", key="".join(lines[:1]).count)
        return list(csv.reader(lines, delimiter=separator))
    except (InputError, csv.Error):  # most tables have no such file
        return []
