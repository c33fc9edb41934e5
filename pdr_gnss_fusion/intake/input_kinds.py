"""Telling by its content what a file is to a walk."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.android import is_phone_log
from pdr_gnss_fusion.formats.bag.folder import storage_files
from pdr_gnss_fusion.formats.files import why_closed
from pdr_gnss_fusion.formats.tables.aid_columns import Aid
from pdr_gnss_fusion.formats.tables.column_names import Sensor
from pdr_gnss_fusion.formats.tables.imu_columns import guess_columns
from pdr_gnss_fusion.formats.tables.table import Layout
from pdr_gnss_fusion.formats.tables.views import View, find_views
from pdr_gnss_fusion.formats.zips import outermost
from pdr_gnss_fusion.intake.aiding.file_choice import (
    ODOMETRY_FORMS,
    AidFile,
    expected_aid,
    find_aids,
)
from pdr_gnss_fusion.intake.gnss_files import is_gnss_file

WANTED = "a UBX log, a GnssLogger log, a RINEX or RTCM 3 file, an IMU table or a ROS bag"
# Headings of a track, of RTKLIB's solutions, or of masks.
_POSITIONS = {"lat", "latitude", "latitudedegrees", "east", "tx", "x-ecef", "satellite"}
_TRACKS = (b"<gpx", b"<kml", b'"coordinates"')
# Names that promise a recording, so that a file is worth a word if its content is none.
_RECORDING = re.compile(
    r"(?i)(\.(ubx|obs|nav|rnx|crx|rtcm3?|\d\d[odnglp]|sbf|jps|t0[24]|bag|mcap|db3)|"
    r"^(imu|gnss_log|accelerometer|gyroscope|wristmotion)\w*\.(csv|tsv|txt|json))(\.(gz|bz2|xz|z))?$"
)


@dataclass(frozen=True, slots=True)
class Inputs:
    """The files of one walk, by kind. A zip's members are paths below it."""

    gnss: list[Path] = field(default_factory=list)
    phones: list[Path] = field(default_factory=list)
    tables: list[View] = field(default_factory=list)  # of the IMU
    bags: list[Path] = field(default_factory=list)
    nmea: list[Path] = field(default_factory=list)  # as GnssLogger saves it beside its RINEX
    passed_over: list[Path] = field(default_factory=list)  # in folders; they might be an IMU table
    aids: list[AidFile] = field(default_factory=list)  # tables of odometry, steps or pressure
    known: list[Path] = field(default_factory=list)  # the file of input.known
    base: list[Path] = field(default_factory=list)  # the files of input.base
    warnings: list[str] = field(default_factory=list)

    @property
    def imu(self) -> list[Path]:
        """The files of the tables."""
        return list(dict.fromkeys(view.path for view in self.tables))

    @property
    def has_odometry(self) -> bool:
        """Whether a table is plainly meant as the walk's odometry."""
        return any(a.meant and a.view.aid is Aid.ODOMETRY and not a.objection for a in self.aids)

    @property
    def receivers(self) -> list[Path]:
        """Whatever may hold raw GNSS."""
        return self.gnss + self.phones + self.bags

    @property
    def files(self) -> list[Path]:
        """Every file that will be read."""
        inside = [
            file for bag in self.bags for file in (*storage_files(bag), bag / "metadata.yaml")
        ]
        own = self.receivers + self.imu + self.nmea + self.known + self.base
        # A folder's steps yield to an IMU, so those of an earlier run may be written again.
        yielding = Aid.STEPS if self.tables or self.phones or self.bags else None
        aids = [a for a in self.aids if not a.objection and (a.named or a.view.aid is not yielding)]
        own += [file.view.path for file in aids]
        return own + inside + [outer for path in own if (outer := outermost(path)) != path]


def extend(inputs: Inputs, more: Inputs) -> None:
    """Add what was found elsewhere."""
    for name in ("gnss", "phones", "tables", "bags", "nmea", "passed_over", "aids", "warnings"):
        getattr(inputs, name).extend(getattr(more, name))


