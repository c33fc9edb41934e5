"""Telling the inputs of a walk apart by their content."""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.errors import InputError
from pdr_gnss_fusion.formats.bag_files import is_bag, storage_files
from pdr_gnss_fusion.formats.column_names import ACCEL, GYRO
from pdr_gnss_fusion.formats.files import packing, read_head
from pdr_gnss_fusion.formats.gnss_files import is_gnss_file
from pdr_gnss_fusion.formats.imu_columns import guess_columns, read_headings
from pdr_gnss_fusion.formats.table import Layout, find_layout
from pdr_gnss_fusion.formats.text import text_blocks

_WANTED = "a UBX log, a RINEX file, an IMU table or a ROS 2 bag"
_POSITIONS = {"lat", "latitude", "east", "tx", "satellite"}  # a heading of a track, or of masks


@dataclass(frozen=True, slots=True)
class Inputs:
    """The files of one walk, by kind."""

    gnss: list[Path] = field(default_factory=list)
    imu: list[Path] = field(default_factory=list)
    bags: list[Path] = field(default_factory=list)
    passed_over: list[Path] = field(default_factory=list)  # in folders; they might be an IMU table
    warnings: list[str] = field(default_factory=list)

    @property
    def files(self) -> list[Path]:
        """Every file that will be read."""
        inside = [
            file for bag in self.bags for file in (*storage_files(bag), bag / "metadata.yaml")
        ]
        return self.gnss + self.imu + self.bags + inside


def find_inputs(paths: Iterable[str | Path], config: Config) -> Inputs:
    """Sort files, bags and the contents of folders. A named IMU table wins over a folder's."""
    inputs = Inputs()
    headed: list[Path] = []
    unheaded: list[Path] = []
    given = [Path(path) for path in paths]
    for path in given:
        if not path.exists():
            raise InputError(f"{path} does not exist; check the path")
        if path.is_dir():
            _add_folder(path, config, inputs, headed, unheaded)
        elif is_bag(path):
            inputs.bags.append(path)
        else:
            _add_file(path, inputs)
    inputs.imu.extend([] if inputs.imu else headed or unheaded)
    for kind in (inputs.gnss, inputs.imu, inputs.bags):
        kind[:] = {path.resolve(): path for path in kind}.values()
    if not inputs.files:
        hint = "".join(f" ({warning})" for warning in inputs.warnings[:1])
        if not hint and any(path.is_dir() and any(path.glob("*/*")) for path in given):
            hint = " (sub-folders are not searched)"
        raise InputError(
            f"{', '.join(map(str, given)) or 'the input'} holds no recording{hint}; "
            f"give {_WANTED}, or the folder that they are in"
        )
    return inputs


def _add_file(path: Path, inputs: Inputs) -> None:
    head = read_head(path)
    if not head.strip():
        raise InputError(f"{path} is empty; check the logger, or copy the file again")
    if is_gnss_file(head):
        inputs.gnss.append(path)
    elif archive := packing(head):
        raise InputError(f"{path} is packed with {archive}; unpack it, or save a sheet as CSV")
    elif (layout := _layout(path)) is None:
        raise InputError(
            f"{path} is not {_WANTED}, or holds no data; an IMU table has a row of "
            "time,ax,ay,az,gx,gy,gz for each sample"
        )
    elif _names_imu(layout) or not _names_positions(layout):
        inputs.imu.append(path)
    else:  # as from `folder/*`
        inputs.warnings.append(f"skipped {path}, which holds positions, not measurements")


def _add_folder(
    folder: Path, config: Config, inputs: Inputs, headed: list[Path], unheaded: list[Path]
) -> None:
    bags = []
    tables = len(headed + unheaded)
    logs = len(inputs.gnss)
    try:
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}; check the path") from None
    for path in entries:
        try:
            if is_bag(path):
                bags.append(path if path.is_dir() else folder)
            elif path.is_dir() or not (path.is_file() or path.is_symlink()):
                continue
            elif not (head := read_head(path)):
                inputs.warnings.append(f"{path} is empty")
            elif is_gnss_file(head):
                inputs.gnss.append(path)
            elif layout := _layout(path):
                if _names_imu(layout):
                    headed.append(path)
                elif _names_positions(layout):
                    continue
                elif config.input.columns or (layout.width > 6 and guess_columns(layout)):
                    unheaded.append(path)
                else:
                    inputs.passed_over.append(path)
        except InputError as error:
            inputs.warnings.append(str(error))
    # A bag beside the files of a walk is most likely a copy of them.
    if len(headed + unheaded) == tables or len(inputs.gnss) == logs:
        inputs.bags.extend([folder] if folder in bags else bags)


def _layout(path: Path) -> Layout | None:
    try:
        with closing(text_blocks(path, [])) as blocks:
            return find_layout(next(blocks, ""))
    except InputError:  # lines too long for a table
        return None


def _names_imu(layout: Layout) -> bool:
    return any(heading.role in ACCEL + GYRO for heading in read_headings(layout))


def _names_positions(layout: Layout) -> bool:
    words = " ".join(layout.preamble[-2:]).lower().translate(str.maketrans(',;|("', "     "))
    return bool(_POSITIONS.intersection(words.split()))
