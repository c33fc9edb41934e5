"""Reading the chosen columns of a whole table, within limits."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.formats.tables.commas import HINT, comma_hint
from pdr_gnss_fusion.formats.tables.dates import date_order
from pdr_gnss_fusion.formats.tables.imu_columns import Columns
from pdr_gnss_fusion.formats.tables.table import Layout, RowReader

MAX_ROWS = 5_000_000  # 14 hours at 100 Hz
_MOST_BLANK = 1_000_000  # empty lines and comments, beyond ten for each row
_MOST_UNREADABLE = 0.2  # of the lines
_ENOUGH_UNREADABLE = 20_000  # unreadable lines after which that share is judged without reading on


def read_columns(
    blocks: Iterator[str],
    layout: Layout,
    columns: Columns,
    dates: str,
    optional: Sequence[int],
    warnings: list[str],
) -> dict[str, Floats]:
    """Return each role's column, or raise InputError if too many lines cannot be read.

    dates: the setting input.date_order. optional: the columns in which an empty field is NaN.
    """
    _refuse_split_numbers(layout)
    dated = [columns.index[role] for role in ("date", "time") if role in columns.index]
    order = date_order((row[place] for row in layout.rows for place in dated), dates)
    reader = RowReader(layout, sorted(columns.index.values()), order, optional)
    parts: list[Floats] = []
    count = 0
    for block in blocks:
        if not block.endswith("\n") and _cut_in_last_number(block, layout):
            warnings.append("the last line is cut short and was skipped")
            continue
        parts.append(reader.read(block))
        count += len(parts[-1])
        if count > MAX_ROWS:
            raise InputError(f"it has over {MAX_ROWS} rows; split it into walks")
        if reader.lines > _MOST_BLANK + 10 * count:
            raise InputError("nearly all its lines are empty or comments; is it the right file?")
        if reader.unreadable > max(
            _ENOUGH_UNREADABLE, _MOST_UNREADABLE * (count + reader.unreadable)
        ):
            break
    number, line = reader.first_unreadable
    if reader.unreadable > 2 + _MOST_UNREADABLE * (count + reader.unreadable) or not count:
        raise InputError(
            f"{counted(reader.unreadable, 'line')} cannot be read, from line {number}: "
            f"{line[:80]!r}; every row needs a number in each of {columns.setting()}, or a date "
            f"such as 2025-01-31 09:00:00.250 for the time{comma_hint(line)}"
        )
    if reader.unreadable:
        warnings.append(
            f"skipped {counted(reader.unreadable, 'cut or unreadable line')}, "
            f"from line {number}: {line[:80]!r}{comma_hint(line)}"
        )
    if not layout.preamble and len(parts[0]) > 1 and _cut_in_first_number(layout):
        warnings.append("the first line is cut short and was skipped")
        parts[0] = parts[0][1:]
    roles = sorted(columns.index, key=columns.index.__getitem__)
    return {
        role: np.concatenate([part[:, place] for part in parts]) for place, role in enumerate(roles)
    }


def _refuse_split_numbers(layout: Layout) -> None:
    """Where only some numbers have a decimal comma, nothing tells which."""
    if layout.separator != "," or not 1 < layout.heading_count < layout.width - 1:
        return
    fields = [field for row in layout.rows for field in row]
    if not any("." in field for field in fields) and any(re.fullmatch(r"0\d+", f) for f in fields):
        raise InputError(
            f"line {len(layout.preamble) + 1} has {layout.width} fields under "
            f"{layout.heading_count} headings; {HINT}"
        )


def _cut_in_last_number(line: str, layout: Layout) -> bool:
    """Tell whether a line without its ending has fewer decimals than every row before it."""
    fields = layout.fields(line)
    fewest = min(_decimals(row[-1]) for row in layout.rows)
    return len(fields) == layout.width and _decimals(fields[-1]) < fewest


def _cut_in_first_number(layout: Layout) -> bool:
    """Tell whether the first field lacks the decimal point, or the digit before, of the others."""
    first, *others = (row[0] for row in layout.rows)
    if not others or not all(_decimals(field) and field[0] not in ".," for field in others):
        return False
    return (first.isdigit() and first != "0") or first[:1] in (".", ",")


def _decimals(field: str) -> int:
    return len(field.replace(",", ".").partition(".")[2])
