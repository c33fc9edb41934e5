"""IMU tables as people save them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pdr_gnss_fusion.arrays import Floats
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.config.imu import ImuConfig
from pdr_gnss_fusion.errors import InputError
from pdr_gnss_fusion.formats.column_names import ACCEL, GYRO
from pdr_gnss_fusion.formats.imu_columns import Columns, find_columns
from pdr_gnss_fusion.formats.imu_stamps import read_stamps
from pdr_gnss_fusion.formats.table import Layout, RowReader, find_layout
from pdr_gnss_fusion.formats.text import text_blocks
from pdr_gnss_fusion.imu import ImuSamples
from pdr_gnss_fusion.screening.clock import Clock, to_gps_time
from pdr_gnss_fusion.screening.recorded import screen_recorded
from pdr_gnss_fusion.wording import counted

MAX_ROWS = 5_000_000  # 14 hours at 100 Hz
_MOST_BLANK = 1_000_000  # empty lines and comments, beyond ten for each row
_MOST_UNREADABLE = 0.2  # of the lines
_PATIENCE = 20_000  # unreadable lines after which that share is judged without reading on


@dataclass(frozen=True, slots=True, eq=False)
class ImuTable:
    """A screened table in SI units, still on its own clock."""

    samples: ImuSamples
    config: ImuConfig  # with the units that it was found to be in
    clock: Clock


def read_imu(path: str | Path, config: Config, warnings: list[str] | None = None) -> ImuSamples:
    """Return a table's samples, screened, and on GPS time as far as it tells without GNSS."""
    warnings = [] if warnings is None else warnings
    table = read_imu_table(Path(path), config, warnings)
    return to_gps_time(table.samples, table.clock, config, warnings)


def read_imu_table(path: Path, config: Config, warnings: list[str]) -> ImuTable:
    """Read and screen one table."""
    with about(path, warnings) as notes:
        blocks = text_blocks(path, notes)
        head = next(blocks, "")
        layout = find_layout(head)
        if layout is None:
            raise InputError(
                "no rows of numbers were found; an IMU table has the columns time,ax,ay,az,gx,gy,gz"
            )
        columns = find_columns(layout, config.input.columns)
        if columns.guessed:
            notes.append(
                "no headings name the columns, so they were told by their numbers; "
                f"set input.columns={columns.setting()} to confirm or correct that"
            )
        if "gx" not in columns.index and layout.width > 6 and not config.input.columns:
            notes.append("no heading names a gyroscope; if there is one, set input.columns=<names>")
        values = _read_columns(itertools.chain([head], blocks), layout, columns, notes)
        time, clock = read_stamps(values, columns, layout, config.input, notes)
        accel = np.column_stack([values.pop(role) for role in ACCEL])
        gyro = np.column_stack([values.pop(role) for role in GYRO]) if "gx" in values else None
        imu = config.imu
        if imu.accel_unit == "auto":
            imu = replace(imu, accel_unit=columns.unit(ACCEL))
        if imu.gyro_unit == "auto":
            imu = replace(imu, gyro_unit=columns.unit(GYRO))
        return ImuTable(*screen_recorded(ImuSamples(time, accel, gyro), imu, notes), clock)


@contextmanager
def about(path: Path, warnings: list[str]) -> Iterator[list[str]]:
    """Yield a list for warnings; they, and any InputError, are made to name the file."""

    def named(text: str) -> str:
        return text if str(path) in text.partition(";")[0] else f"{path}: {text}"

    notes: list[str] = []
    try:
        yield notes
    except InputError as error:
        raise InputError(named(str(error))) from None
    warnings += map(named, notes)


def _read_columns(
    blocks: Iterator[str], layout: Layout, columns: Columns, warnings: list[str]
) -> dict[str, Floats]:
    reader = RowReader(layout, sorted(columns.index.values()))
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
        if reader.unreadable > max(_PATIENCE, _MOST_UNREADABLE * (count + reader.unreadable)):
            break
    number, line = reader.first_unreadable
    if reader.unreadable > 2 + _MOST_UNREADABLE * (count + reader.unreadable) or not count:
        raise InputError(
            f"{counted(reader.unreadable, 'line')} cannot be read, from line {number}: "
            f"{line[:80]!r}; every row needs a number (or an ISO date, for the time) in each of "
            f"{columns.setting()}"
        )
    if reader.unreadable:
        warnings.append(
            f"skipped {counted(reader.unreadable, 'cut or unreadable line')}, "
            f"from line {number}: {line[:80]!r}"
        )
    if not layout.preamble and _cut_in_first_number(layout):
        warnings.append("the first line is cut short and was skipped")
        parts[0] = parts[0][1:]
    roles = sorted(columns.index, key=columns.index.__getitem__)
    return {
        role: np.concatenate([part[:, place] for part in parts]) for place, role in enumerate(roles)
    }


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
