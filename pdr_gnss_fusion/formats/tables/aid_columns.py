"""Which columns of a table hold odometry, steps or air pressure, and in which units."""

from __future__ import annotations

import math
import re
import unicodedata
from contextlib import closing
from dataclasses import dataclass, replace
from enum import Enum
from pathlib import Path

import numpy as np

from pdr_gnss_fusion.formats.tables.column_names import ACCEL, Heading, read_heading
from pdr_gnss_fusion.formats.tables.imu_columns import Columns, first_values
from pdr_gnss_fusion.formats.tables.table import Layout, find_layout, is_number
from pdr_gnss_fusion.formats.text import text_blocks

POSITION = ("x", "y", "z")
QUATERNION = ("qx", "qy", "qz", "qw")
_STAMPS = ("time", "nanosec", "week", "date")

_LENGTH = {"m|met(er|re)s?": 1.0, "cm": 0.01, "mm": 0.001, "km": 1e3, "ft|feet": 0.3048}
_ANGLE = {"rad(ians?)?": 1.0, "deg(rees?)?|°": math.pi / 180}
_SPEED = {
    "m(per|p)?s(ec)?1?": 1.0,
    "cm(per|p)?s": 0.01,
    "mm(per|p)?s": 0.001,
    "km(per|p)?h|kph": 1 / 3.6,
    "mph": 0.44704,
    "ft(per|p)?s": 0.3048,
    "kn(ots?)?|kts?": 1852 / 3600,
}
_TURN_RATE = {
    "rad(ians?)?(per|p)?s(ec)?1?": 1.0,
    "(deg(rees?)?|°|d)(per|p)?s(ec)?1?": math.pi / 180,
    "rpm": math.tau / 60,
}
_PRESSURE = {"pa(scals?)?": 1.0, "hpa|mb(ar)?|millibars?": 100.0, "kpa": 1e3, "inhg": 3386.39}
_VELOCITY = "(velocity|vel|speed)"
# Each role's names, in lower case and without signs, and its units. A ROS path may lead a name.
_ROLES: dict[str, tuple[str, dict[str, float]]] = {
    **{
        axis: (
            rf"(.*(position|pose?|translation)|p|t|odom)?{axis}|{axis}pos(ition)?|{way}",
            _LENGTH,
        )
        for axis, way in zip(POSITION, ("east", "north", "up"), strict=True)
    },
    **{q: (rf"(.*(orientation|quat(ernion)?|rot(ation)?)|q){q[1]}", {}) for q in QUATERNION},
    "yaw": (r"(.*(orientation|pose)|odom)?(yaw|theta|θ|heading|psi|th)(angle)?", _ANGLE),
    "vx": (
        rf"(forward|linear|lin|wheel|vehicle)?(v|{_VELOCITY})(x|forward)?|linear"
        rf"|.*linear{_VELOCITY}?x",
        _SPEED,
    ),
    "vy": (rf"(v|{_VELOCITY})y|lateral{_VELOCITY}|.*linear{_VELOCITY}?y", _SPEED),
    "wz": (
        rf"(w|ω|omega)z?|(yaw|turn|heading|ang|angular)(rate|{_VELOCITY})z?|v(yaw|th|theta)|angular"
        rf"|.*angular{_VELOCITY}?z",
        _TURN_RATE,
    ),
    "length": (r"(step)?length", _LENGTH),
    "pressure": (
        r"(.*fluid|air|baro(metric|meter)?|static|atmospheric)?pres(s|sure)?|baro(meter)?",
        _PRESSURE,
    ),
    "lat": (r"lat(itude)?(degrees)?", _ANGLE),
}
# Without headings: a TUM file, and two messages as `ros2 topic echo --csv` prints them.
_TUM = {role: place for place, role in enumerate(("time", *POSITION, *QUATERNION))}
_ECHOES = {
    89: {role: place + 3 for role, place in _TUM.items()} | {"vx": 47, "vy": 48, "wz": 52},
    5: {"pressure": 3},
}
_HEAD = 2**17  # characters
_TITLES = 30  # lines among which the headings are looked for


class Aid(Enum):
    """What a table holds."""

    ODOMETRY = "odometry"
    STEPS = "steps"
    PRESSURE = "barometer"


@dataclass(frozen=True, slots=True, eq=False)
class AidView:
    """The columns of a table that hold one aid."""

    path: Path
    aid: Aid
    layout: Layout
    columns: Columns
    factors: dict[str, float]  # to SI units, of the roles whose heading states a unit


