"""IMU tables as people save them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, middle
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.config.imu import AXES, ImuConfig
from pdr_gnss_fusion.formats.tables.app_notes import (
    has_unset_clock,
    is_sensor_loggers,
    phyphox_starts,
    reads_gravity_downwards,
)
from pdr_gnss_fusion.formats.tables.column_names import ACCEL, GRAVITY, GYRO, Sensor
from pdr_gnss_fusion.formats.tables.imu_columns import Columns, find_columns
from pdr_gnss_fusion.formats.tables.reading import read_columns
from pdr_gnss_fusion.formats.tables.table import Layout
from pdr_gnss_fusion.formats.tables.views import View, find_views
from pdr_gnss_fusion.gnss.time import DAY
from pdr_gnss_fusion.intake.clocks.clock_steps import ClockStep
from pdr_gnss_fusion.intake.clocks.stamp_origin import Clock, Origin, on_gps_time, to_gps_time
from pdr_gnss_fusion.intake.clocks.table_stamps import read_stamps
from pdr_gnss_fusion.intake.screening.recorded import screen_recorded
from pdr_gnss_fusion.intake.sensor_pairing import Stream, paired, summed
from pdr_gnss_fusion.intake.table_choice import choose_views

LONGEST_PAUSE = 600.0  # s between the parts of one log
_TAKING_TURNS = 0.1  # of the rows, that hold one sensor without the other


@dataclass(frozen=True, slots=True, eq=False)
class ImuTable:
    """A screened table in SI units, still on its own clock."""

    samples: ImuSamples
    config: ImuConfig  # with the units that it was found to be in
    clock: Clock

    @classmethod
    def screened(
        cls, logged: ImuSamples, config: ImuConfig, clock: Clock, warnings: list[str]
    ) -> ImuTable:
        """Return the table of samples as logged."""
        steps: list[ClockStep] = []
        samples, config = screen_recorded(logged, config, warnings, steps)
        return cls(samples, config, replace(clock, steps=tuple(steps)))


@dataclass(frozen=True, slots=True, eq=False)
class _Logged:
    """The sensors of one view, with stamps in s and values as logged."""

    path: Path
    clock: Clock
    streams: dict[Sensor, Stream]
    units: dict[Sensor, str]


def read_imu(path: str | Path, config: Config, warnings: list[str] | None = None) -> ImuSamples:
    """Return a table's samples, screened, and on GPS time as far as it tells without GNSS."""
    warnings = [] if warnings is None else warnings
    with about(Path(path), warnings):
        views = choose_views(find_views(Path(path)), config.input.columns)
        if not views:
            raise InputError(
                "no rows of numbers were found; an IMU table has the columns time,ax,ay,az,gx,gy,gz"
            )
    table = read_imu_tables(views, config, warnings)[0][1]
    return to_gps_time(table.samples, table.clock, config, warnings)


def read_imu_tables(
    views: list[View], config: Config, warnings: list[str]
) -> list[tuple[Path, ImuTable]]:
    """Read and screen the chosen views: each by itself, or as one if the sensors come apart."""
    apart = any(view.sensor in (Sensor.GYRO, Sensor.GRAVITY) for view in views)
    tables = []
    for group in [views] if apart else [[view] for view in views]:
        parts = [_read_view(view, apart, config, warnings) for view in group]
        with about(parts[0].path, warnings) as notes:
            tables.append((parts[0].path, _screened(parts, config.imu, notes)))
    return tables


def _read_view(view: View, apart: bool, config: Config, warnings: list[str]) -> _Logged:
    layout, setting = view.layout, config.input.columns
    with about(view.path, warnings) as notes:
        columns = find_columns(layout, setting, view.sensor)
        if columns.doubt:
            notes.append(
                f"{columns.doubt}; set input.columns={columns.setting()} to confirm or correct that"
            )
        if not (apart or setting or "gx" in columns.index) and layout.width > 6:
            notes.append("no heading names a gyroscope; if there is one, set input.columns=<names>")
        dates, optional = config.input.date_order, _taking_turns(layout, columns)
        values = read_columns(view.blocks(notes), layout, columns, dates, optional, notes)
        time, clock = read_stamps(values, columns, layout, config.input, notes)
        time, clock = on_apps_clock(view.path, layout, time, clock, config.imu.time_offset)
        first = Sensor.GRAVITY if view.sensor is Sensor.GRAVITY else Sensor.ACCEL
        roles = {first: ACCEL, Sensor.GYRO: GYRO}
        roles = {sensor: own for sensor, own in roles.items() if own[0] in values}
        streams = {
            sensor: Stream(time, np.column_stack([values.pop(role) for role in own]))
            for sensor, own in roles.items()
        }
        units = {sensor: columns.unit(own) for sensor, own in roles.items()}
        if GRAVITY[0] in values:
            gravity = np.column_stack([values.pop(role) for role in GRAVITY])
            if whole := _with_gravity(view.path, streams[first].values, gravity):
                streams[first], units[first] = Stream(time, whole[0]), whole[1]
        return _Logged(view.path, clock, _own_rows(streams), units)


