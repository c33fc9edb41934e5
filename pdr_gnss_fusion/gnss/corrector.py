"""Raw epochs in, corrected observations out."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pdr_gnss_fusion.arrays import Floats, Ints
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.geodesy import EARTH_RATE, LocalFrame
from pdr_gnss_fusion.gnss.atmosphere import troposphere_delay
from pdr_gnss_fusion.gnss.kepler import turned
from pdr_gnss_fusion.gnss.measurements import Observations, RawEpoch
from pdr_gnss_fusion.gnss.noise import measurement_sd
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.gnss.reference import Reference
from pdr_gnss_fusion.gnss.satellites import SPEED_OF_LIGHT
from pdr_gnss_fusion.gnss.signals import LONGEST_LOCK
from pdr_gnss_fusion.gnss.transmissions import SATELLITES, Transmissions, find, gather

MILLISECOND = SPEED_OF_LIGHT / 1000  # m
STRAY = "impossible ranges"
_WRONG_DOPPLER = "Dopplers that contradict the orbits, as with a wrong sign or unit"
_FROZEN = "epochs that repeat the ranges of the one before"
FAULTS = (STRAY, _WRONG_DOPPLER, _FROZEN)  # the keys of Corrector.dropped that a sound log lacks
_BLOCK = 500  # epochs at once, which bounds the memory in use
_STRAY_FROM = 30e3  # m from the epoch's median: no reflection, but a wrong orbit or a slipped code
_FASTEST = 100.0  # m/s of range rate that neither a vehicle nor the clock's drift explains
_CODE_NOISE = 500.0  # m; a carrier that moves further than this from its code has been reset
_LOCK_SLACK = 0.05  # s, the coarseness of a receiver's lock timer
_CN0_UNKNOWN = (35.0, 10.0)  # dB-Hz at the horizon, and more at the zenith, where none is given


class Corrector:
    """Takes the satellites' clocks, the atmosphere and receiver clock steps out of the epochs."""

    def __init__(self, config: Config, orbits: Orbits) -> None:
        self.dropped: Counter[str] = Counter()  # satellites are counted once per epoch
        self.with_orbits = 0  # satellites of the newest epoch that had a healthy orbit
        self._config = config
        self._orbits = orbits
        self._reference = Reference(orbits)
        self._before: Transmissions | None = None  # the rows given out for the newest epoch
        self._tag = self._time = -math.inf  # s, of the newest epoch
        self._ranges = b""  # of the newest epoch
        self._clock = 0.0  # m, the receiver's clock offset as last seen
        self._steps = 0  # whole milliseconds taken out of it

    def correct(self, epochs: Sequence[RawEpoch]) -> list[Observations]:
        """Return the observations of each epoch that is later than all before it."""
        epochs = [epoch for epoch in epochs if self._admit(epoch.time)]
        epochs = [self._unless_frozen(epoch) for epoch in epochs]
        blocks = (epochs[start : start + _BLOCK] for start in range(0, len(epochs), _BLOCK))
        return [observations for block in blocks for observations in self._correct_block(block)]

    def _correct_block(self, epochs: Sequence[RawEpoch]) -> list[Observations]:
        tags = [epoch.time for epoch in epochs]
        rows, tracked = gather(epochs, self._orbits, self.dropped)
        starts = np.searchsorted(rows.epoch, np.arange(len(tags) + 1)).tolist()
        self.with_orbits = starts[-1] - starts[-2]

        corrected: list[Observations] = []
        while (first := len(corrected)) < len(tags):
            if tags[first] >= self._reference.due:
                own = rows.take(slice(starts[first], starts[first + 1]))
                self._reference.refresh(tags[first], own)
            end = bisect_left(tags, self._reference.due, lo=first + 1)
            if self._reference.frame is None:
                self._time = tags[first]
                corrected.append(_without_position(tags[first], int(tracked[first])))
            else:
                run = rows.take(slice(starts[first], starts[end]))
                run = run._replace(epoch=run.epoch - first)
                frame = self._reference.frame
                corrected += self._correct_run(run, frame, tags[first:end], tracked[first:end])
        return corrected

    def _admit(self, tag: float) -> bool:
        if not self._tag < tag < math.inf:
            self.dropped["epochs out of order"] += 1
            return False
        self._tag = tag
        return True

    def _unless_frozen(self, epoch: RawEpoch) -> RawEpoch:
        """Empty an epoch whose ranges have not moved, though the satellites have."""
        before, self._ranges = self._ranges, epoch.pseudorange.tobytes()
        if before != self._ranges or not (epoch.pseudorange > 0).any():
            return epoch
        self.dropped[_FROZEN] += 1
        return replace(epoch, pseudorange=np.full(len(epoch.pseudorange), np.nan))

    def _possible_rates(self, rows: Transmissions, expected: Floats) -> Floats:
        """Return the range rates, NaN where they, or many in their epoch, are far from expected."""
        excess = rows.range_rate - expected
        given = np.flatnonzero(np.isfinite(excess))
        if not len(given) or np.ptp(excess[given]) < _FASTEST:
            return rows.range_rate
        excess, epoch = excess[given], rows.epoch[given] + 1
        wild = np.abs(excess - _medians(excess, epoch, epoch[-1] + 1)[epoch]) > _FASTEST
        wild |= (3 * np.bincount(epoch, wild) > np.bincount(epoch))[epoch]
        if count := int(np.count_nonzero(wild & (epoch > 0))):
            self.dropped[_WRONG_DOPPLER] += count
        rates = rows.range_rate.copy()
        rates[given[wild]] = np.nan
        return rates

    def _correct_run(
        self, rows: Transmissions, frame: LocalFrame, tags: list[float], tracked: Ints
    ) -> list[Observations]:
        """Correct the epochs that share one reference.

        The epoch before them goes through again, as number -1, so that both ends of a range
        change are corrected alike.
        """
        if self._before is not None:
            rows = rows.after(self._before)
        flight = _length(rows.position - frame.origin) / SPEED_OF_LIGHT
        position, velocity = turned(rows.position, rows.velocity, -EARTH_RATE * flight)
        sight = frame.to_enu(position)
        distance = _length(sight)
        azimuth = np.arctan2(sight[:, 0], sight[:, 1]) % (2 * math.pi)
        elevation = np.arcsin(np.clip(sight[:, 2] / distance, -1, 1))

        offset = rows.pseudorange - distance
        clock = _medians(offset, rows.epoch + 1, len(tags) + 1)
        sane = np.abs(offset - clock[rows.epoch + 1]) < _STRAY_FROM
        if strays := int(np.count_nonzero(~sane & (rows.epoch >= 0))):
            self.dropped[STRAY] += strays
        keep = sane & (elevation >= math.radians(self._config.gnss.elevation_mask))
        keep |= rows.epoch < 0
        receding = np.einsum("ij,ij->i", position - frame.origin, velocity) / distance
        rows = rows._replace(range_rate=self._possible_rates(rows, receding))
        rows, position, velocity = rows.take(keep), position[keep], velocity[keep]
        azimuth, elevation = azimuth[keep], elevation[keep]

        times, steps = self._follow_clock(tags, clock[1:].tolist())
        troposphere = troposphere_delay(frame.geodetic, elevation)
        delay, advance = self._reference.ionosphere(rows.time, frame.geodetic, azimuth, elevation)
        common = troposphere + MILLISECOND * np.array(steps)[rows.epoch + 1]
        pseudorange = rows.pseudorange - common - delay * rows.dispersion
        carrier = rows.carrier - troposphere + advance * rows.dispersion
        change = _range_change(rows, carrier, pseudorange)
        assumed = _CN0_UNKNOWN[0] + _CN0_UNKNOWN[1] * np.sin(elevation)
        cn0 = np.where((rows.cn0 > 0) & (rows.cn0 < 100), rows.cn0, assumed)
        pseudorange_sd, range_rate_sd = measurement_sd(cn0, elevation, self._config.noise)

        starts = np.searchsorted(rows.epoch, np.arange(len(tags) + 1)).tolist()
        newest = rows.take(slice(starts[-2], None))
        self._before = newest._replace(epoch=np.full(len(newest.epoch), -1))
        return [
            Observations(
                time=time,
                tracked=count,
                reference=frame.origin,
                satellite=rows.satellite[a:b],
                position=position[a:b],
                velocity=velocity[a:b],
                pseudorange=pseudorange[a:b],
                pseudorange_sd=pseudorange_sd[a:b],
                range_rate=rows.range_rate[a:b],
                range_rate_sd=range_rate_sd[a:b],
                range_change=change[a:b],
                cn0=cn0[a:b],
                azimuth=azimuth[a:b],
                elevation=elevation[a:b],
            )
            for time, count, (a, b) in zip(times, tracked.tolist(), pairwise(starts), strict=True)
        ]

    def _follow_clock(
        self, tags: list[float], clocks: list[float]
    ) -> tuple[list[float], list[int]]:
        """Return each epoch's GPS time, and the milliseconds to take out from epoch -1 on."""
        times, steps = [], [self._steps]
        for tag, clock in zip(tags, clocks, strict=True):
            if not math.isnan(clock):
                self._steps += round((clock - self._clock) / MILLISECOND)
                self._clock = clock
            self._time = max(tag - round(self._clock / MILLISECOND) / 1000, self._time + 1e-4)
            times.append(self._time)
            steps.append(self._steps)
        return times, steps


