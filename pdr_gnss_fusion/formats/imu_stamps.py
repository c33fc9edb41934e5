"""The time columns of an IMU table, turned into seconds."""

import numpy as np

from pdr_gnss_fusion.arrays import Floats
from pdr_gnss_fusion.config.input import InputConfig
from pdr_gnss_fusion.errors import InputError
from pdr_gnss_fusion.formats.column_names import Heading
from pdr_gnss_fusion.formats.imu_columns import Columns
from pdr_gnss_fusion.formats.table import Layout, is_number, names_zone
from pdr_gnss_fusion.gnss.time import DAY, WEEK
from pdr_gnss_fusion.screening.clock import DATES, Clock, Origin
from pdr_gnss_fusion.screening.plausibility import RATES
from pdr_gnss_fusion.screening.units import middle, sample_period

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_COUNTER_SIZES = (2.0**16, 2.0**24, 2.0**32)


def read_stamps(
    values: dict[str, Floats],
    columns: Columns,
    layout: Layout,
    config: InputConfig,
    warnings: list[str],
) -> tuple[Floats, Clock]:
    """Return the stamps in s, and what is known of their clock. A stamp that is none is NaN."""
    values = {
        role: _sane(values[role]) for role in values.keys() & {"time", "week", "date", "nanosec"}
    }
    time = values["time"]
    heading = columns.headings.get("time", Heading())
    scale = heading.scale if config.time_scale == "auto" else config.time_scale
    example = layout.rows[-1][columns.index["time"]]
    if not is_number(example):  # a date or a time of day, which is already in seconds
        scale = scale or ("utc" if names_zone(example) else "")
        if "date" in values and not time[-1] > DAY:
            return time + values["date"], Clock(Origin.UNIX, scale)
        if (time > DAY).any():
            return time, Clock(Origin.UNIX, scale)
        return _unwrapped(time, (DAY,)), Clock(Origin.DAY, scale)
    if "nanosec" in values:
        return time + values["nanosec"] / 1e9, Clock(Origin.UNKNOWN, scale)

    unit = heading.unit if config.time_unit == "auto" else config.time_unit
    per_second = _PER_SECOND[_checked_unit(time, unit, warnings)]
    if "week" in values and not middle(time) > WEEK * per_second:
        return time / per_second + WEEK * values["week"], Clock(Origin.GPS, scale or "gps")
    time = _unwrapped(time, (*_COUNTER_SIZES, WEEK * per_second))
    return time / per_second, Clock(Origin.UNKNOWN, scale)


def _sane(column: Floats) -> Floats:
    return np.where(np.abs(column) < 1e20, column, np.nan)


def _checked_unit(time: Floats, stated: str, warnings: list[str]) -> str:
    """Return the stated unit, or the only one that gives the rate of an IMU."""
    time = time[np.isfinite(time)]
    step = sample_period(time) if len(time) > 1 else 0.0
    if not step:
        return stated or "s"  # screening says what is wrong
    usual = abs(middle(time))
    dated = [
        unit
        for unit, size in _PER_SECOND.items()
        if DATES[0] < usual / size < DATES[1] and step / size < 2
    ]
    fitting = [
        unit
        for unit, size in _PER_SECOND.items()
        if 0.95 * RATES[0] <= size / step <= 1.05 * RATES[1]
    ]
    likely = (dated or fitting or [stated or "s"])[0]
    if stated and stated != likely:
        raise InputError(
            f"stamps in {stated} give a rate of {_PER_SECOND[stated] / step:.3g} Hz, where an IMU "
            f"has {RATES[0]:g} to {RATES[1]:g}; if they are in {likely}, "
            f"set input.time_unit={likely}"
        )
    if not (stated or dated or likely == "s"):
        if step == 1:
            raise InputError(
                "the time column rises by 1 from row to row, like a row number; log the time of "
                "each sample, or set input.time_unit=ms if the rate is 1000 Hz"
            )
        warnings.append(
            f"the stamps are taken to be in {likely}, which gives {_PER_SECOND[likely] / step:.0f} "
            f"Hz; set input.time_unit={likely} to confirm it"
        )
    return likely


def _unwrapped(time: Floats, sizes: tuple[float, ...]) -> Floats:
    """Carry on where a counter overflows, or a day or a week ends."""
    steps = np.diff(time)
    for size in sizes:
        wraps = np.abs(steps + size) < size / 1000
        if wraps.any():
            wraps = wraps.astype(int) - (np.abs(steps - size) < size / 1000)
            time = time + size * np.append(0, np.cumsum(wraps))
    return time