def _with_gravity(path: Path, accel: Floats, gravity: Floats) -> tuple[Floats, str] | None:
    """Return the specific force and its unit, if the acceleration beside the gravity lacks it."""
    known = np.asarray((np.abs(np.hstack([accel, gravity])) < 1e6).all(axis=1))
    if not known.any():
        return None
    square = middle((gravity[known] ** 2).sum(axis=1))
    if abs(middle((accel[known] * gravity[known]).sum(axis=1))) > square / 2:
        return None
    in_g = square < 2
    sign = -1 if reads_gravity_downwards(path, fused_in_g=in_g) else 1
    return np.where(known[:, None], sign * (accel + gravity), np.nan), "g" if in_g else "auto"


def on_apps_clock(
    path: Path, layout: Layout, time: Floats, clock: Clock, offset: float = 0.0
) -> tuple[Floats, Clock]:
    """Return a table's stamps and clock with what its dates, or its app, tell of them.

    A clock that was never set counts as a counter, unless the user's `offset` sets its time of day.
    """
    dated = clock.origin in (Origin.UNIX, Origin.DAY) and clock.scale != "counter"
    if dated and has_unset_clock(layout) and not 0 < abs(offset) < DAY:
        return on_gps_time(time, clock, None), Clock(clock.origin, "counter")
    if clock != Clock(Origin.UNKNOWN):
        return time, clock
    if time[0] > DAY:
        return time, Clock(Origin.UNIX, "utc") if is_sensor_loggers(layout) else clock
    # phyphox's stamps start at 0 and stop in a pause; a file beside the table ties them to UTC.
    if not (starts := phyphox_starts(path)):
        return time, clock
    own, unix = np.array(starts).T
    run = (np.searchsorted(own, time, side="right") - 1).clip(0)
    return time + (unix - own)[run], Clock(Origin.UNIX, "utc")


def _own_rows(streams: dict[Sensor, Stream]) -> dict[Sensor, Stream]:
    """Give each sensor only its rows, where the two take turns in one table."""
    if len(streams) < 2:
        return streams
    given = {sensor: ~np.isnan(own.values[:, 0]) for sensor, own in streams.items()}
    accel, gyro = given.values()
    if not (accel.any() and gyro.any()) or np.mean(accel != gyro) < _TAKING_TURNS:
        return streams
    return {s: Stream(own.time[given[s]], own.values[given[s]]) for s, own in streams.items()}


def _screened(parts: list[_Logged], config: ImuConfig, warnings: list[str]) -> ImuTable:
    accel, gyro, gravity = (_joined(parts, s) for s in (Sensor.ACCEL, Sensor.GYRO, Sensor.GRAVITY))
    if accel is None:
        raise InputError("it holds no accelerometer; add the table of that sensor")
    if gravity:
        accel = summed(accel, gravity)
    if len(parts) > 1 and config.accel_axes == AXES and reads_gravity_downwards(parts[0].path):
        accel = Stream(accel.time, -accel.values)
    units = {sensor: unit for part in parts for sensor, unit in part.units.items()}
    if config.accel_unit == "auto":
        config = replace(config, accel_unit=units[Sensor.ACCEL])
    if config.gyro_unit == "auto":
        config = replace(config, gyro_unit=units.get(Sensor.GYRO, "auto"))
    samples = paired(accel, gyro, warnings) if gyro else ImuSamples(*accel, None)
    return ImuTable.screened(samples, config, parts[0].clock, warnings)


def _joined(parts: list[_Logged], sensor: Sensor) -> Stream | None:
    """Return one sensor's readings, from files that continue each other."""
    own = [(part.path, part.streams[sensor]) for part in parts if sensor in part.streams]
    if len(own) < 2:
        return own[0][1] if own else None
    own.sort(key=lambda entry: float(entry[1].time[0]))
    for (one, before), (other, after) in itertools.pairwise(own):
        if not 0 < after.time[0] - before.time[-1] < LONGEST_PAUSE:
            raise InputError(
                f"{one} and {other} both hold {sensor.value}, and one does not continue the "
                "other; give the tables to use by name"
            )
    return Stream(*map(np.concatenate, zip(*(stream for _, stream in own), strict=True)))


@contextmanager
def about(path: Path, warnings: list[str]) -> Iterator[list[str]]:
    """Yield a list for warnings; they, and any InputError, are made to name the file."""

    def named(text: str) -> str:
        return text if str(path) in text.partition(";")[0] else f"{path}: {text}"

    notes: list[str] = []
    try:
        yield notes
    except InputError as error:
        raise InputError(named(str(error))) from None
    warnings += map(named, notes)


def _taking_turns(layout: Layout, columns: Columns) -> list[int]:
    """Return the sensors' columns if the rows hold now one sensor, now the other."""
    sensors = [place for role, place in columns.index.items() if role in ACCEL + GYRO]
    turns = sum(sum(not row[place] for place in sensors) == 3 for row in layout.rows)
    return sensors if turns > _TAKING_TURNS * len(layout.rows) else []
