"""Puts the streams of a bag on GPS time, as the nodes would."""

import heapq
import math
from bisect import bisect
from typing import Any, NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.formats.bag.imu_bytes import Reading
from pdr_gnss_fusion.formats.bag.time_sources import DRIVER, RECORDING
from pdr_gnss_fusion.formats.bag.topics import Entry
from pdr_gnss_fusion.gnss.time import gps_from_unix
from pdr_gnss_fusion.intake.clocks.clock_steps import describe_steps
from pdr_gnss_fusion.intake.clocks.host_clock import HostClock
from pdr_gnss_fusion.intake.clocks.restamper import Restamper

_SAME_CLOCK = 0.3  # s; two times of one event that differ by less are taken to share a clock
_USUAL_GAP = 0.25  # s between samples, unless the stream is slower
_DAY = 86400.0  # s
_STRAY = 60.0  # s from both its neighbours, at which a stamp is wrong


class _Sensor(NamedTuple):
    name: str
    setting: str  # that shifts its stamps
    latency: float  # s from stamp to recording, beyond which the stamp is of another clock


_IMU = _Sensor("the IMU", "imu.time_offset", _SAME_CLOCK)
_ODOMETRY = _Sensor("the odometry", "odometry.time_offset", 1.0)  # matching scans takes time


class BagClock:
    """Each stream is timed by itself, since its stamps may come from another computer."""

    def __init__(self, epochs: list[Entry], references: list[Entry]) -> None:
        """The epochs must all have a time."""
        self._epochs, self._references = epochs, references
        # The stream that stands for ROS time, and its GPS times.
        self._guide: tuple[list[Entry], list[float]] | None = None

    def imu(self, entries: list[Entry], warnings: list[str]) -> list[tuple[float, Reading]]:
        """Return each reading with its GPS time."""
        entries = _stamped(entries, _IMU, warnings)
        times = self._times(entries, self._references, _IMU, _USUAL_GAP, warnings)
        self._guide = entries, times
        return [(time, entry.value) for time, entry in zip(times, entries, strict=True)]

    def odometry(self, entries: list[Entry], warnings: list[str]) -> tuple[Floats, Ints]:
        """Return rising GPS times, and the index of the entry at each."""
        entries = _stamped(entries, _ODOMETRY, warnings)
        times = self._times_near_epochs(entries, warnings)
        self._guide = entries, times
        time, rows = _rising(np.array(times))
        if skipped := len(entries) - len(rows):
            warnings.append(
                f"skipped {counted(skipped, 'odometry message')} with a repeated or stray stamp"
            )
        return time, rows

    def pressure(self, entries: list[Entry]) -> tuple[Floats, Ints]:
        """Return the same of a barometer, whose timing matters too little for warnings."""
        return _rising(np.array(self._times_near_epochs(_stamped(entries, _ODOMETRY, []), [])))

    def instants(self, entries: list[Entry], *, early: bool = False) -> list[float]:
        """Return the GPS times of single messages.

        One without a plausible stamp is of when it came. None is before the first measurement,
        unless they may be `early`.
        """
        if self._guide is None:
            own = [each._replace(stamp=each.recorded) for each in self._epochs or entries]
            self._guide = own, self._times(own, self._references, _IMU, _usual_gap(own), [])
        guide, times = self._guide
        orders, instants = [each.order for each in guide], []
        for entry in entries:
            index = max(bisect(orders, entry.order) - 1, 0)
            near = guide[index]
            ahead = entry.stamp - near.stamp
            if abs(near.recorded - near.stamp) > _STRAY:  # it may have the recorder's clock
                ahead = min(ahead, entry.stamp - near.recorded, key=abs)
            if not entry.stamp or abs(ahead) > _DAY:
                ahead = entry.recorded - near.recorded
            instants.append(times[index] + ahead)
        if early or not self._epochs:
            return instants
        first = min(self._epochs[0].value.time, times[0])
        return [max(instant, first) for instant in instants]

    def _times_near_epochs(self, entries: list[Entry], warnings: list[str]) -> list[float]:
        """The references do not hold for a sensor that stamps by a clock of its own."""
        gap, notes = _usual_gap(entries), list[str]()
        times = self._times(entries, self._references, _ODOMETRY, gap, notes)
        if self._epochs and self._references:
            middle = len(entries) // 2
            epoch = min(self._epochs, key=lambda each: abs(each.order - entries[middle].order))
            since = entries[middle].recorded - epoch.recorded
            if abs(times[middle] - epoch.value.time - since) > _STRAY:
                notes = ["the odometry's stamps are not of the time reference's clock"]
                times = self._times(entries, [], _ODOMETRY, gap, notes)
        warnings += notes
        return times

    def _times(
        self,
        entries: list[Entry],
        references: list[Entry],
        sensor: _Sensor,
        usual_gap: float,
        warnings: list[str],
    ) -> list[float]:
        epochs, clock = self._epochs, HostClock()
        ours = [entry for entry in references if entry.value[1] in (RECORDING, DRIVER)]
        stream: Restamper[Any] = Restamper(clock, usual_gap, capacity=math.inf)
        orders = [entry.order for entry in entries]
        sources = (entries, ours or references, epochs)
        timed = []
        for entry, source in heapq.merge(
            *([(entry, source) for entry in source] for source in sources),
            key=lambda pair: pair[0].order,
        ):
            if source is entries:
                timed += stream.add(entry.stamp, None)
            elif source is not epochs:
                clock.add_reference(entry.stamp, *entry.value)
            elif not ours:
                sample = entries[max(bisect(orders, entry.order) - 1, 0)]
                clock.add_arrival(_arrival(entry, sample, sensor), entry.value.time)
        timed += stream.release(final=True)

        if clock.offset is None:
            warnings.append(
                "the bag has no GNSS epochs or time reference; its stamps are taken as UTC"
            )
            return [gps_from_unix(entry.stamp) for entry in entries]
        if clock.basis == "arrival times":
            warnings.append(
                f"the bag has no time reference, so {sensor.name} is matched to the arrival of the "
                "epochs, to about 0.1 s; if a slow serial line delayed them, set "
                f"{sensor.setting}=<seconds>"
            )
        if timed:
            warnings += describe_steps(stream.steps, timed[0][0], "the host's")
        return [time for time, _ in timed]


def _stamped(entries: list[Entry], sensor: _Sensor, warnings: list[str]) -> list[Entry]:
    if any(entry.stamp for entry in entries):
        return entries
    warnings.append(f"{sensor.name}'s messages have no stamps; the times of recording stand in")
    return [entry._replace(stamp=entry.recorded) for entry in entries]


def _usual_gap(entries: list[Entry]) -> float:
    gaps = np.diff([entry.stamp for entry in entries])
    return max(_USUAL_GAP, 2.5 * float(np.median(gaps))) if len(gaps) else _USUAL_GAP


def _rising(time: Floats) -> tuple[Floats, Ints]:
    time, rows = np.unique(time, return_index=True)
    close = np.diff(time) < _STRAY
    kept = np.r_[False, close] | np.r_[close, False] | (not close.any())
    return time[kept], rows[kept]


def _arrival(epoch: Entry, sample: Entry, sensor: _Sensor) -> float:
    """Return when an epoch arrived by the clock that stamps a sensor, given a sample beside it."""
    lag = sample.recorded - sample.stamp
    recorded = epoch.recorded - (0.0 if -_SAME_CLOCK <= lag <= sensor.latency else lag)
    return epoch.stamp if abs(epoch.stamp - recorded) < _SAME_CLOCK else recorded