def add_file(path: Path, head: bytes, inputs: Inputs) -> None:
    """Add a file that was given by name, or raise InputError if it is no input."""
    if not head.strip():
        raise InputError(f"{path} is empty; check the logger, or copy the file again")
    if add_log(path, head, inputs):
        return
    if reason := why_closed(path, head):
        raise InputError(f"{path} {reason}")
    views = _views(path)
    inputs.aids.extend(aids := _aids(path, views, named=True))
    if aids and not _names_imu(views):
        return
    if _is_meant_as_odometry(path, views):
        raise InputError(_no_odometry(path))
    if _holds_positions(head, views):  # as from `folder/*`
        inputs.warnings.append(f"skipped {path}, which holds positions, not measurements")
    elif not views:
        raise InputError(
            f"{path} is not {WANTED}, or holds no data; an IMU table has a row of "
            "time,ax,ay,az,gx,gy,gz for each sample, odometry one of time,vx,wz or "
            "time,x,y,z,qx,qy,qz,qw, and a barometer one of time,pressure"
        )
    elif views[0].sensor is Sensor.OTHER:
        inputs.warnings.append(f"skipped {path}, which is named for another sensor")
    else:
        inputs.tables.extend(views)


def add_log(path: Path, head: bytes, inputs: Inputs) -> bool:
    """Add a file, and say so, if it comes from a receiver."""
    if is_phone_log(head):
        inputs.phones.append(path)
    elif head.startswith(b"NMEA,$"):
        inputs.nmea.append(path)
    elif is_gnss_file(head):
        inputs.gnss.append(path)
    else:
        return False
    return True


def add_table(
    path: Path, head: bytes, config: Config, inputs: Inputs, unheaded: list[View]
) -> None:
    """Add a folder's file if it is a table of the walk; to `unheaded`, if nothing names it."""
    views = _views(path)
    inputs.aids.extend(aids := _aids(path, views, named=False))
    if not aids and _is_meant_as_odometry(path, views):
        raise InputError(_no_odometry(path))
    if not (views or aids) and _RECORDING.search(path.name):
        raise InputError(f"skipped {path}, whose content is not {WANTED}")
    if not views or (aids and not _names_imu(views)):
        return
    sensor, layout = views[0].sensor, views[0].layout
    if sensor is Sensor.OTHER or _holds_positions(head, views):
        return
    if sensor is not Sensor.UNKNOWN:
        inputs.tables.extend(views)
    elif config.input.columns or (layout.width > 6 and guess_columns(layout)):
        unheaded += views
    else:
        inputs.passed_over.append(views[0].path)


def _views(path: Path) -> list[View]:
    try:
        return find_views(path)
    except InputError:  # lines too long for a table
        return []


def is_known(path: Path, config: Config) -> bool:
    """Tell the file of `input.known`."""
    known = config.input.known
    return bool(known) and os.path.realpath(path) == os.path.realpath(known)


def _aids(path: Path, views: list[View], *, named: bool) -> list[AidFile]:
    has_imu = _names_imu(views)
    if has_imu and not re.search("(?i)pres|baro|pa\\b", " ".join(views[0].layout.preamble[-30:])):
        return []  # spares the usual run the search
    try:
        aids = find_aids(path, named=named, has_imu=has_imu)
    except InputError:  # lines too long for a table
        return []
    # A wide table with a pressure may be an IMU's, under headings that are not understood.
    wide = bool(views) and views[0].sensor is Sensor.UNKNOWN and views[0].layout.width > 7
    return [] if wide and all(file.view.aid is Aid.PRESSURE for file in aids) else aids


def _names_imu(views: list[View]) -> bool:
    return bool(views) and (views[0].sensor in (Sensor.BOTH, Sensor.ACCEL) or bool(views[0].tag))


def _is_meant_as_odometry(path: Path, views: list[View]) -> bool:
    table = bool({".csv", ".tsv", ".tum", ".txt"}.intersection(map(str.lower, path.suffixes)))
    other = _names_imu(views) or (views and "lat" in " ".join(views[0].layout.preamble).lower())
    return table and expected_aid(path) is Aid.ODOMETRY and not other


def _no_odometry(path: Path) -> str:
    return f"{path} has no rows under headings that name a pose or a twist; {ODOMETRY_FORMS}"


def _holds_positions(head: bytes, views: list[View]) -> bool:
    if not views:
        return any(mark in head[:4096] for mark in _TRACKS)
    return views[0].sensor in (Sensor.UNKNOWN, Sensor.OTHER) and _names_positions(views[0].layout)


def _names_positions(layout: Layout) -> bool:
    words = " ".join(layout.preamble[-2:]).lower().translate(str.maketrans(',;|("', "     "))
    return bool(_POSITIONS.intersection(words.split()))
