"""Which tables of odometry and pressure are meant for the walk, and which only lie beside it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from pdr_gnss_fusion.formats.tables.aid_columns import Aid, AidView, find_aid_views
from pdr_gnss_fusion.formats.tables.app_notes import is_sensor_loggers, phyphox_starts
from pdr_gnss_fusion.formats.tables.column_names import Sensor, read_sensor_name

ODOMETRY_FORMS = "give the columns time,x,y,z,qx,qy,qz,qw or time,x,y,yaw or time,vx,wz, or TUM's"
_TRUTH_WORDS = r"\w*truth\w*|true|gt|ref|reference|mocap|vicon|optitrack"
_OUR_TRACK = "GPS time; ENU from"


@dataclass(frozen=True, slots=True, eq=False)
class AidFile:
    """A table that was found."""

    view: AidView
    named: bool  # given by itself, not found in a folder
    meant: bool  # its faults are errors. One that only came along is left out with a warning
    objection: str = ""  # why it must not be used


def expected_aid(path: Path) -> Aid | None:
    """Return the aid that a file's name tells of."""
    name = path.name.lower()
    if "odom" in name:
        return Aid.ODOMETRY
    return Aid.PRESSURE if "baro" in name or "pressure" in name else None


def find_aids(path: Path, *, named: bool, has_imu: bool) -> list[AidFile]:
    """Return the aids in a file. `has_imu`: its headings name an accelerometer."""
    expected, found = expected_aid(path), []
    sensor = read_sensor_name(path.name.partition(".")[0])[0]
    for view in find_aid_views(path, expected):
        if view.aid is Aid.PRESSURE:
            along = has_imu or is_sensor_loggers(view.layout) or bool(phyphox_starts(path))
            found.append(AidFile(view, named, (named or expected is view.aid) and not along))
        elif not has_imu and (sensor is Sensor.UNKNOWN or expected is Aid.ODOMETRY):
            found.append(AidFile(view, named, named or expected is Aid.ODOMETRY, _objection(view)))
    return found


def preferred(files: list[AidFile]) -> list[AidFile]:
    """Return the files of one sensor that have the best claim. Steps yield to other odometry."""

    def claim(file: AidFile) -> tuple[bool, bool, bool]:
        return file.named, file.view.aid is not Aid.STEPS, file.meant

    best = max(map(claim, files), default=None)
    return [file for file in files if claim(file) == best]


def _objection(view: AidView) -> str:
    comments = " ".join(line for line in view.layout.preamble if line.startswith("#"))
    if _OUR_TRACK in comments:
        return "holds positions, not measurements; if they are known ones, give it with --known"
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", view.path.name).lower()
    named = any(re.fullmatch(_TRUTH_WORDS, word) for word in re.findall("[a-z]+", name))
    if named or re.search(r"(?i)ground.?truth", comments):
        where = "name" if named else "comment"
        return f"is a truth or a reference by its {where}; if it is odometry, change the {where}"
    return ""
