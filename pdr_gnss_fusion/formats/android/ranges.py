"""Code, carrier and Doppler from the Raw rows, as Android's GnssMeasurement defines them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.wording import counted, joined
from pdr_gnss_fusion.formats.android.chip_clock import (
    MILLISECOND,
    SECOND,
    USUAL_FLIGHT,
    ChipClock,
    Reading,
)
from pdr_gnss_fusion.formats.android.naming import name_signals, skipped_satellites, unused_signals
from pdr_gnss_fusion.formats.android.rows import Fields
from pdr_gnss_fusion.formats.epoch_limit import check_length
from pdr_gnss_fusion.gnss.band_names import full_name, skipped_signals
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.satellites import SPEED_OF_LIGHT, System
from pdr_gnss_fusion.gnss.signals import LONGEST_LOCK, band_of, frequency
from pdr_gnss_fusion.gnss.time import BEIDOU_LAG, WEEK

# Bits of State
_SUBFRAME, _TOW_DECODED, _AMBIGUOUS, _GLONASS_STRING, _TOD_DECODED = 4, 8, 16, 64, 128
_D2_SUBFRAME, _E1C_SECOND_CODE, _E1B_PAGE, _TOW_KNOWN, _TOD_KNOWN = 512, 2048, 4096, 16384, 32768
_SECOND_CODE = 65536
_WHOLE_TIME = _TOW_DECODED | _TOW_KNOWN
_SECOND_KNOWN = _WHOLE_TIME | _TOD_DECODED | _TOD_KNOWN | _SUBFRAME | _GLONASS_STRING | _E1B_PAGE
# Bits of AccumulatedDeltaRangeState
_VALID, _RESET, _SLIP, _HALF_CYCLE_RESOLVED, _HALF_CYCLE_REPORTED = 1, 2, 4, 8, 16

_FLIGHTS = (37 * MILLISECOND, 175 * MILLISECOND)  # of any satellite, with the clock 25 ms off
_WORST_CODE = 500.0  # ns of stated uncertainty; beyond it, a chip is guessing
_WORST_RATE = 10.0  # m/s, likewise
_SOME = 0.02  # of the rows; a few are written twice
_LONGEST_STEP = 10.0  # s between epochs, over which a carrier is followed


@dataclass(frozen=True, slots=True, eq=False)
class Ranges:
    """The m epochs that have a time, and their n signals in order of epoch, satellite and sigId."""

    time: Floats  # (m,) s since 1980, by the steady clock
    gps_time: Floats  # (m,) s
    elapsed: Floats  # (m,) s since the phone started; 0 where it is not given
    line: Ints  # (m,) where each starts in the log
    epoch: Ints  # (n,)
    satellite: Ints
    signal: Ints
    channel: Floats  # GLONASS's, or NaN if the log does not tell it; 0 for the others
    code: Floats  # m
    carrier: Floats  # m
    rate: Floats  # m/s, positive when receding
    cn0: Floats  # dB-Hz
    lock_time: Floats  # s

    def epochs(self, channels: Mapping[int, int]) -> list[RawEpoch]:
        """Return the epochs that have signals. `channels` gives those that the log lacks.

        Doppler and C/N0 are rounded as in RXM-RAWX, so that a bag or a replay solves the same.
        """
        channel = self.channel.copy()
        for number, known in channels.items():
            channel[np.isnan(channel) & (self.satellite == number)] = known
        hertz = frequency(self.satellite, self.signal, np.nan_to_num(channel).astype(int))
        per_metre = np.where(np.isnan(channel), np.nan, hertz / SPEED_OF_LIGHT)
        satellite, signal, code, lock = self.satellite, self.signal, self.code, self.lock_time
        phase, cn0 = self.carrier * per_metre, np.floor(self.cn0 + 0.5)
        doppler = (-self.rate * per_metre).astype(np.float32).astype(float)
        starts = np.searchsorted(self.epoch, np.arange(len(self.time) + 1)).tolist()
        spans = (slice(*ends) for ends in pairwise(starts))
        return [
            RawEpoch(time, satellite[s], signal[s], code[s], phase[s], doppler[s], cn0[s], lock[s])
            for time, s in zip(self.time.tolist(), spans, strict=True)
            if s.stop > s.start
        ]


def read_ranges(path: Path, raw: Fields, warnings: list[str]) -> Ranges:
    """Return what the Raw rows measure. They are used up."""
    _keep(raw, ~_out_of_place(raw["time"]))
    fresh = np.append(True, raw["time"][1:] != raw["time"][:-1])
    check_length(path, int(fresh.sum()))
    raw["epoch"], first = np.cumsum(fresh) - 1, np.flatnonzero(fresh)
    raw["satellite"], raw["signal"], raw["channel"] = name_signals(raw)
    _require_digits(path, raw)
    if skipped := skipped_satellites(raw):
        warnings.append(f"{path}: skipped {skipped}")
    unused = unused_signals(raw)

    clock = ChipClock()
    ticks = [clock.tick(reading) for reading in _readings(raw, first)]
    timed = np.array([tick is not None for tick in ticks])
    kept = [tick for tick in ticks if tick]
    if lost := len(ticks) - len(kept):
        warnings.append(f"{path}: skipped {counted(lost, 'epoch')} before the phone knew the time")
    if wrong := sum(tick.overruled for tick in kept):
        warnings.append(
            f"{path}: FullBiasNanos is wrong in {counted(wrong, 'epoch')}, as after a cold start; "
            "the time is taken from the satellites there"
        )
    elapsed, line = raw["elapsed"][first[timed]] / SECOND, raw["line"][first[timed]]
    nanoseconds = np.array([tick.time for tick in kept], dtype=np.int64)
    time = nanoseconds / SECOND

    _keep(raw, timed[raw["epoch"]] & (raw["signal"] >= 0))
    raw["epoch"] = (np.cumsum(timed) - 1)[raw["epoch"]]
    raw["code"] = _flights(raw, nanoseconds[raw["epoch"]]) * (SPEED_OF_LIGHT / SECOND)
    raw["track"] = 256 * raw["satellite"] + raw["signal"]
    if (ranged := np.isfinite(raw["code"])).any() and (idle := _bands_without(raw, ranged)):
        warnings.append(
            f"{path}: skipped {joined(idle)}, whose State or uncertainty never allows a range"
        )
    _keep(raw, ranged)
    once = np.unique(raw["track"] * len(time) + raw["epoch"], return_index=True)[1]
    if np.isnan(np.delete(raw["hertz"], once)).sum() > _SOME * len(once):
        unused.add("further bands without a CarrierFrequencyHz")
    if unused:
        warnings.append(f"{path}: {skipped_signals(unused)}")
    _keep(raw, once)

    rate = np.where(raw["rate_sd"] > _WORST_RATE, np.nan, raw["rate"])
    # A signal may be measured a little after its epoch; it is moved back along its rate.
    late = np.where(np.abs(raw["offset"]) < SECOND, raw["offset"], 0) / SECOND
    moved = np.nan_to_num(rate) * late
    carrier, lock_time = _carriers(raw, time, np.array([tick.unbroken for tick in kept], bool))
    if _runs_backwards(carrier, rate, lock_time):
        warnings.append(f"{path}: the carrier runs against the Doppler, so its sign is reversed")
        carrier = -carrier
    order = np.lexsort((raw["track"], raw["epoch"]))
    code = raw["code"] + SPEED_OF_LIGHT * late - moved
    columns = [raw[name] for name in ("epoch", "satellite", "signal", "channel")]
    columns += [code, carrier - moved, rate, raw["cn0"], lock_time]
    gps_time = np.array([tick.gps_time / SECOND for tick in kept])
    return Ranges(time, gps_time, elapsed, line, *(column[order] for column in columns))


def _keep(raw: Fields, rows: Ints | Bools) -> None:
    for name, column in raw.items():
        raw[name] = column[rows]


def _bands_without(raw: Fields, ranged: Bools) -> list[str]:
    """Name the bands that have rows, but none of those that are `ranged`."""
    some, all_ = (
        {full_name(track // 256, int(band_of(*np.divmod(track, 256)))) for track in tracks.tolist()}
        for tracks in (np.unique(raw["track"][ranged]), np.unique(raw["track"]))
    )
    return sorted(all_ - some)


def _out_of_place(time: Ints) -> Bools:
    """Tell the damaged rows that would cut an epoch in two."""
    lone = np.zeros(len(time), dtype=bool)
    lone[1:-1] = (time[:-2] == time[2:]) & (time[1:-1] != time[2:])
    return lone


def _locked(raw: Fields) -> Bools:
    locked: Bools = (raw["state"] & _AMBIGUOUS == 0) & ~(raw["sent_sd"] > _WORST_CODE)
    locked &= raw["state"] & ~(_TOW_KNOWN | _TOD_KNOWN) != 0
    return locked


def _require_digits(path: Path, raw: Fields) -> None:
    rows = np.flatnonzero(_locked(raw) & (raw["sent"] > SECOND))
    if len(rows) > 10 and (raw["sent"][rows] % 100 == 0).mean() > 0.9:
        raise InputError(
            f"{path}, line {raw['line'][rows[0]]}: ReceivedSvTimeNanos has lost its last digits, "
            "as in a spreadsheet; give the log as the app wrote it"
        )


def _readings(raw: Fields, first: Ints) -> list[Reading]:
    """Return each epoch's clock, and what the GPS and Galileo satellites say of it."""
    fraction = np.where(np.abs(raw["bias"][first]) < 1e15, raw["bias"][first], 0)
    time, bias = raw["time"][first], raw["full_bias"][first]
    # Some early phones give the bias the other sign.
    bias = np.where(bias > np.maximum(time, 10**18), -bias, bias) + np.round(fraction).astype(int)

    tells = np.isin(raw["satellite"] // 100, (System.GPS, System.GALILEO)) & (raw["signal"] >= 0)
    rows = np.flatnonzero(tells & _locked(raw) & (raw["state"] & _WHOLE_TIME != 0))
    epoch, week = raw["epoch"][rows], WEEK * SECOND
    ahead = ((time - bias)[epoch] % week - raw["sent"][rows] - USUAL_FLIGHT + week // 2) % week
    count = np.bincount(epoch, minlength=len(first))
    middle = np.where(count > 0, np.cumsum(count) - 1 - count // 2, -1)
    median = np.append(ahead[np.lexsort((ahead, epoch))], 0)[middle] - week // 2
    columns = (time, bias, *(raw[name][first] for name in ("bias_sd", "drift", "breaks")))
    return [
        Reading._make((*row, own if told else None))
        for *row, own, told in zip(*(c.tolist() for c in (*columns, median, count)), strict=True)
    ]


def _flights(raw: Fields, received: Ints) -> Floats:
    """Return each signal's time of flight in ns, or NaN if its state leaves that open.

    A satellite's time is known within a period that its state gives, and any period from 100 ms
    up holds only one possible flight. Working within a second makes leap seconds immaterial.
    """
    state, system = raw["state"], raw["satellite"] // 100
    # The secondary codes of these pilots last 100 ms, and B1C's 18 s; those of the rest are short.
    pilot = (system == System.GALILEO) & np.isin(raw["signal"], (0, 4, 6))
    pilot |= (system == System.BEIDOU) & np.isin(raw["signal"], (5, 7))
    period = np.select(
        [
            (system == System.GALILEO) & (state & (_E1C_SECOND_CODE | _SUBFRAME) != 0),
            state & _SECOND_KNOWN != 0,
            (system == System.BEIDOU) & (state & _D2_SUBFRAME != 0),
            pilot & (state & _SECOND_CODE != 0),
        ],
        [100 * MILLISECOND, SECOND, 600 * MILLISECOND, 100 * MILLISECOND],
        1,
    )
    received = received - (system == System.BEIDOU) * (BEIDOU_LAG * SECOND)
    flight = (received - raw["sent"] - _FLIGHTS[0]) % period + _FLIGHTS[0]
    return np.where(_locked(raw) & (period > 1) & (flight < _FLIGHTS[1]), flight, np.nan)


def _carriers(raw: Fields, time: Floats, unbroken: Bools) -> tuple[Floats, Floats]:
    """Return the carrier in m, and for how many s it has been locked. Rows go track by track."""
    state, epoch = raw["carrier_state"], raw["epoch"]
    unresolved = state & (_HALF_CYCLE_REPORTED | _HALF_CYCLE_RESOLVED) == _HALF_CYCLE_REPORTED
    carrier = np.where((state & _VALID != 0) & ~unresolved, raw["carrier"], np.nan)
    carrier[carrier == 0] = np.nan
    unbroken = unbroken & (np.diff(time, prepend=0) < _LONGEST_STEP)
    begins = (state & (_RESET | _SLIP) != 0) | ~unbroken[epoch] | np.isnan(carrier)
    begins[:1] = True
    begins[1:] |= (np.diff(raw["track"]) != 0) | (np.diff(epoch) != 1) | np.isnan(carrier[:-1])
    since = time[epoch[np.maximum.accumulate(np.where(begins, np.arange(len(epoch)), 0))]]
    return carrier, np.clip(time[epoch] - since, 0, LONGEST_LOCK).round(3)


def _runs_backwards(carrier: Floats, rate: Floats, lock_time: Floats) -> bool:
    """Tell whether the carrier shrinks where the range grows, as it does on some Samsung phones."""
    trend = (np.diff(carrier) * rate[1:])[lock_time[1:] > 0]
    return int((trend < 0).sum()) > max(20, 9 * int((trend > 0).sum()))
