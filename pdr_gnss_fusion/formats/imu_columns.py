"""Which columns of a table hold an IMU: by the setting, by the headings, or by the numbers."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, field

import numpy as np

from pdr_gnss_fusion.arrays import Floats
from pdr_gnss_fusion.errors import InputError
from pdr_gnss_fusion.formats.column_names import ACCEL, GYRO, Heading, read_heading
from pdr_gnss_fusion.formats.table import Layout, to_number

_HEADING_LINES = 30  # before the first row, among which the headings are looked for
_MOST_COLUMNS = 200
_LIKE_GRAVITY = 0.9  # a swinging wrist gives up to 0.7
_SKIPPED = ("", "-", "_", "skip")
_EXAMPLE = "set input.columns=time,ax,ay,az,gx,gy,gz (in the file's order; a dash skips a column)"


@dataclass(frozen=True, slots=True)
class Columns:
    """The place of each role in a row, and what the headings say of it."""

    index: dict[str, int]
    headings: dict[str, Heading] = field(default_factory=dict)
    guessed: bool = False

    def unit(self, roles: tuple[str, ...]) -> str:
        """Return the unit that the headings give these roles, or "auto"."""
        units = {self.headings[role].unit for role in roles if role in self.headings} - {""}
        if len(units) > 1:
            raise InputError(
                f"the columns {', '.join(roles)} differ in unit ({' and '.join(sorted(units))}); "
                "give them one"
            )
        return units.pop() if units else "auto"

    def setting(self) -> str:
        """Return the value of input.columns that says the same."""
        roles = {place: role for role, place in self.index.items()}
        return ",".join(roles.get(place, "-") for place in range(max(roles) + 1))


def find_columns(layout: Layout, setting: str) -> Columns:
    """Return the columns of an IMU table, or raise InputError with the setting that names them."""
    headings = read_headings(layout)
    if setting.strip():
        return _from_setting(setting, headings, layout.width)
    if any(heading.role in ACCEL + GYRO for heading in headings):
        columns = _chosen(headings, "the headings name")
        if empty := [role for role, place in columns.index.items() if place >= layout.width]:
            raise InputError(f"the rows have no value for {', '.join(empty)}; {_EXAMPLE}")
        return columns
    if guess := guess_columns(layout):
        return guess
    raise InputError(f"neither headings nor numbers tell what the columns are; {_EXAMPLE}")


def read_headings(layout: Layout) -> list[Heading]:
    """Return the best line of headings above the rows, with units from the line below it."""
    lines = [layout.fields(line)[:_MOST_COLUMNS] for line in layout.preamble[-_HEADING_LINES:]]
    lines = [names for names in lines if names]
    best: list[Heading] = []
    for number, names in enumerate(lines):
        below = lines[number + 1] if number + 1 < len(lines) else []
        if not layout.separator and len(names) != layout.width:
            names = _regrouped(names, layout.width)
        choices = [names]
        if 3 < len(below) <= len(names):
            units = [unit.strip("()[]") for unit in below] + [""] * (len(names) - len(below))
            choices.append([f"{name} ({unit})" for name, unit in zip(names, units, strict=True)])
        for choice in choices:
            headings = [read_heading(name) for name in choice]
            if _information(headings) > _information(best):
                best = headings
    return best


def guess_columns(layout: Layout) -> Columns | None:
    """Return the columns of a table with one clock and a triple that holds gravity, if it is so."""
    if not 4 <= layout.width <= _MOST_COLUMNS or len(layout.rows) < 5:
        return None
    rows = np.array([[_number(field) for field in row] for row in layout.rows[1:]])
    rows[~(np.abs(rows) < 1e30)] = np.nan
    steps = np.diff(rows, axis=0)
    rising = ((steps >= 0).mean(axis=0) > 0.95) & ((steps > 0).mean(axis=0) > 0.2)
    counting = (steps == 1).mean(axis=0) > 0.9  # a row number
    clocks = [place for place in range(layout.width) if rising[place] and not counting[place]]
    # A smoothed reading can rise for a while too, but a clock is at either end, or large.
    clocks = [p for p in clocks if p in (0, layout.width - 1) or not abs(rows[-1, p]) < 20]
    if len(clocks) != 1:
        return None
    index = {"time": clocks[0]}
    before = rows[:, clocks[0] - 1]
    if clocks[0] and (before == before[0]).all() and 1000 < before[0] < 4000:
        index["week"] = clocks[0] - 1
    rest = [p for p in range(layout.width) if p not in index.values() and not counting[p]]
    triples = [rest[start : start + 3] for start in (0, 3) if len(rest) >= start + 3]
    triples.sort(key=lambda triple: _unlike_gravity(rows[:, triple]))
    if not triples or _unlike_gravity(rows[:, triples[0]]) > _LIKE_GRAVITY or len(rest) in (4, 5):
        return None
    index.update(zip(ACCEL + GYRO, itertools.chain(*triples), strict=False))
    return Columns(index, guessed=True)


def _unlike_gravity(vectors: Floats) -> float:
    """Return 0 for a steady vector of the size of gravity, in a usual unit, and more for others."""
    vectors = vectors[np.isfinite(vectors).all(axis=1)]
    if not vectors.any():
        return np.inf
    size = np.sqrt((vectors**2).sum(axis=1)).mean() + 1e-12
    unsteady = np.linalg.norm(vectors.std(axis=0)) / size
    return float(unsteady + np.abs(np.log(size / np.array([1, 9.8, 1000]))).min())


def _from_setting(setting: str, headings: list[Heading], width: int) -> Columns:
    names = [name.strip() for name in setting.split(",")]
    given = [Heading() if name in _SKIPPED else read_heading(name) for name in names]
    for name, heading in zip(names, given, strict=True):
        if name not in _SKIPPED and not heading.role:
            raise InputError(f"input.columns holds {name!r:.40}, which is no column; {_EXAMPLE}")
    if len(names) > width:
        raise InputError(f"input.columns lists {len(names)} columns, the table has {width}")
    # The file's own heading still gives the unit.
    for place, own in enumerate(headings[: len(given)]):
        if own.role == given[place].role and not (given[place].unit or given[place].scale):
            given[place] = own
    return _chosen(given, "input.columns names")


def _chosen(headings: list[Heading], source: str) -> Columns:
    index: dict[str, int] = {}
    for place, heading in sorted(enumerate(headings), key=lambda item: -item[1].rank):
        first = index.setdefault(heading.role, place)
        if first != place and heading.role in ACCEL + GYRO and headings[first].rank == heading.rank:
            raise InputError(
                f"{source} {heading.role} twice, in columns {first + 1} and {place + 1}; {_EXAMPLE}"
            )
    index.pop("", None)
    for part in ("date", "nanosec"):  # alone, it is the whole stamp
        if "time" not in index and part in index:
            index["time"] = index.pop(part)
    wanted = ("time", *ACCEL, *(GYRO if index.keys() & set(GYRO) else ()))
    if missing := [role for role in wanted if role not in index]:
        raise InputError(f"{source} no column for {', '.join(missing)}; {_EXAMPLE}")
    return Columns(index, {role: headings[place] for role, place in index.items()})


def _regrouped(words: list[str], width: int) -> list[str]:
    """Join the words of headings such as "Accel X" that blanks have split; else give up."""
    joined = re.sub(
        r" (?=[xyzXYZ]\b)|(?<=GPS) |(?<=[Dd]ate) (?=[Tt]ime)",
        "_",
        " ".join(words).replace(" (", "("),
    )
    names = joined.split(" ")
    return names if len(names) == width else []


def _information(headings: list[Heading]) -> int:
    roles = {heading.role: heading for heading in headings if heading.role}
    return sum(2 + bool(heading.unit) + bool(heading.scale) for heading in roles.values())


def _number(field: str) -> float:
    try:
        return to_number(field)
    except ValueError:
        return np.nan