def _range_change(rows: Transmissions, carrier: Floats, pseudorange: Floats) -> Floats:
    key = rows.epoch * SATELLITES + rows.satellite
    before = find(key, key - SATELLITES)
    interval = rows.time - rows.time[before]
    # The lock timer must have run all through the interval, whatever it showed before.
    expected = np.minimum(rows.lock_time[before] + interval / 2, LONGEST_LOCK)
    locked = rows.lock_time >= np.maximum(expected, interval - _LOCK_SLACK)
    change = carrier - carrier[before]
    # Receivers differ in whether the carrier steps with the clock; the code, free of steps, tells.
    beyond_code = change - (pseudorange - pseudorange[before])
    step = MILLISECOND * np.round(beyond_code / MILLISECOND)
    valid = (before >= 0) & locked & (rows.orbit == rows.orbit[before])
    return np.where(valid & (np.abs(beyond_code - step) < _CODE_NOISE), change - step, np.nan)


def _medians(values: Floats, group: Ints, groups: int) -> Floats:
    """Return the lower median of each group, given in rising order; NaN for an empty one."""
    count = np.bincount(group, minlength=groups)
    middle = np.where(count > 0, np.cumsum(count) - 1 - count // 2, -1)
    medians: Floats = np.append(values[np.lexsort((values, group))], np.nan)[middle]
    return medians


def _length(vectors: Floats) -> Floats:
    length: Floats = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    return length


def _without_position(time: float, tracked: int) -> Observations:
    vectors, numbers = np.zeros((0, 3)), np.zeros(0)
    satellites = np.zeros(0, dtype=int)
    return Observations(time, tracked, None, satellites, vectors, vectors, *[numbers] * 8)
