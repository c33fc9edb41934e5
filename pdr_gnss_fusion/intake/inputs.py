"""Telling the inputs of a walk apart by their content."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.android import is_phone_log
from pdr_gnss_fusion.formats.bag.folder import is_bag, storage_files
from pdr_gnss_fusion.formats.files import members, packing, read_head
from pdr_gnss_fusion.formats.tables.aid_columns import Aid
from pdr_gnss_fusion.formats.tables.column_names import Sensor
from pdr_gnss_fusion.formats.tables.imu_columns import guess_columns
from pdr_gnss_fusion.formats.tables.table import Layout
from pdr_gnss_fusion.formats.tables.views import View, find_views
from pdr_gnss_fusion.intake.aiding.choice import ODOMETRY_FORMS, AidFile, expected_aid, find_aids
from pdr_gnss_fusion.intake.gnss_files import holds_only_orbits, is_gnss_file
from pdr_gnss_fusion.intake.table_choice import choose_views

_WANTED = "a UBX log, a GnssLogger log, a RINEX or RTCM 3 file, an IMU table or a ROS bag"
# Headings of a track, of RTKLIB's solutions, or of masks.
_POSITIONS = {"lat", "latitude", "latitudedegrees", "east", "tx", "x-ecef", "satellite"}
_TRACKS = (b"<gpx", b"<kml", b'"coordinates"')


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
        return own + inside + [outer for path in own for outer in path.parents if outer.is_file()]


def find_inputs(paths: Iterable[str | Path], config: Config) -> Inputs:
    """Sort files, bags and the contents of folders and zips. A named table wins over a folder's."""
    known = [Path(config.input.known)] if config.input.known else []
    named, found = Inputs(known=known, base=base_files(config)), Inputs()
    given = [Path(path) for path in paths]
    for path in given:
        if not path.exists():
            raise InputError(f"{path} does not exist; check the path")
        if _is_known(path, config):
            continue
        if path.is_dir():
            _extend(found, _in_folder(path, config))
        elif is_bag(path):
            named.bags.append(path)
        elif packing(head := read_head(path)) == "zip":
            _extend(named, _among(members(path), config))
        else:
            _add_file(path, head, named)
    if {view.sensor for view in named.tables} - {Sensor.GYRO}:
        found.tables.clear()
    inputs = named
    _extend(inputs, found)
    for kind in (inputs.gnss, inputs.phones, inputs.bags):
        kind[:] = {path.resolve(): path for path in kind}.values()
    _leave_out_base(inputs)
    tables = {(view.path.resolve(), view.tag): view for view in inputs.tables}
    inputs.tables[:] = choose_views(list(tables.values()), config.input.columns)
    aids = {(file.view.path.resolve(), file.view.aid): file for file in reversed(inputs.aids)}
    inputs.aids[:] = reversed(aids.values())
    if not (inputs.receivers or inputs.tables or any(file.meant for file in inputs.aids)):
        hint = "".join(f" ({warning})" for warning in inputs.warnings[:1])
        if not hint and any(path.is_dir() and any(path.glob("*/*")) for path in given):
            hint = " (sub-folders are not searched)"
        raise InputError(
            f"{', '.join(map(str, given)) or 'the input'} holds no recording{hint}; "
            f"give {_WANTED}, or the folder that they are in"
        )
    return inputs


def base_files(config: Config) -> list[Path]:
    """Return the files of `input.base`, or raise InputError."""
    files = []
    for path in (Path(line) for line in config.input.base.splitlines() if line.strip()):
        if not path.exists():
            raise InputError(f"the base {path} does not exist; check the path")
        if path.is_dir():
            found = _in_folder(path, config).gnss
        elif packing(head := read_head(path)) == "zip":
            found = _among(members(path), config).gnss
        else:
            found = [path] * is_gnss_file(head)
        if not found:
            raise InputError(
                f"the base {path} holds no RINEX, UBX or RTCM 3; give the station's log, unpacked"
            )
        files += found
    return files


