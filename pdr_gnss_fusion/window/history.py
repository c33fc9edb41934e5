"""What the long window holds: its nodes, and all that was measured at and between them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.gnss.signals import GROUPS
from pdr_gnss_fusion.gnss.transmissions import find
from pdr_gnss_fusion.window import walking
from pdr_gnss_fusion.window.carrier import Displacements
from pdr_gnss_fusion.window.odometer import Odometer, Travel
from pdr_gnss_fusion.window.signal_table import (
    NO_COLUMNS,
    Cells,
    Columns,
    tabulate,
)
from pdr_gnss_fusion.window.walking import POSITION

SPACING = 2.0  # s between nodes
LOST = 200.0  # m^2, the blur of a position of which only a rough fix is known
_FAR = 300.0  # m, more than a rough fix is off

_Table = TypeVar("_Table", bound=tuple[Any, ...])
_Time = TypeVar("_Time", float, Floats)


class Nodes(NamedTuple):
    """n instants, about `SPACING` apart, through outages too."""

    time: Floats  # s
    epochs: Ints  # since the node before; 0 in an outage
    state: Floats  # (n, STATES)
    clock: Floats  # m
    blur: Floats  # m^2, how far the position may be from where the ranges will put it


class History:
    """Row i of `travel` and `carrier` is the interval that ends at node i."""

    def __init__(self, frame: LocalFrame) -> None:
        self.frame = frame
        self.columns = NO_COLUMNS
        self.bias: Floats = np.zeros(0)  # m, of each column
        self.offsets: Floats = np.full(GROUPS, np.nan)  # m, of each group
        self.nodes: Nodes
        self.travel: Travel
        self.cells: Cells
        self.carrier: Displacements
        self.newest: Observations | None = None  # the epoch of the last node
        self.turn_variance = 1.0  # of (a, b) there
        self.riding = 0.0  # m/s there, beyond what the steps tell
        self._settled = 0  # nodes that have been solved before
        self._lost: list[int] = []  # groups that no range has been found direct in

    def extend(
        self, epochs: Sequence[Observations], odometer: Odometer, rough: bool = False
    ) -> None:
        """Add the epochs since the newest node. They have signals, and the last becomes a node.

        With `rough`, nodes that the steps put far from the epochs' rough fix start there instead.
        """
        last, start = self.newest, int(self.newest is not None)
        epochs = [last, *epochs] if last is not None else epochs
        self._add_columns(self.columns.joined(epochs))
        times = np.array([each.time for each in epochs])
        begins = np.diff(slot(times), prepend=-np.inf) > 0
        begins[-1] = True
        rows = np.flatnonzero(begins)[start:]
        assert epochs[-1].reference is not None  # its signals were corrected about it
        near = self.frame.to_enu(epochs[-1].reference)
        cells = tabulate(epochs, rows, self.columns, self.frame, near)

        time = _with_outages(times[rows], times[0])
        source = np.where(np.isin(time, times[rows]), times[rows].searchsorted(time), -1)
        if len(time) > len(rows):
            cells = Cells._make(np.concatenate([x, np.zeros_like(x[:1])])[source] for x in cells)
        counts = np.append(np.diff(rows, prepend=start - 1), 0)[source]
        before = np.append(times[0] - (not start), time[:-1])
        travel = odometer.between(before, time)
        if last is None:
            state = np.tile(np.append(near, [0, 0, 0]), (len(time), 1))
            blur = np.full(len(time), LOST)
        else:
            since = odometer.between(np.full(len(time), times[0]), time)
            state = walking.carried(self.nodes.state[-1], since)
            blur = self.nodes.blur[-1] + walking.straying(since, self.turn_variance, self.riding)
            if rough and np.linalg.norm(off := near - state[-1, POSITION]) > _FAR:
                state[counts.cumsum() > 0, POSITION] += off
        nodes = Nodes(time, counts, state, np.zeros(len(time)), np.minimum(blur, LOST))
        carrier = Displacements.unknown(len(time))
        if last is not None:
            nodes, travel = _joined(self.nodes, nodes), _joined(self.travel, travel)
            cells, carrier = _joined(self.cells, cells), _joined(self.carrier, carrier)
        self.nodes, self.travel, self.cells, self.carrier = nodes, travel, cells, carrier
        self.newest = epochs[-1]

    def drop(self, count: int) -> None:
        """Forget the oldest nodes, and the signals that only they had."""
        rows = slice(count, None)
        self.nodes, self.travel = rows_of(self.nodes, rows), rows_of(self.travel, rows)
        self.cells, self.carrier = rows_of(self.cells, rows), rows_of(self.carrier, rows)
        self._settled = max(self._settled - count, 0)
        if not (kept := self.cells.present.any(axis=0)).all():
            self.columns = Columns._make(each[kept] for each in self.columns)
            self.cells = Cells._make(each[:, kept] for each in self.cells)
            self.bias = self.bias[kept]

    def bias_of(self, columns: Columns) -> Floats:
        """Return the bias of any signals: their own, or else their group's, or else NaN."""
        own = find(self.columns.key, columns.key)
        return np.where(own >= 0, np.append(self.bias, 0)[own], self.offsets[columns.group])

    def _add_columns(self, columns: Columns) -> None:
        if columns is self.columns:
            return
        old = columns.key.searchsorted(self.columns.key)
        self._lost = sorted({*self._lost, *columns.group[np.isnan(self.offsets[columns.group])]})
        bias = np.nan_to_num(self.bias_of(columns))
        if self.newest is not None:
            self.cells = self.cells.widened(old, len(columns.key))
        self.columns, self.bias = columns, bias


def slot(time: _Time, length: float = SPACING) -> _Time:
    """Return the number of the stretch of GPS time that each time is in. Tags may be x.999."""
    return (time + 0.05) // length


def _with_outages(times: Floats, start: float) -> Floats:
    """Return the times, and others where they are more than two spacings apart."""
    gaps = zip([start, *times[:-1]], times.tolist(), strict=True)
    filled = [
        np.linspace(a, b, math.ceil((b - a) / SPACING - 0.1) + 1)[1:-1]
        for a, b in gaps
        if b - a > 2.1 * SPACING
    ]
    return np.sort(np.concatenate([times, *filled])) if filled else times


def rows_of(table: _Table, rows: slice) -> _Table:
    """Return some rows of each array in a named tuple."""
    return type(table)(*(each[rows] for each in table))


def _joined(first: _Table, second: _Table) -> _Table:
    return type(first)(*map(np.concatenate, zip(first, second, strict=True)))
