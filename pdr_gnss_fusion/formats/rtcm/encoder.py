"""A station's epochs as RTCM 3, for bags and replays: MSM7, and its position in 1005."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.formats.rtcm import msm
from pdr_gnss_fusion.formats.rtcm.frames import build_frame
from pdr_gnss_fusion.formats.rtcm.signals import signal_of
from pdr_gnss_fusion.formats.rtcm.stations import pack_position
from pdr_gnss_fusion.gnss.glonass_strings import MOSCOW
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.satellites import MILLISECOND, SPEED_OF_LIGHT, System
from pdr_gnss_fusion.gnss.signals import (
    CHANNELS,
    LONGEST_LOCK,
    UNUSED,
    Band,
    band_frequency,
    band_of,
    is_second_choice,
)
from pdr_gnss_fusion.gnss.time import BEIDOU_LAG, DAY, WEEK, leap_seconds

_LEVEL = 7
_SATELLITES = msm.MAX_CELLS // len(Band)  # in one message
_TENS = {system: tens for tens, system in msm.SYSTEMS.items()}
_LONGEST_RANGE = 255 * MILLISECOND  # m
_signal_of = cache(signal_of)


class _Cell(NamedTuple):
    code: float  # m
    phase: float  # m
    rate: float  # m/s
    cn0: float  # dB-Hz
    lock: float  # s


class RtcmEncoder:
    """Takes a station's epochs in order."""

    def __init__(self, channels: Mapping[int, int]) -> None:
        """channels: of GLONASS satellites. One that lacks its channel gives only its code."""
        self._channels = channels
        self._cycles: dict[tuple[int, int], float] = {}  # taken off each phase, to fit its field

    def encode(self, epoch: RawEpoch, position: Floats | None = None, station: int = 0) -> bytes:
        """Return the frames of one epoch, after that of the antenna's ECEF position, if given."""
        satellites = self._cells(epoch)
        groups = []
        for system in System:
            own = sorted(each for each in satellites if each // 100 == system)
            groups += [own[i : i + _SATELLITES] for i in range(0, len(own), _SATELLITES)]
        payloads = [] if position is None else [pack_position(station, position)]
        for group in groups:
            cells = {satellite: satellites[satellite] for satellite in group}
            payloads.append(self._message(station, epoch.time, cells, group is not groups[-1]))
        return b"".join(map(build_frame, payloads))

    def _cells(self, epoch: RawEpoch) -> dict[int, dict[int, _Cell]]:
        """Return the cells by satellite and signal."""
        band = band_of(epoch.satellite, epoch.signal)
        channel = [self._channels.get(each, np.nan) for each in epoch.satellite.tolist()]
        channels = np.where(epoch.satellite // 100 == System.GLONASS, channel, 0)
        rows = np.flatnonzero((band != UNUSED) & (epoch.pseudorange > 0))
        rows = rows[epoch.pseudorange[rows] < _LONGEST_RANGE]
        rows = rows[
            np.argsort(is_second_choice(epoch.satellite, epoch.signal)[rows], kind="stable")
        ]
        wavelength = SPEED_OF_LIGHT / band_frequency(
            epoch.satellite[rows], band[rows], channels[rows]
        )
        columns = epoch.satellite, band, epoch.pseudorange, epoch.phase, epoch.doppler, epoch.cn0
        values = [column[rows].tolist() for column in (*columns, epoch.lock_time)]
        # The time is rounded to a millisecond, as if the receiver's clock had been stepped.
        step = SPEED_OF_LIGHT * (round(epoch.time % WEEK, 3) - round(epoch.time % WEEK, 6))
        found: dict[int, dict[int, _Cell]] = {}
        for length, satellite, own, code, phase, doppler, cn0, lock in zip(
            wavelength.tolist(), *values, strict=True
        ):
            signal, code = _signal_of(satellite, own), code + step
            if signal in found.setdefault(satellite, {}):
                continue
            phase += step / length
            if math.isfinite(beyond := phase - code / length):
                cycles = self._cycles.get((satellite, signal), 0.0)
                if abs(beyond - cycles) * length > msm.PHASE_REACH / 2:
                    self._cycles[satellite, signal], lock = round(beyond), 0.0
            phase = (phase - self._cycles.get((satellite, signal), 0.0)) * length
            found[satellite][signal] = _Cell(code, phase, -doppler * length, cn0, lock)
        return found

    def _message(
        self, station: int, time: float, satellites: dict[int, dict[int, _Cell]], more: bool
    ) -> bytes:
        system = System(min(satellites) // 100)
        signals = sorted({signal for cells in satellites.values() for signal in cells})
        fields = [
            (10 * _TENS[system] + _LEVEL, 12),
            (station, 12),
            (_stamp(system, time), 30),
            (more, 1),
            (0, 18),
            (sum(1 << 64 - satellite % 100 for satellite in satellites), 64),
            (sum(1 << 31 - signal for signal in signals), 32),
            *((signal in cells, 1) for cells in satellites.values() for signal in signals),
        ]
        of_satellites, of_cells = [], []
        for satellite, by_signal in satellites.items():
            cells = [by_signal[signal] for signal in sorted(by_signal)]
            steps = round(cells[0].code / MILLISECOND * 1024)
            rough = steps * MILLISECOND / 1024
            rate = next((round(cell.rate) for cell in cells if abs(cell.rate) < 8000), -8192)
            channel = min(self._channels.get(satellite, msm.NO_CHANNEL), msm.NO_CHANNEL)
            channel -= CHANNELS.start
            glonass = system == System.GLONASS
            of_satellites.append((steps // 1024, channel * glonass, steps % 1024, rate))
            of_cells += [_fine(cell, rough, rate) for cell in cells]
        for rows, widths in (of_satellites, msm.SATELLITE_BITS), (of_cells, msm.CELL_BITS):
            for place, width in enumerate(widths[_LEVEL]):
                fields += [(row[place], width) for row in rows]
        return _packed(fields)


def _fine(cell: _Cell, rough: float, rate: float) -> tuple[int, ...]:
    lock = math.inf if cell.lock >= LONGEST_LOCK else max(0.0, cell.lock)
    return (
        _count((cell.code - rough) / msm.CODE_REACH, 20),
        _count((cell.phase - rough) / msm.PHASE_REACH, 24),
        int(msm.LOCK_TIMES[: msm.LONGEST_INDICATOR + 1].searchsorted(lock, "right")) - 1,
        0,
        min(round(16 * cell.cn0), 1023) if cell.cn0 > 0 else 0,
        _count((cell.rate - rate) / msm.RATE_REACH, 15),
    )


def _count(share: float, bits: int) -> int:
    reach = 1 << bits - 1
    return round(share * reach) if abs(share) * reach < reach - 1 else -reach


def _stamp(system: System, time: float) -> int:
    if system != System.GLONASS:
        return round(1000 * (time - BEIDOU_LAG * (system == System.BEIDOU))) % (1000 * WEEK)
    moscow = round(1000 * (time - leap_seconds(time) + MOSCOW)) % (1000 * WEEK)
    day, count = divmod(moscow, round(1000 * DAY))
    return day << 27 | count


def _packed(fields: Iterable[tuple[int, int]]) -> bytes:
    data = bits = 0
    for value, width in fields:
        data, bits = data << width | value & (1 << width) - 1, bits + width
    return (data << -bits % 8).to_bytes((bits + 7) // 8, "big")
