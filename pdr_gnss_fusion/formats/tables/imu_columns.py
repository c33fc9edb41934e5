"""Which columns of a table hold an IMU: by the setting, by the headings, or by the numbers."""

from __future__ import annotations

import itertools
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.formats.tables.column_names import (
    ACCEL,
    AXES,
    GRAVITY,
    GYRO,
    Heading,
    Sensor,
    read_heading,
)
from pdr_gnss_fusion.formats.tables.dates import ORDERS
from pdr_gnss_fusion.formats.tables.table import Layout, is_number, to_number

_HEADING_LINES = 30  # before the first row, among which the headings are looked for
_MOST_COLUMNS = 200
LIKE_GRAVITY = 0.9  # a swinging wrist gives up to 0.7
_BY_NUMBERS = "no headings name the columns, so they were told by their numbers"
_SKIPPED = ("", "-", "_", "skip")
_ROLES = {Sensor.ACCEL: ACCEL, Sensor.GRAVITY: ACCEL, Sensor.GYRO: GYRO}
# A sensor_msgs/Imu as `ros2 topic echo --csv` prints it, without headings. The frame comes third.
_ECHO_WIDTH = 40
_ECHO = {"time": 0, "nanosec": 1, **dict(zip(GYRO + ACCEL, (16, 17, 18, 28, 29, 30), strict=True))}
_EXAMPLE = "set input.columns=time,ax,ay,az,gx,gy,gz (in the file's order; a dash skips a column)"


@dataclass(frozen=True, slots=True)
class Columns:
    """The place of each role in a row, and what the headings say of it."""

    index: dict[str, int]
    headings: dict[str, Heading] = field(default_factory=dict)
    doubt: str = ""  # what was guessed, if anything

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


def find_columns(layout: Layout, setting: str, sensor: Sensor = Sensor.BOTH) -> Columns:
    """Return the columns of an IMU table, or raise InputError with the setting that names them.

    Those of a table of one sensor get its roles; gravity's get the accelerometer's.
    """
    triple = _ROLES.get(sensor)
    headings = _with_triple(read_headings(layout), triple)
    if setting.strip():
        return _from_setting(setting, headings, layout, triple)
    if any(heading.role in ACCEL + GYRO for heading in headings):
        for place, heading in enumerate(headings[: layout.width]):
            if heading.role not in ACCEL + GYRO and not any(row[place] for row in layout.rows):
                headings[place] = Heading()  # Xsens heads every column that it could fill
        columns = _chosen(headings, "the headings name", layout, triple)
        if empty := [role for role, place in columns.index.items() if place >= layout.width]:
            raise InputError(f"the rows have no value for {', '.join(empty)}; {_EXAMPLE}")
        return columns
    if guess := _guess_triple(layout, triple) if triple else guess_columns(layout):
        return guess
    raise InputError(f"neither headings nor numbers tell what the columns are; {_EXAMPLE}")


def read_headings(layout: Layout) -> list[Heading]:
    """Return the best line of headings above the rows, with units from the line below it."""
    written = [line for line in layout.preamble if line]
    lines = [layout.fields(line)[:_MOST_COLUMNS] for line in written[-_HEADING_LINES:]]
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
    if layout.width == _ECHO_WIDTH and all(map(_is_echo, layout.rows[1:5])):
        return Columns(_ECHO)
    rows = first_values(layout)
    rising, counting = _rising(rows)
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
    triples.sort(key=lambda triple: unlike_gravity(rows[:, triple]))
    if not triples or unlike_gravity(rows[:, triples[0]]) > LIKE_GRAVITY or len(rest) in (4, 5):
        return None
    index.update(zip(ACCEL + GYRO, itertools.chain(*triples), strict=False))
    return Columns(index, doubt=_BY_NUMBERS)


def first_values(layout: Layout) -> Floats:
    """Return the layout's rows but the first, which may be cut. What is no number is NaN."""
    rows = np.array([[_number(field) for field in row] for row in layout.rows[1:]])
    return np.where(np.abs(rows) < 1e30, rows, np.nan).reshape(-1, layout.width)


def _is_echo(row: list[str]) -> bool:
    return row[0].isdigit() and row[1].isdigit() and not is_number(row[2])


def _rising(rows: Floats) -> tuple[Bools, Bools]:
    """Tell the columns that rise as a clock does, and those that rise as a row number does."""
    steps = np.diff(rows, axis=0)
    rising = ((steps >= 0).mean(axis=0) > 0.95) & ((steps > 0).mean(axis=0) > 0.2)
    return rising, (steps == 1).mean(axis=0) > 0.9


def _guess_triple(layout: Layout, triple: tuple[str, ...]) -> Columns | None:
    """Return the columns of one sensor: the three numbers after the clocks, or before the last."""
    if len(layout.rows) < 5:
        return None
    rows = first_values(layout)
    rising, counting = _rising(rows)
    numbers = [p for p in range(layout.width) if np.isfinite(rows[:, p]).mean() > 0.9]
    leading = list(itertools.takewhile(rising.__getitem__, numbers[:-3]))
    clocks = [p for p in leading or numbers[3:][-1:] if rising[p] and not counting[p]]
    if not clocks:
        return None
    index = {"time": clocks[0], **dict(zip(triple, numbers[len(leading) :], strict=False))}
    return Columns(index, doubt=_BY_NUMBERS * (len(numbers) > 4))


