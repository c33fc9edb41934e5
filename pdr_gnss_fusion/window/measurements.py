"""What was measured at and between the window's nodes. All hypotheses share it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.pdr.travel import Travel
from pdr_gnss_fusion.window.clock_jumps import ClockJumps, clock_jumps
from pdr_gnss_fusion.window.factors.known_position import Known
from pdr_gnss_fusion.window.late_corrections import carried_back
from pdr_gnss_fusion.window.multipath_indicators import steadiness
from pdr_gnss_fusion.window.nlos import (
    RangePrior,
    attenuation_of,
    clear_strengths,
    expect,
    with_log_odds,
)
from pdr_gnss_fusion.window.node_arrays import joined, numbered, rows_of
from pdr_gnss_fusion.window.signal_table import Cells, Columns, EpochTable
from pdr_gnss_fusion.window.step_history import StepHistory

SPACING = 2.0  # s between nodes
OUTAGE = 5.0  # s without signals, after which the ranges have news
_SIGHTED, _FIX = 2.5, 4  # signals

_Time = TypeVar("_Time", float, Floats)


@dataclass(frozen=True, eq=False)
class Measurements:
    """n nodes about `SPACING` apart, through outages too. Interval i ends at node i."""

    time: Floats  # (n,) s
    epochs: Ints  # (n,) in each interval; 0 in an outage
    rough: Floats  # (n, 3) m, the fix about which its signals, or the next ones, were corrected
    travel: Travel
    jumps: ClockJumps
    cells: Cells
    columns: Columns
    known: tuple[Known, ...] = ()

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice) -> Measurements:
        tables = rows_of(self.travel, rows), rows_of(self.jumps, rows), rows_of(self.cells, rows)
        time = self.time[rows]
        known = tuple(each for each in self.known if time[0] <= each.node <= time[-1])
        part = Measurements(time, self.epochs[rows], self.rough[rows], *tables, self.columns, known)
        # Part of a window is judged as the whole was.
        vars(part).update(
            clear=self.clear, corrected=self.corrected, expected=rows_of(self.expected, rows)
        )
        return part

    @cached_property
    def clear(self) -> Floats:
        """The C/N0 of a clear signal on each band, in dB-Hz."""
        return clear_strengths(self.cells.cn0, self.columns.band)

    @cached_property
    def corrected(self) -> float:
        """The largest share of variance that a base has removed from enough ranges for a fix."""
        share = self.cells.corrected
        return (
            float(np.sort(share)[:, -_FIX].max()) if share.any() and share.shape[1] >= _FIX else 0.0
        )

    @cached_property
    def expected(self) -> RangePrior:
        """What strength, elevation and steadiness say of each range."""
        return self._judged[0]

    @cached_property
    def white_noise(self) -> Floats:
        """The variance (GROUPS,) in m^2 of a clear range, as its divergence shows it."""
        return self._judged[1]

    @cached_property
    def _judged(self) -> tuple[RangePrior, Floats]:
        sine = -self.cells.geometry[..., 2]
        attenuation = attenuation_of(self.cells.cn0, self.clear[self.columns.band], sine)
        span = SPACING * np.count_nonzero(self.epochs)
        expected = expect(attenuation, sine, self.cells.los_odds, span)
        log_odds, noise = steadiness(self.cells, self.columns.group, expected)
        return with_log_odds(expected, log_odds), noise

    @cached_property
    def outage(self) -> Bools:
        """Which intervals lie in an outage: a longer run of them that has next to no signals."""
        tracked = ((self.expected.los + self.expected.nlos) * self.cells.present).sum(axis=1)
        run = numbered(np.minimum(tracked, np.append(tracked[:1], tracked[:-1])) < _SIGHTED)
        outage: Bools = (run > 0) & (np.bincount(run, self.travel.duration)[run] > OUTAGE)
        return outage

    def followed_by(self, later: Measurements) -> Measurements:
        """Return these nodes and later ones, whose columns include these."""
        cells = self.cells
        if later.columns is not self.columns:
            places = later.columns.key.searchsorted(self.columns.key)
            cells = cells.widened(places, len(later.columns.key))
        time = np.append(self.time, later.time)
        return Measurements(
            time,
            np.append(self.epochs, later.epochs),
            np.concatenate([self.rough, later.rough]),
            joined(self.travel, later.travel),
            joined(self.jumps, later.jumps),
            carried_back(joined(cells, later.cells), time),
            later.columns,
            self.known + later.known,
        )

    def of_signals(self, kept: Bools) -> Measurements:
        """Return the measurements of some columns."""
        cells = Cells._make(each[:, kept] for each in self.cells)
        return replace(self, cells=cells, columns=rows_of(self.columns, kept))


def measure(
    last: Observations | None,
    epochs: Sequence[Observations],
    columns: Columns,
    frame: LocalFrame,
    step_history: StepHistory,
    lead_in: float = 0.0,
) -> Measurements:
    """Return the nodes of some epochs with signals. The last epoch always becomes one.

    last: the epoch of the node before. Without one, nodes begin `lead_in` s before the first epoch.
    """
    gaps = np.flatnonzero(np.diff([each.time for each in epochs]) > OUTAGE) + 1
    if len(gaps):  # the two sides may be too far apart to be linearised about one point
        first = measure(last, epochs[: gaps[0]], columns, frame, step_history, lead_in)
        rest = measure(epochs[gaps[0] - 1], epochs[gaps[0] :], first.columns, frame, step_history)
        return first.followed_by(rest)
    start = int(last is not None)
    epochs = [last, *epochs] if last is not None else epochs
    columns, times = columns.joined(epochs), np.array([each.time for each in epochs])
    begins = np.diff(slot(times), prepend=-np.inf) > 0
    begins[-1] = True
    rows = np.flatnonzero(begins)[start:]
    rough = frame.to_enu(np.array([epochs[row].reference for row in rows]))
    table = EpochTable(epochs, columns, frame, rough[-1])
    doppler, tdcp = table.changes()
    jumps, divergence = clock_jumps(table, doppler, rows)
    cells = table.cells(rows, doppler, tdcp, divergence)
    counts = np.diff(rows, prepend=start - 1)

    time = _with_outages(times[rows], times[0] - lead_in, step_history)
    if len(time) > len(rows):
        source = np.full(len(time), -1)
        source[time.searchsorted(times[rows])] = np.arange(len(rows))
        cells = Cells._make(np.concatenate([x, np.zeros_like(x[:1])])[source] for x in cells)
        jumps = ClockJumps(np.append(jumps.ticks, 0)[source], np.append(jumps.rest, np.nan)[source])
        counts, rough = np.append(counts, 0)[source], rough[times[rows].searchsorted(time)]
    before = np.append(times[0] if start else time[0] - 1, time[:-1])
    return Measurements(
        time, counts, rough, step_history.between(before, time), jumps, cells, columns
    )


def slot(time: _Time, length: float = SPACING) -> _Time:
    """Return the number of the segment of GPS time that each time is in. Tags may be x.999."""
    return (time + 0.05) // length


def _with_outages(times: Floats, start: float, step_history: StepHistory) -> Floats:
    """Return the times, and others where they are more than two spacings apart.

    Nodes are only as many as there is something to say, so a night between two walks adds few.
    """
    edges = np.append(start, times)
    if not len(gaps := np.flatnonzero(np.diff(edges) > 2.1 * SPACING)):
        return times
    travel = step_history.between(edges[gaps], edges[gaps + 1])
    told = np.minimum(travel.duration, travel.duration - travel.unknown + 100 * SPACING)
    filled = [
        np.linspace(edges[gap], edges[gap + 1], math.ceil(span / SPACING - 0.1) + 1)[1:-1]
        for gap, span in zip(gaps, told, strict=True)
    ]
    return np.sort(np.concatenate([times, *filled]))
