"""RINEX 2, 3 and 4 observation files, read into what RXM-RAWX would have carried."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.formats.epoch_limit import check_length
from pdr_gnss_fusion.formats.rinex.epoch_records import POWER_FAILURE, old_records, records
from pdr_gnss_fusion.formats.rinex.header import Damage, Header, Lines
from pdr_gnss_fusion.formats.rinex.observation_columns import (
    FIELD,
    Layout,
    Signal,
    read_column,
    read_lock_flags,
)
from pdr_gnss_fusion.formats.tracking_modes import sig_ids
from pdr_gnss_fusion.gnss.band_names import skipped_signals, unused_mode
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.satellites import LETTERS, System
from pdr_gnss_fusion.gnss.signals import B1I, E5B, L5, LONGEST_LOCK, is_supported
from pdr_gnss_fusion.gnss.time import BEIDOU_LAG, GPS_EPOCH_UNIX, gps_from_unix

MAX_TYPES = 200  # per system
_BATCH = 4000  # lines converted at once
_B2I, _B2A = 2, 7  # sigIds
# An interval this much longer than the one before breaks the phase. A missing epoch gives 2; a
# receiver that alternates between 0.2 and 0.3 s gives 1.5, and has lost nothing.
_GAP = 1.75


class _Rows(NamedTuple):
    """One row per signal."""

    epoch: Ints
    satellite: Ints
    signal: Ints
    track: Ints  # the same while a phase goes on in the same tracking mode
    pseudorange: Floats
    phase: Floats
    doppler: Floats
    cn0: Floats
    slipped: Bools


def read_observations(
    header: Header, lines: Lines, listed: set[str], warnings: list[str]
) -> list[RawEpoch]:
    """Return the epochs in the file's order, and add every satellite's name to `listed`.

    Each satellite gives its best code on each band.
    """
    layout = Layout(header.version, {}, {})
    _update(layout, header.records, header)
    damage, unused = Damage(), set[str]()
    times: list[float] = []
    restarts: list[bool] = []
    parts: list[_Rows] = []
    batch: list[str] = []
    owners: list[int] = []
    old, satellites = header.version < 3, 0
    for record in old_records(lines, layout.types, damage) if old else records(lines, damage):
        if record.time is not None:
            batch += record.lines
            owners += [len(times)] * len(record.lines)
            times.append(record.time)
            restarts.append(record.flag == POWER_FAILURE)
            check_length(header.path, len(times), satellites := satellites + len(record.lines))
        if batch and (len(batch) >= _BATCH or record.time is None):
            parts += _convert(batch, np.array(owners), layout, listed, unused)
            batch, owners = [], []
        if record.time is None:
            _update(layout, record.header_records(), header)
    if batch:
        parts += _convert(batch, np.array(owners), layout, listed, unused)
    if damage.count:
        warnings.append(
            f"{header.path}: {counted(damage.count, 'damaged or missing line')}, "
            f"from line {damage.first}"
        )
    if unused:
        warnings.append(f"{header.path}: {skipped_signals(unused)}")
    if not parts:
        return []
    rows = _Rows._make(map(np.concatenate, zip(*parts, strict=True)))
    del parts
    gps_times = _gps_times(header, np.array(times))
    order = np.lexsort((rows.epoch, rows.track))
    rows = _Rows._make(column[order] for column in rows)
    if _doppler_is_reversed(rows, gps_times):
        warnings.append(f"{header.path}: Doppler has the wrong sign for RINEX, and was reversed")
        rows = rows._replace(doppler=-rows.doppler)
    rows = _with_b2a_named(rows)
    return _epochs(rows, gps_times, np.array(restarts))


def _update(layout: Layout, header_records: list[tuple[str, str]], header: Header) -> None:
    layout.update(header_records)
    longest = max(map(len, layout.types.values()), default=0)
    if not 0 < longest <= MAX_TYPES or (header.version < 3 and not layout.types.get("G")):
        raise InputError(
            f"{header.path}: the header must list from 1 to {MAX_TYPES} observation types for a "
            "system, in the form of its RINEX version; export the file again"
        )


def _gps_times(header: Header, times: Floats) -> Floats:
    declared = "".join(content[48:51] for content in header.contents("TIME OF FIRST OBS")[:1])
    scale = declared.strip() or {"C": "BDT", "R": "GLO"}.get(header.system, "GPS")
    if scale in ("GPS", "GAL", "QZS", "IRN"):
        return times
    if scale in ("BDT", "BDS"):
        return times + BEIDOU_LAG
    if scale in ("GLO", "UTC"):
        return gps_from_unix(times + GPS_EPOCH_UNIX)
    raise InputError(
        f"{header.path}: TIME OF FIRST OBS names the time system {scale!r}; "
        "it must be GPS, GAL, QZS, IRN, BDT or GLO"
    )


def _convert(
    lines: list[str], epoch: Ints, layout: Layout, listed: set[str], unused: set[str]
) -> Iterator[_Rows]:
    width = 3 + FIELD * max(map(len, layout.types.values()))
    padded = "".join([line[:width].ljust(width) for line in lines]).encode("ascii", "replace")
    text = np.frombuffer(padded, dtype=np.uint8).reshape(-1, width)
    tens, units = (text[:, 1:3].astype(int) - ord("0")).T
    tens[tens == ord(" ") - ord("0")] = 0
    named = (tens >= 0) & (tens <= 9) & (units >= 0) & (units <= 9)
    number = np.where(named, 10 * tens + units, 0)
    names = set((100 * text[named, 0].astype(int) + number[named]).tolist())
    listed.update(f"{chr(name // 100)}{name % 100:02d}" for name in names)

    for system, letter in LETTERS.items():
        own = np.flatnonzero((text[:, 0] == ord(letter)) & is_supported(np.array(system), number))
        for mode, column in layout.unused(system, letter).items():
            name = unused_mode(system, mode)
            if name not in unused and np.isfinite(read_column(text, own, column)).any():
                unused.add(name)
        for signals in layout.bands(system, letter):
            lacking = own
            for signal in signals:
                code = read_column(text, lacking, signal.code)
                has = ~np.isnan(code)
                rows, lacking = lacking[has], lacking[~has]
                if len(rows):
                    satellite = 100 * system + number[rows]
                    yield _measured(text, rows, epoch[rows], satellite, signal, code[has])


def _measured(
    text: Ints, rows: Ints, epoch: Ints, satellite: Ints, signal: Signal, code: Floats
) -> _Rows:
    """Doppler and C/N0 are rounded as in RXM-RAWX, so that a converted file solves the same."""
    flags = read_lock_flags(text, rows, signal.phase)
    cn0 = np.floor(read_column(text, rows, signal.cn0) + 0.5)
    return _Rows(
        epoch=epoch,
        satellite=satellite,
        signal=sig_ids(satellite, signal.sig_id),
        track=satellite * 2**16 + int.from_bytes(signal.mode.encode(), "big"),
        pseudorange=code,
        phase=np.where(flags & 2, np.nan, read_column(text, rows, signal.phase)),
        doppler=read_column(text, rows, signal.doppler).astype(np.float32).astype(float),
        cn0=np.where((cn0 > 0) & (cn0 < 100), cn0, np.nan),
        slipped=(flags & 1) > 0,
    )


def _doppler_is_reversed(rows: _Rows, times: Floats) -> bool:
    """Tell whether ranges grow where Doppler says that they shrink. Rows go track by track."""
    trend = np.diff(rows.pseudorange) * np.diff(times[rows.epoch]) * rows.doppler[1:]
    pairs = (np.diff(rows.track) == 0) & (np.diff(rows.epoch) == 1) & ~np.isnan(trend)
    return bool(pairs.sum() >= 20 and np.mean(trend[pairs] > 0) > 0.9)


def _with_b2a_named(rows: _Rows) -> _Rows:
    """GnssLogger writes BeiDou's B2a as B2I. The ratio of its Doppler to B1I's tells them apart."""
    beidou = rows.satellite // 100 == System.BEIDOU
    first, second = (np.flatnonzero(beidou & (rows.signal == signal)) for signal in (0, _B2I))
    key = rows.epoch * 1000 + rows.satellite
    _, one, other = np.intersect1d(key[first], key[second], return_indices=True)
    ratio = rows.doppler[second[other]] / rows.doppler[first[one]]
    if not np.sum(np.abs(ratio - L5 / B1I) < (E5B - L5) / B1I / 2) > len(ratio) / 2:
        return rows
    return rows._replace(signal=np.where(beidou & (rows.signal == _B2I), _B2A, rows.signal))


def _epochs(rows: _Rows, times: Floats, restarts: Bools) -> list[RawEpoch]:
    lock_time = _lock_times(rows, times, restarts)
    order = np.lexsort((rows.signal, rows.satellite, rows.epoch))
    measured = (rows.pseudorange, rows.phase, rows.doppler, rows.cn0, lock_time)
    satellite, signal = rows.satellite[order], rows.signal[order]
    code, phase, doppler, cn0, lock = (column[order] for column in measured)
    starts = np.searchsorted(rows.epoch[order], np.arange(len(times) + 1)).tolist()
    return [
        RawEpoch(time, satellite[s], signal[s], code[s], phase[s], doppler[s], cn0[s], lock[s])
        for time, s in zip(times.tolist(), (slice(*ends) for ends in pairwise(starts)), strict=True)
    ]


def _lock_times(rows: _Rows, times: Floats, restarts: Bools) -> Floats:
    """Return how long each phase has run without a slip or a gap, in s. Rows go track by track.

    One that is there from the file's start counts as long locked, so that it carries on from the
    file before.
    """
    intervals = np.diff(times)
    broken = restarts.copy()
    broken[2:] |= intervals[1:] > _GAP * np.maximum(intervals[:-1], 0)
    order = np.flatnonzero(~np.isnan(rows.phase))
    epoch, track = rows.epoch[order], rows.track[order]
    lost = rows.slipped[order] | broken[epoch]
    begins = np.ones(len(order), dtype=bool)
    begins[1:] = lost[1:] | (track[1:] != track[:-1]) | (epoch[1:] - epoch[:-1] > 1)
    began = np.where((epoch == 0) & ~lost, -np.inf, times[epoch])
    since = began[np.maximum.accumulate(np.where(begins, np.arange(len(order)), 0))]
    lock_time = np.zeros(len(rows.epoch))
    lock_time[order] = np.round(np.clip(times[epoch] - since, 0, LONGEST_LOCK) * 1000) / 1000
    return lock_time