def _with_triple(headings: list[Heading], triple: tuple[str, ...] | None) -> list[Heading]:
    """Give bare axes to the table's one sensor, if it has just one and nothing else names it."""
    named = any(heading.role in ACCEL + GYRO for heading in headings)
    roles = dict(zip(AXES, triple if triple and not named else ("", "", ""), strict=True))
    return [replace(h, role=roles[h.role]) if h.role in roles else h for h in headings]


def unlike_gravity(vectors: Floats) -> float:
    """Return 0 for a steady vector of the size of gravity, in a usual unit, and more for others."""
    vectors = vectors[np.isfinite(vectors).all(axis=1)]
    if not vectors.any():
        return np.inf
    size = np.sqrt((vectors**2).sum(axis=1)).mean() + 1e-12
    unsteady = np.linalg.norm(vectors.std(axis=0)) / size
    return float(unsteady + np.abs(np.log(size / np.array([1, 9.8, 1000]))).min())


def _from_setting(
    setting: str, headings: list[Heading], layout: Layout, triple: tuple[str, ...] | None
) -> Columns:
    width = layout.width
    names = [name.strip() for name in setting.split(",")]
    given = [Heading() if name in _SKIPPED else read_heading(name) for name in names]
    for name, heading in zip(names, given, strict=True):
        if name not in _SKIPPED and not heading.role:
            raise InputError(f"input.columns holds {name!r:.40}, which is no column; {_EXAMPLE}")
    if len(names) > width:
        raise InputError(f"input.columns lists {len(names)} columns, the table has {width}")
    if triple and sum(heading.role in ACCEL + GYRO + AXES for heading in given) == 3:
        # One setting serves the files of both sensors.
        bare = [replace(h, role=h.role[-1]) if h.role in ACCEL + GYRO else h for h in given]
        given = _with_triple(bare, triple)
    # The file's own heading still gives the unit.
    for place, own in enumerate(headings[: len(given)]):
        if own.role == given[place].role and not (given[place].unit or given[place].scale):
            given[place] = own
    return _chosen(_with_triple(given, None), "input.columns names", layout, triple)


def _chosen(
    headings: list[Heading], source: str, layout: Layout, triple: tuple[str, ...] | None
) -> Columns:
    places: dict[str, list[int]] = {}  # of the best headings for each role
    for place, heading in sorted(enumerate(headings), key=lambda item: -item[1].rank):
        own = places.setdefault(heading.role, [])
        if not own or headings[own[0]].rank == heading.rank:
            own.append(place)
    places.pop("", None)
    index, doubt = {role: own[0] for role, own in places.items()}, ""
    for roles, sensor in ((ACCEL, Sensor.ACCEL), (GYRO, Sensor.GYRO)):
        counts = {len(places.get(role, ())) for role in roles}
        if max(counts) < 2:
            continue
        if len(counts) > 1:
            role = max(roles, key=lambda role: len(places.get(role, ())))
            first, second = (place + 1 for place in places[role][:2])
            raise InputError(f"{source} {role} twice, in columns {first} and {second}; {_EXAMPLE}")
        sets = [list(own) for own in zip(*(places[role] for role in roles), strict=True)]
        index.update(zip(roles, _likeliest(sets, layout, sensor), strict=True))
        doubt = f"{source} {sensor.value} twice, and the likelier columns are used"
    gravity = [index.pop(role) for role in GRAVITY if role in index]
    held = len(gravity) == len(GRAVITY) and max(gravity) < layout.width and not triple
    if held and all(is_number(row[place]) for row in layout.rows[1:] for place in gravity):
        index.update(zip(GRAVITY, gravity, strict=True))
    for part in ("date", "nanosec"):  # alone, it is the whole stamp
        if "time" not in index and part in index:
            index["time"] = index.pop(part)
    wanted = ("time", *(triple or ACCEL), *(GYRO if index.keys() & set(GYRO) else ()))
    if missing := [role for role in dict.fromkeys(wanted) if role not in index]:
        raise InputError(f"{source} no column for {', '.join(missing)}; {_EXAMPLE}")
    return Columns(index, {role: headings[place] for role, place in index.items()}, doubt)


def _likeliest(sets: list[list[int]], layout: Layout, sensor: Sensor) -> list[int]:
    """Return the first set that has values, and gravity only if it is an accelerometer's."""
    rows = first_values(layout)

    def fits(places: list[int]) -> bool:
        if max(places) >= layout.width or not np.nan_to_num(rows[:, places]).any():
            return False
        if sensor is Sensor.ACCEL:
            return unlike_gravity(rows[:, places]) < LIKE_GRAVITY
        size = np.linalg.norm(rows[:, places], axis=1)  # "gx" may also stand for gravity
        return not np.ptp(size) < 0.02 * size.mean() or size.mean() < 0.9

    return next(filter(fits, sets), sets[0])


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
    for order in ORDERS:  # any that gives a date will show a clock
        with suppress(ValueError):
            return to_number(field, order)
    return np.nan