def find_aid_views(path: Path, expected: Aid | None = None) -> list[AidView]:
    """Return the aids in a file. For the `expected` one, as its name tells, less will do."""
    with closing(text_blocks(path, [])) as blocks:
        head = next(blocks, "")
    head = head[: head.rfind("\n", 0, _HEAD) + 1 or _HEAD]
    if (layout := find_layout(head, fewest=2)) is None:
        return []
    lines = head.split("\n")
    # In a narrow table, a title such as "Rate,10" passes for the first row.
    first = len(layout.preamble)
    for number in range(max(first - _TITLES, 0), min(first + _TITLES, len(lines))):
        names = layout.fields(lines[number])[:200]
        if len(names) < 2 or any(map(is_number, names)):
            continue
        if "time" not in _stamps(names).index:
            continue
        if below := find_layout("\n".join(lines[number + 1 :]), fewest=2):
            own = replace(below, preamble=lines[: number + 1] + below.preamble)
            units = [unit for line in below.preamble[:1] for unit in own.fields(line)]
            if len(units) == len(names):
                names = [f"{name} ({unit})" for name, unit in zip(names, units, strict=True)]
            if len(names) >= own.width:
                return _headed(path, own, names[: own.width], expected)
    return _unheaded(path, layout, expected)


def _stamps(names: list[str]) -> Columns:
    index, headings = {}, dict[str, Heading]()
    for place, heading in enumerate(map(read_heading, names)):
        role = heading.role
        better = role not in headings or heading.rank > headings[role].rank
        if role in _STAMPS and better and heading.unit != "count":
            index[role], headings[role] = place, heading
    if "time" not in index and "date" in index:
        index["time"] = index.pop("date")
    return Columns(index, headings)


def _headed(path: Path, layout: Layout, names: list[str], expected: Aid | None) -> list[AidView]:
    stamps, places, factors = _stamps(names), dict[str, int](), {}
    for place, (role, factor) in enumerate(map(_meaning, names)):
        if role and role not in places and place not in stamps.index.values():
            places[role] = place
            factors.update({role: factor} if factor else {})

    def whole(*roles: str) -> list[str]:
        return list(roles) if places.keys() >= set(roles) else []

    attitude = whole(*QUATERNION) or whole("yaw")
    twist = whole("vx", "wz", "vy") or whole("vx", "wz")
    position = whole(*POSITION) or whole("x", "y")
    pose = position + attitude if position and (attitude or expected is Aid.ODOMETRY) else []
    wanted = {Aid.PRESSURE: whole("pressure")}
    # The pose beside an IMU's samples or a latitude is some other program's result.
    if not ("lat" in places or set(ACCEL) <= {read_heading(name).role for name in names}):
        steps = whole("length", "x", "y")
        wanted |= {Aid.STEPS: steps} if steps else {Aid.ODOMETRY: pose + twist}
    return [
        AidView(
            path,
            aid,
            layout,
            Columns(stamps.index | {role: places[role] for role in roles}, stamps.headings),
            factors,
        )
        for aid, roles in wanted.items()
        if roles and "time" in stamps.index
    ]


def _meaning(heading: str) -> tuple[str, float]:
    """Return a heading's role, and the factor of the unit in its brackets or last words, or 0."""
    text = unicodedata.normalize("NFKC", heading[:200]).lower()
    name, *notes = re.split(r"[(\[{]", text)
    words = re.findall(r"[^\W_]+|°", name)
    bracketed = ["".join(re.findall(r"[^\W_]+|°", note)) for note in notes]
    plain = "".join(words)
    for role, (pattern, units) in _ROLES.items():
        # The unit may be glued on, as in "PressureHpa".
        found = re.fullmatch(f"(?:{pattern})(?P<unit>{'|'.join(units)})?", plain)
        stated = [*bracketed, found["unit"] or ""] if found else bracketed
        sizes = [size for s in stated for unit, size in units.items() if re.fullmatch(unit, s)]
        if units is not _PRESSURE and any(re.fullmatch("|".join(_PRESSURE), s) for s in bracketed):
            continue  # as in phyphox's "X (hPa)"
        if found or (sizes and units is _PRESSURE):
            return role, sizes[0] if sizes else 0.0
    return "", 0.0


def _unheaded(path: Path, layout: Layout, expected: Aid | None) -> list[AidView]:
    index = {}
    if layout.width in _ECHOES and all(map(_is_echo, layout.rows[1:5] or layout.rows)):
        index = _ECHOES[layout.width] | {"time": 0, "nanosec": 1}
    elif layout.width == len(_TUM) and len(layout.rows) > 1:
        sizes = np.linalg.norm(first_values(layout)[:, 4:], axis=1)
        index = _TUM if np.mean(np.abs(sizes - 1) < 1.5e-3) > 0.9 else {}
    elif layout.width == 2 and expected is Aid.PRESSURE and not any(layout.preamble):
        index = {"time": 0, "pressure": 1}
    aid = Aid.PRESSURE if "pressure" in index else Aid.ODOMETRY
    if aid is Aid.PRESSURE and expected is not aid and not _like_air(layout, index["pressure"]):
        return []
    return [AidView(path, aid, layout, Columns(index), {})] if index else []


def _is_echo(row: list[str]) -> bool:
    return row[0].isdigit() and row[1].isdigit() and not is_number(row[2])


def _like_air(layout: Layout, place: int) -> bool:
    return all(3e4 < value < 1.2e5 for value in first_values(layout)[:, place])