def _leave_out_base(inputs: Inputs) -> None:
    """A base's file may lie among the walk's. It is the rover's too only if no other can be."""
    base = {path.resolve() for path in inputs.base}
    own = [path for path in inputs.gnss if path.resolve() not in base]
    if len(own) == len(inputs.gnss):
        return
    if inputs.phones or inputs.bags or not all(holds_only_orbits(read_head(path)) for path in own):
        inputs.gnss[:] = own
    else:
        inputs.warnings.append(f"{inputs.base[0]} is both the walk's receiver and its base")


def _extend(inputs: Inputs, more: Inputs) -> None:
    for name in ("gnss", "phones", "tables", "bags", "nmea", "passed_over", "aids", "warnings"):
        getattr(inputs, name).extend(getattr(more, name))


def _add_file(path: Path, head: bytes, inputs: Inputs) -> None:
    if not head.strip():
        raise InputError(f"{path} is empty; check the logger, or copy the file again")
    if _add_log(path, head, inputs):
        return
    if archive := packing(head):
        raise InputError(f"{path} is packed with {archive}; unpack it first")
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
            f"{path} is not {_WANTED}, or holds no data; an IMU table has a row of "
            "time,ax,ay,az,gx,gy,gz for each sample, odometry one of time,vx,wz or "
            "time,x,y,z,qx,qy,qz,qw, and a barometer one of time,pressure"
        )
    elif views[0].sensor is Sensor.OTHER:
        inputs.warnings.append(f"skipped {path}, which is named for another sensor")
    else:
        inputs.tables.extend(views)


def _add_log(path: Path, head: bytes, inputs: Inputs) -> bool:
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


def _in_folder(folder: Path, config: Config) -> Inputs:
    try:
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}; check the path") from None
    bags = [path for path in entries if is_bag(path)]
    files = [
        path for path in entries if path.is_file() or (path.is_symlink() and not path.is_dir())
    ]
    inputs = _among([path for path in files if path not in bags], config)
    # A bag beside the files of a walk is most likely a copy of them.
    if not (inputs.phones or (inputs.gnss and (inputs.tables or inputs.has_odometry))):
        inputs.bags.extend(bags if all(map(Path.is_dir, bags)) else [folder])
    return inputs


def _among(paths: list[Path], config: Config) -> Inputs:
    """Sort the files of a folder or a zip, passing over all that are of no use."""
    inputs, zipped = Inputs(), Inputs()
    unheaded: list[View] = []
    empty = []
    for path in paths:
        try:
            if _is_known(path, config):
                continue
            if not (head := read_head(path)):
                empty.append(path)
            elif packing(head) == "zip":
                _extend(zipped, _among(members(path), config))
            elif not _add_log(path, head, inputs):
                _add_table(path, head, config, inputs, unheaded)
        except InputError as error:
            inputs.warnings.append(str(error))
    sensors = {view.sensor for view in inputs.tables}
    if unheaded and not sensors & {Sensor.BOTH, Sensor.ACCEL}:
        inputs.tables[:] = unheaded
    if Sensor.GYRO not in sensors:  # an app's export has empty files for its unused features
        inputs.warnings.extend(f"{path} is empty" for path in empty)
    # A zip may be a copy of the files beside it, so it gives only the kinds that they lack.
    for name in ("gnss", "phones", "tables", "nmea", "aids", "warnings"):
        getattr(inputs, name)[:] = getattr(inputs, name) or getattr(zipped, name)
    return inputs


def _add_table(
    path: Path, head: bytes, config: Config, inputs: Inputs, unheaded: list[View]
) -> None:
    views = _views(path)
    inputs.aids.extend(aids := _aids(path, views, named=False))
    if not aids and _is_meant_as_odometry(path, views):
        raise InputError(_no_odometry(path))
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


def _is_known(path: Path, config: Config) -> bool:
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
