"""Reading the table of an aid, and laying its stamps in order on GPS time."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints, middle
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.config.input import InputConfig
from pdr_gnss_fusion.formats.tables.aid_columns import Aid, AidView
from pdr_gnss_fusion.formats.tables.reading import read_columns
from pdr_gnss_fusion.formats.text import text_blocks
from pdr_gnss_fusion.intake.clocks.clock_steps import ClockStep
from pdr_gnss_fusion.intake.clocks.stamp_origin import (
    Clock,
    Origin,
    describe_span,
    on_gps_time,
    settled,
)
from pdr_gnss_fusion.intake.clocks.table_stamps import read_slow_stamps
from pdr_gnss_fusion.intake.imu_table import on_apps_clock

Span = tuple[float, float]  # s, the first and last GPS time

_LONGEST_INTERVAL = {Aid.ODOMETRY: 2.5, Aid.STEPS: 2.5, Aid.PRESSURE: 10.0}  # s, to tell a unit by
_STEP_BACK = 1.0  # s; rows that are less late than this have only changed places
_LONE = 60.0  # s from both neighbours
_LOOSE_END = 30.0  # s
_FARTHEST = 3600.0  # s outside the GNSS


class Tie(NamedTuple):
    """How one sensor's stamps were laid on GPS time, for others on the same clock."""

    path: Path
    origin: Origin
    own: Floats  # (n,) s, rising, as logged
    shift: Floats  # (n,) s, to GPS time

    @classmethod
    def of_imu(
        cls, path: Path, repaired: Floats, clock: Clock, placed: Floats, origin: Origin
    ) -> Tie:
        """Return that of an IMU. Placing it may have dropped a few samples."""
        own = repaired[np.linspace(0, len(repaired) - 1, len(placed)).round().astype(int)]
        own = np.maximum.accumulate(_with_steps(own, clock.steps))
        return cls(path, origin, own, placed - own)

    def covers(self, time: Floats) -> bool:
        """Tell whether stamps overlap the sensor's own."""
        return bool(time[0] < self.own[-1] and self.own[0] < time[-1])

    def placed(self, time: Floats) -> Floats:
        """Return stamps of the same clock as GPS time."""
        placed: Floats = time + np.interp(time, self.own, self.shift)
        return placed


def read_table(
    view: AidView, config: InputConfig, warnings: list[str]
) -> tuple[Floats, Clock, dict[str, Floats]]:
    """Return the stamps in s, their clock, and the columns, in SI units where one is stated."""
    layout, columns = view.layout, view.columns
    places = [place for role, place in columns.index.items() if role != "time"]
    optional = [place for place in places if not all(row[place] for row in layout.rows)]
    blocks = text_blocks(view.path, warnings)
    values = read_columns(blocks, layout, columns, config.date_order, optional, warnings)
    time, clock = read_slow_stamps(values, columns, layout, config, _LONGEST_INTERVAL[view.aid])
    time, clock = on_apps_clock(view.path, layout, time, clock)
    for role, own in values.items():
        values[role] = np.where(np.abs(own) < 1e20, own, np.nan) * view.factors.get(role, 1.0)
    return time, clock, values


def in_order(time: Floats, sound: Bools, warnings: list[str]) -> Ints:
    """Return the rows to keep, in the order of time. `sound` tells which have usable values."""
    rows, dropped = np.arange(len(time)), list[str]()

    def keep(wanted: Bools, others: str) -> None:
        nonlocal rows
        if len(left_out := rows[~wanted]):
            dropped.append(f"{counted(len(left_out), 'row')} {others} (row {left_out.min() + 1})")
        rows = rows[wanted]
        if len(rows) < 2:
            raise InputError(
                f"fewer than 2 rows are usable{''.join(f', after {d}' for d in dropped)}; "
                "check the logger"
            )

    keep(np.isfinite(time) & sound, "without a usable stamp or value")
    if np.mean(np.diff(time[rows]) < 0) > 0.5:
        rows = rows[::-1]
    keep(~_stepped_back(time[rows]), "whose stamps go back")
    rows = rows[np.argsort(time[rows], kind="stable")]
    keep(np.diff(time[rows], prepend=-np.inf) > 0, "with a repeated stamp")
    apart = np.diff(time[rows], prepend=-np.inf, append=np.inf)
    lone = max(_LONE, 10 * middle(np.diff(time[rows])))
    keep(np.minimum(apart[:-1], apart[1:]) < lone, "stamped far from all others")
    warnings += [f"left out {', '.join(dropped)}"] * bool(dropped)
    return rows


def placed(
    time: Floats, clock: Clock, offset: float, span: Span, ties: Sequence[Tie]
) -> tuple[Floats, Origin, Tie | None]:
    """Return rising stamps on GPS time, their origin, and the tie that placed them, if one did."""
    clock = settled(clock, time, offset, span)
    for tie in ties:
        # A counter may pass for seconds of the week by chance, and an IMU's dates be distrusted.
        if tie.origin in (clock.origin, Origin.COUNTER) and tie.covers(time):
            return tie.placed(time), clock.origin, tie
    return on_gps_time(time, clock, span[0] - offset) + offset, clock.origin, None


def within_reach(sensor: str, time: Floats, span: Span, remedy: str, warnings: list[str]) -> Bools:
    """Tell which GPS times belong to the walk; raise InputError if they miss its GNSS."""
    first, last = float(time[0]), float(time[-1])
    near = (time > span[0] - _FARTHEST) & (time < span[1] + _FARTHEST)
    if first > span[1] or last < span[0] or near.sum() < 2:
        raise InputError(
            f"the {sensor} ({describe_span(first, last)}) and the GNSS ({describe_span(*span)}) "
            f"do not overlap in time; give files of one walk, or {remedy}"
        )
    ends = (first - span[0], "starts {:.0f} s after"), (span[1] - last, "ends {:.0f} s before")
    for seconds, side in ends:
        if seconds > _LOOSE_END:
            warnings.append(f"the {sensor} {side.format(seconds)} the GNSS does")
    if not near.all():
        warnings.append(f"left out {counted(int((~near).sum()), 'row')} over an hour from the GNSS")
    rising: Bools = time > np.append(-np.inf, np.maximum.accumulate(time[:-1]))
    return near & rising


def _stepped_back(time: Floats) -> Bools:
    """Tell the rows that would fall among earlier ones. Sorting would interleave the two."""
    late = time < np.maximum.accumulate(time) - _STEP_BACK
    if not late.any():
        return late
    prompt = np.concatenate([[-np.inf], np.sort(time[~late]), [np.inf]])
    after = np.searchsorted(prompt, time)
    covered: Bools = prompt[after] - prompt[after - 1] <= 1.5 * _STEP_BACK
    return late & covered


def _with_steps(repaired: Floats, steps: Sequence[ClockStep]) -> Floats:
    return repaired + sum((step.size * (repaired >= step.time) for step in steps), 0.0)
