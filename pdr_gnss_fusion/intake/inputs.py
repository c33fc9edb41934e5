"""Finding the inputs of a walk among the files, folders and bags that were given."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.wording import asides
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.bag.folder import is_bag
from pdr_gnss_fusion.formats.files import packing, read_head
from pdr_gnss_fusion.formats.tables.column_names import Sensor
from pdr_gnss_fusion.formats.zips import outermost
from pdr_gnss_fusion.intake.folders import in_folder, in_zip, unsearched, yields
from pdr_gnss_fusion.intake.gnss_files import holds_only_orbits, is_gnss_file
from pdr_gnss_fusion.intake.input_kinds import WANTED, Inputs, add_file, extend, is_known
from pdr_gnss_fusion.intake.table_choice import choose_views


def find_inputs(paths: Iterable[str | Path], config: Config) -> Inputs:
    """Sort files, bags and the contents of folders and zips. A named table wins over a folder's."""
    known = [Path(config.input.known)] if config.input.known else []
    named, found = Inputs(known=known, base=base_files(config)), Inputs()
    given = [Path(path) for path in paths]
    for path in given:
        if not outermost(path).exists():
            raise InputError(f"{path} does not exist; check the path")
        if is_known(path, config):
            continue
        if path.is_dir():
            extend(found, in_folder(path, config))
        elif is_bag(path):
            named.bags.append(path)
        elif packing(head := read_head(path)) == "zip":
            extend(named, in_zip(path, config))
        else:
            add_file(path, head, named)
    if {view.sensor for view in named.tables} - {Sensor.GYRO}:
        found.tables.clear()
    inputs = named
    extend(inputs, found)
    for kind in (inputs.gnss, inputs.phones, inputs.bags):
        kind[:] = {path.resolve(): path for path in kind}.values()
    _leave_out_base(inputs)
    tables = {(view.path.resolve(), view.tag): view for view in inputs.tables}
    inputs.tables[:] = choose_views(list(tables.values()), config.input.columns)
    # A phone's export holds a watch's IMU too, and several forms of each of its own sensors.
    whole = any(view.sensor is Sensor.BOTH for view in inputs.tables)
    kinds = (Sensor.BOTH, Sensor.GYRO) if whole else (Sensor.BOTH,)
    others = [v.path for v in tables.values() if v.sensor in kinds and v.path not in inputs.imu]
    inputs.warnings.extend(map(yields, dict.fromkeys(others)))
    aids = {(file.view.path.resolve(), file.view.aid): file for file in reversed(inputs.aids)}
    inputs.aids[:] = reversed(aids.values())
    inputs.warnings.extend(unsearched(given, inputs, config))
    if not (inputs.receivers or inputs.tables or any(file.meant for file in inputs.aids)):
        hint = asides(inputs.warnings[:1])
        if not hint and any(path.is_dir() and any(path.glob("*/*")) for path in given):
            hint = " (sub-folders are not searched)"
        raise InputError(
            f"{', '.join(map(str, given)) or 'the input'} holds no recording{hint}; "
            f"give {WANTED}, or the folder that they are in"
        )
    return inputs


def base_files(config: Config) -> list[Path]:
    """Return the files of `input.base`, or raise InputError."""
    files = []
    for path in (Path(line) for line in config.input.base.splitlines() if line.strip()):
        if not path.exists():
            raise InputError(f"the base {path} does not exist; check the path")
        if path.is_dir():
            found = in_folder(path, config).gnss
        elif packing(head := read_head(path)) == "zip":
            found = in_zip(path, config).gnss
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
