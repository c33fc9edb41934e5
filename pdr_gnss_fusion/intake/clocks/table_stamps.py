"""The time columns of a table, turned into seconds."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, middle
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.config.input import InputConfig
from pdr_gnss_fusion.formats.tables.column_names import Heading
from pdr_gnss_fusion.formats.tables.imu_columns import Columns
from pdr_gnss_fusion.formats.tables.table import Layout, is_number, names_zone
from pdr_gnss_fusion.gnss.time import DAY, WEEK
from pdr_gnss_fusion.intake.clocks.stamp_origin import DATES, Clock, Origin
from pdr_gnss_fusion.intake.screening.plausibility import RATES
from pdr_gnss_fusion.intake.screening.units import sample_period

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_TICK = "100us"  # Xsens's, which is never guessed from the rate alone
_RATE = r"(?i)(?:rate|frequency)\W{0,9}(?:(\d+(?:[.,]\d+)?)\W{0,3}Hz|Hz\W{1,4}(\d+))"
_COUNTER_SIZES = (2.0**16, 2.0**24, 2.0**32)


def read_stamps(
    values: dict[str, Floats],
    columns: Columns,
    layout: Layout,
    config: InputConfig,
    warnings: list[str],
) -> tuple[Floats, Clock]:
    """Return an IMU's stamps in s, and what is known of their clock. What is no stamp is NaN."""

    def ticks(time: Floats, stated: str) -> float:
        unit = stated if config.time_unit == "auto" else config.time_unit
        return _ticks_per_second(time, unit, config.rate or _stated_rate(layout), warnings)

    return _in_seconds(values, columns, layout, config, ticks)


def read_slow_stamps(
    values: dict[str, Floats], columns: Columns, layout: Layout, config: InputConfig, longest: float
) -> tuple[Floats, Clock]:
    """Return those of a sensor of any rate, whose samples come at most `longest` s apart.

    The settings may be meant for an IMU beside it, so they hold only where the table is silent.
    """

    def ticks(time: Floats, stated: str) -> float:
        time = time[np.isfinite(time)]
        if len(time) < 2:
            return 1.0
        usual, step = abs(middle(time)), sample_period(time)
        dated = [size for size in _PER_SECOND.values() if DATES[0] < usual / size < DATES[1]]
        fitting = [size for size in _PER_SECOND.values() if step / size <= longest]
        units = {**_PER_SECOND, _TICK: 1e4}
        told = [units[unit] for unit in (stated, config.time_unit) if unit in units]
        # A counter in a fine unit may be as large as a date in a coarser one.
        return ([size for size in dated if step / size < 100] + told + fitting + dated + [1.0])[0]

    if columns.headings.get("time", Heading()).scale or config.time_scale == "counter":
        config = replace(config, time_scale="auto")
    return _in_seconds(values, columns, layout, config, ticks)


def _in_seconds(
    values: dict[str, Floats],
    columns: Columns,
    layout: Layout,
    config: InputConfig,
    ticks: Callable[[Floats, str], float],
) -> tuple[Floats, Clock]:
    """ticks: gives the number in a second, from the stamps and the unit in their heading."""
    values = {
        role: _sane(values[role]) for role in values.keys() & {"time", "week", "date", "nanosec"}
    }
    time = values["time"]
    heading = columns.headings.get("time", Heading())
    scale = heading.scale if config.time_scale == "auto" else config.time_scale
    example = next(filter(None, (row[columns.index["time"]] for row in layout.rows[::-1])), "0")
    if not is_number(example):  # a date or a time of day, which is already in seconds
        scale = scale or ("utc" if names_zone(example) else "")
        if "date" in values and not time[-1] > DAY:
            return time + values["date"], Clock(Origin.UNIX, scale)
        if (time > DAY).any():
            return time, Clock(Origin.UNIX, scale)
        return _unwrapped(time, (DAY,)), Clock(Origin.DAY, scale)
    if "nanosec" in values:
        return time + values["nanosec"] / 1e9, Clock(Origin.UNKNOWN, scale)

    per_second = ticks(time, heading.unit)
    if "week" in values and not middle(time) > WEEK * per_second:
        return time / per_second + WEEK * values["week"], Clock(Origin.GPS, scale or "gps")
    time = _unwrapped(time, (*_COUNTER_SIZES, WEEK * per_second))
    return time / per_second, Clock(Origin.UNKNOWN, scale)


def _sane(column: Floats) -> Floats:
    return np.where(np.abs(column) < 1e20, column, np.nan)


def _stated_rate(layout: Layout) -> float:
    """Return the rate in Hz that a title gives, as in "Update Rate: 100.0Hz", or 0."""
    title = "\n".join(layout.preamble[-100:])
    found = re.search(_RATE, title) if "hz" in title.lower() else None
    return float((found[1] or found[2]).replace(",", ".")) if found else 0.0


def _ticks_per_second(time: Floats, unit: str, rate: float, warnings: list[str]) -> float:
    time = time[np.isfinite(time)]
    step = sample_period(time) if len(time) > 1 else 0.0
    if not step:
        return _PER_SECOND.get(unit, 1.0)  # screening says what is wrong
    usual = abs(middle(time))
    if unit == "count" or (not unit and step == 1 and usual < DATES[0]):
        if not rate:
            raise InputError(
                "the only clock rises by 1 from row to row, like a row number; log the time of "
                "each sample, or set input.rate=<samples per second>"
            )
        return rate
    if unit == "fine":  # Xsens's DOT counts microseconds under the same heading
        return 1e4 if 1e4 / step > 0.95 * RATES[0] else 1e6
    if not unit and abs(step * rate - 1e4) < 500:
        warnings.append(
            f"the stamps are taken to be in steps of 0.1 ms, which gives the stated {rate:g} Hz; "
            f"set input.time_unit={_TICK} to confirm it"
        )
        unit = _TICK
    if unit == _TICK:
        return 1e4
    return _PER_SECOND[_checked_unit(usual, step, unit, warnings)]


def _checked_unit(usual: float, step: float, stated: str, warnings: list[str]) -> str:
    """Return the stated unit, or the only one that gives the rate of an IMU."""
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
