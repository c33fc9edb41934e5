"""A simulated walk as the files that a real one would leave."""

from __future__ import annotations

from itertools import chain
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.formats.atomic import check_outputs, replacing
from pdr_gnss_fusion.formats.recording import Recording
from pdr_gnss_fusion.formats.tracks.saving import write_lines, write_track
from pdr_gnss_fusion.gnss.orbits import Ephemeris
from pdr_gnss_fusion.simulation.scenario import Scenario
from pdr_gnss_fusion.simulation.ubx_stream import ubx_stream

_NOTE, _LOG, _TRUTH = "simulated.txt", "gnss.ubx", "truth.csv"
_TABLES = ("imu.csv", "odometry.csv", "barometer.csv")
_LISTING = "Tables:"


class _Table(NamedTuple):
    header: str
    decimals: list[int]
    columns: list[Floats]


def write_files(
    folder: Path, scenario: Scenario, recording: Recording, orbits: list[Ephemeris], truth: Track
) -> None:
    """Save the files, and remove the tables that an earlier simulation left and this one lacks."""
    tables = _tables(recording)
    paths = [folder / name for name in (_NOTE, *tables, _LOG, _TRUTH)]
    check_outputs(paths)
    earlier = _simulated(folder / _NOTE)
    for path in paths:
        if path.exists() and path.name not in earlier:
            raise InputError(f"{path} may be a real recording; choose another folder")
    for name in earlier.intersection(_TABLES).difference(tables):
        if (folder / name).is_file():
            (folder / name).unlink()
    listing = " ".join([_LISTING, *tables])
    write_lines(folder / _NOTE, ["This walk is simulated.", listing, repr(scenario)])
    for name, table in tables.items():
        form = ",".join(f"{{:.{count}f}}" for count in table.decimals)
        lines = (form.format(*row.tolist()) for row in np.column_stack(table.columns))
        write_lines(folder / name, chain([table.header], lines))
    with replacing(folder / _LOG) as temporary:
        temporary.write_bytes(ubx_stream(recording.epochs, orbits))
    write_track(folder / _TRUTH, truth)


def _simulated(note: Path) -> set[str]:
    """The names of the files that a note vouches for. One without a listing is of a walker."""
    if not note.exists():
        return set()
    with note.open(errors="replace") as file:
        listings = [line for line in file.read(200).splitlines() if line.startswith(_LISTING)]
    return {_NOTE, _LOG, _TRUTH, *(listings[0].split() if listings else ["imu.csv"])}


def _tables(recording: Recording) -> dict[str, _Table]:
    tables = {}
    if (imu := recording.imu) is not None:
        columns = [imu.time, imu.accel, cast(Floats, imu.gyro)]
        tables["imu.csv"] = _Table("time,ax,ay,az,gx,gy,gz", [6, 5, 5, 5, 6, 6, 6], columns)
    if (odometry := recording.odometry) is not None:
        tables["odometry.csv"] = (
            _Table("time,vx,wz", [6, 5, 6], [odometry.time, odometry.twist[:, [0, 5]]])
            if np.isnan(odometry.pose).all()
            else _Table(
                "time,x,y,z,qx,qy,qz,qw", [6, 5, 5, 5, 8, 8, 8, 8], [odometry.time, odometry.pose]
            )
        )
    if (air := recording.pressure) is not None:
        tables["barometer.csv"] = _Table("time,pressure", [6, 3], [air.time, air.pressure])
    return tables
