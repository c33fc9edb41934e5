"""The cells of MSM epochs, as RXM-RAWX would have carried them."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.formats.rtcm.msm import LOCK_TIMES, MODES, NO_CHANNEL, Cells
from pdr_gnss_fusion.formats.tracking_modes import PREFERENCES, sig_ids
from pdr_gnss_fusion.gnss.band_names import unused_mode
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.satellites import SPEED_OF_LIGHT, System
from pdr_gnss_fusion.gnss.signals import (
    LONGEST_LOCK,
    UNUSED,
    band_frequency,
    is_supported,
    signal_key,
)

_SIGNALS = 32  # that a message can number
_SATELLITES = 100 * (max(System) + 1)
_LOCK_SLACK = 0.05  # s
_UNTOLD = 99  # as a channel
_CONVINCING = 3  # signals
_STOPPED = 60.0  # s of lock from which a receiver may stop counting

# By system and signal: the band, the sigId, and its rank among the band's tracking modes.
_BAND, _SIG_ID, _RANK = np.full((3, max(System) + 1, _SIGNALS), UNUSED)
for _system, _names in MODES.items():
    for _band, _offers in enumerate(PREFERENCES[_system]):
        _ranked = [(own + mode, sig_id) for own, modes, sig_id in _offers for mode in modes]
        for _rank, (_name, _sig_id) in enumerate(_ranked):
            _at = _system, np.flatnonzero(np.array(_names.split()) == _name)
            _BAND[_at], _SIG_ID[_at], _RANK[_at] = _band, _sig_id, _rank


def signal_of(satellite: int, band: int) -> int:
    """Return the index in MODES of a band's best tracking mode."""
    system = satellite // 100
    return int(np.where(_BAND[system] == band, _RANK[system], _SIGNALS).argmin())


def _unused_name(system: int, signal: int) -> str:
    mode = "".join(MODES[System(system)].split()[signal : signal + 1]).strip("-")
    return unused_mode(System(system), mode or f"signal {signal + 1}")


class _Locks(NamedTuple):
    """Carriers at some epochs."""

    track: Ints  # one number for each satellite and tracking mode
    epoch: Ints
    time: Floats  # s
    indicator: Ints
    code: Floats  # m
    rate: Floats  # m/s
    began: Floats  # s, since when it has been seen unbroken


class EpochMaker:
    """Takes the epochs of one station, in order. It keeps one tracking mode on each band."""

    def __init__(self) -> None:
        self.lacks_channels = False  # for a GLONASS signal of the last call
        self.unused: set[str] = set()  # the names of the signals that were passed over
        self._channels = np.zeros(_SATELLITES, dtype=int)
        self._channels[100 * System.GLONASS :] = _UNTOLD
        none, nothing = np.zeros(0, dtype=int), np.zeros(0)
        self._last = _Locks(none, none, nothing, none, nothing, nothing, nothing)
        self._contrary = 0  # by how many signals more say that the rates are reversed than not

    @property
    def reverses_rates(self) -> bool:
        """Whether the ranges have shown that their rates have the wrong sign, as an M8P's have."""
        return self._contrary > _CONVINCING

    def epochs(
        self, times: list[float], epoch: Ints, cells: Cells, channels: dict[int, int]
    ) -> list[RawEpoch]:
        """epoch: of each cell, among `times`. channels: of GLONASS, which MSM4 and MSM6 lack."""
        system, number = np.divmod(cells.satellite, 100)
        self._channels[list(channels)] = list(channels.values())
        told = (system == System.GLONASS) & (cells.channel != NO_CHANNEL)
        self._channels[cells.satellite[told]] = cells.channel[told]

        band, rank = _BAND[system, cells.signal], _RANK[system, cells.signal]
        for key in set((system * _SIGNALS + cells.signal)[band == UNUSED].tolist()):
            self.unused.add(_unused_name(*divmod(key, _SIGNALS)))
        slot = signal_key(epoch * _SATELLITES + cells.satellite, band)
        rows = np.flatnonzero((band != UNUSED) & is_supported(system, number) & (cells.code > 0))
        worse = 2 * _SIGNALS * np.isnan(cells.rate) + 2 * rank + (cells.level < 6)
        rows = rows[np.argsort((slot * 4 * _SIGNALS + worse)[rows], kind="stable")]
        rows = rows[np.diff(slot[rows], prepend=-1) > 0]
        cells, epoch, band = cells.take(rows), epoch[rows], band[rows]

        satellite, channel = cells.satellite, self._channels[cells.satellite]
        cycles = band_frequency(satellite, band, channel) / SPEED_OF_LIGHT  # in a metre
        cycles[unknown := channel == _UNTOLD] = np.nan
        self.lacks_channels = bool(unknown.any())
        phase = cells.phase * cycles
        lock_time = self._follow(np.array(times), epoch, cells, np.flatnonzero(phase == phase))
        rate = -cells.rate if self.reverses_rates else cells.rate
        # Doppler and C/N0 are rounded as in RXM-RAWX, so that a converted file solves the same.
        columns: tuple[Any, ...] = (
            satellite,
            sig_ids(satellite, _SIG_ID[satellite // 100, cells.signal]),
            cells.code,
            phase,
            (-rate * cycles).astype(np.float32).astype(float),
            np.floor(cells.cn0 + 0.5),
            lock_time,
        )
        starts = epoch.searchsorted(np.arange(len(times) + 1)).tolist()
        return [
            RawEpoch(time, *[column[first:end] for column in columns])
            for time, (first, end) in zip(times, pairwise(starts), strict=True)
        ]

    def _follow(self, times: Floats, epoch: Ints, cells: Cells, rows: Ints) -> Floats:
        """Return for how long each cell's phase has been seen unbroken, in s, and check its rate.

        An indicator gives only a span, as from 16 to 32 s. Lock has held since the epoch before if
        that span is no earlier than it was then, and has room for the time that has passed.
        """
        tracks, stamps = (cells.satellite * _SIGNALS + cells.signal)[rows], times[epoch[rows]]
        new = _Locks(
            tracks,
            epoch[rows],
            stamps,
            cells.lock[rows],
            cells.code[rows],
            cells.rate[rows],
            stamps,
        )
        both = _Locks._make(map(np.concatenate, zip(self._last, new, strict=True)))
        order = both.track.argsort(kind="stable")
        track, epoch, time, indicator, code, rate, began = _Locks._make(x[order] for x in both)
        least, most = LOCK_TIMES[indicator], LOCK_TIMES[indicator + 1]
        passed = np.diff(time) - _LOCK_SLACK
        held = (np.diff(track) == 0) & (np.diff(epoch) == 1)
        trend = (np.diff(code) * np.diff(time) * rate[1:])[held]
        self._contrary += int(np.count_nonzero(trend < 0) - np.count_nonzero(trend > 0))
        held &= least[1:] >= np.maximum(least[:-1], passed)
        held &= (most[1:] > least[:-1] + passed) | (least[1:] > _STOPPED)
        first = np.arange(len(order))
        first[1:] *= ~held
        both.began[order] = began[np.maximum.accumulate(first)]

        newest = both.epoch == len(times) - 1
        self._last = _Locks._make(column[newest] for column in both)
        self._last.epoch[:] = -1
        lock_time = np.zeros(len(cells.lock))
        lock_time[rows] = (both.time - both.began)[len(order) - len(rows) :]
        return np.round(np.clip(lock_time, 0, LONGEST_LOCK), 3)
