"""The inputs in a folder or a zip. Whatever might have been one, and is not used, is named."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from operator import attrgetter
from pathlib import Path
from typing import TypeVar

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.wording import joined
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.bag.folder import is_bag, opens_storage
from pdr_gnss_fusion.formats.files import (
    WORKBOOK,
    is_workbook,
    members,
    packing,
    read_head,
    why_closed,
)
from pdr_gnss_fusion.formats.tables.aid_columns import Aid
from pdr_gnss_fusion.formats.tables.column_names import Sensor
from pdr_gnss_fusion.formats.tables.views import View
from pdr_gnss_fusion.formats.zips import MAX_MEMBERS, crowded
from pdr_gnss_fusion.intake.gnss_files import holds_only_orbits
from pdr_gnss_fusion.intake.input_kinds import Inputs, add_log, add_table, extend, is_known

_Item = TypeVar("_Item")
_MOST_FOLDERS = 20  # sub-folders that are looked into
_MOST_ZIPS = 20  # within one on disk


def in_folder(folder: Path, config: Config) -> Inputs:
    """Sort the files and bags in a folder."""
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
    else:
        inputs.warnings.extend(map(yields, bags))
    return inputs


def in_zip(path: Path, config: Config, seen: list[list[Path]] | None = None) -> Inputs:
    """Sort the files in a zip. seen: those of each zip so far, within one file on disk."""
    seen = [] if seen is None else seen
    seen.append(files := members(path))
    if is_workbook(path, files):
        raise InputError(f"{path} {WORKBOOK}")
    if len(seen) > 1 + _MOST_ZIPS:
        raise InputError(f"{path} is one of over {_MOST_ZIPS} zips in a zip; unpack that first")
    if sum(map(len, seen)) > MAX_MEMBERS:
        raise crowded(seen[0][0].parent)
    return _among(files, config, seen)


def unsearched(given: list[Path], inputs: Inputs, config: Config) -> Iterator[str]:
    """Name the sub-folders that hold a kind of input which the walk lacks."""
    entries = (each for path in given if path.is_dir() for each in sorted(path.glob("[!.]*")))
    folders = list(islice(filter(Path.is_dir, entries), _MOST_FOLDERS))
    if inputs.bags or not folders or len(has := _kinds(inputs)) == 3:
        return
    for folder in folders:
        with suppress(InputError):
            if more := [kind for kind in _kinds(in_folder(folder, config)) if kind not in has]:
                yield (
                    f"skipped {folder}, as sub-folders are not searched; give it too for its "
                    f"{joined(more)}"
                )
                has += more


def _kinds(inputs: Inputs) -> list[str]:
    orbits = [holds_only_orbits(read_head(path)) for path in inputs.gnss]
    kinds = {
        "measurements": inputs.phones or not all(orbits),
        "orbits": any(orbits),
        "IMU": inputs.tables,
    }
    return [kind for kind, given in kinds.items() if given]


def yields(path: Path) -> str:
    """Return the warning for an input that gives way to others."""
    return f"skipped {path} for the files beside it; give it by name to use it"


def _among(paths: list[Path], config: Config, seen: list[list[Path]] | None = None) -> Inputs:
    """Sort the files of a folder or a zip, passing over all that are of no use."""
    inputs, zipped = Inputs(), Inputs()
    unheaded: list[View] = []
    empty = []
    for path in paths:
        try:
            if is_known(path, config):
                continue
            if not (head := read_head(path)):
                empty.append(path)
            elif packing(head) == "zip":
                extend(zipped, in_zip(path, config, seen))
            elif reason := why_closed(path, head):
                raise InputError(f"{path} {reason}")
            elif seen and opens_storage(path, head):
                raise InputError(f"{path} is part of a ROS bag; unpack it first")
            elif not add_log(path, head, inputs):
                add_table(path, head, config, inputs, unheaded)
        except InputError as error:
            inputs.warnings.append(str(error))
    sensors = {view.sensor for view in inputs.tables}
    if unheaded and not sensors & {Sensor.BOTH, Sensor.ACCEL}:
        inputs.tables[:] = unheaded
    if Sensor.GYRO not in sensors:  # an app's export has empty files for its unused features
        inputs.warnings.extend(f"{path} is empty" for path in empty)
    if zipped != Inputs():
        _add_zipped(inputs, zipped)
    return inputs


def _add_zipped(inputs: Inputs, zipped: Inputs) -> None:
    """A zip may be a copy of the files beside it, so it gives only the kinds that they lack."""

    def take(own: list[_Item], more: list[_Item], path_of: Callable[[_Item], Path]) -> list[_Item]:
        if own and more:
            heads = {read_head(path_of(item)) for item in own}
            others = [path for path in map(path_of, more) if read_head(path) not in heads]
            inputs.warnings.extend(map(yields, dict.fromkeys(others)))
        return own or more

    orbits = [path for path in inputs.gnss + zipped.gnss if holds_only_orbits(read_head(path))]
    own, more = ([path for path in each.gnss if path not in orbits] for each in (inputs, zipped))
    inputs.gnss[:] = take(own, more, Path) + orbits
    inputs.phones[:] = take(inputs.phones, zipped.phones, Path)
    inputs.nmea[:] = take(inputs.nmea, zipped.nmea, Path)
    inputs.tables[:] = take(inputs.tables, zipped.tables, attrgetter("path"))
    by_aid = [
        [[a for a in each.aids if a.view.aid is aid] for each in (inputs, zipped)] for aid in Aid
    ]
    inputs.aids[:] = [a for own, more in by_aid for a in take(own, more, attrgetter("view.path"))]
    inputs.passed_over.extend(zipped.passed_over)
    inputs.warnings.extend(zipped.warnings)
