"""RTCM 3 messages in, epochs and orbits out."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby, islice
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.formats.rtcm import ephemerides, msm, stations
from pdr_gnss_fusion.formats.rtcm.signals import EpochMaker
from pdr_gnss_fusion.formats.ubx.frames import Frame
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.orbits import Orbit, glonass_channels
from pdr_gnss_fusion.gnss.time import BEIDOU_LAG, DAY

# Observations that are not read: those of RTCM 3.0, and MSM1 to MSM3, which lack whole ranges.
UNREAD = frozenset({*range(1001, 1005), *range(1009, 1013), *(n for n in msm.MSM if n % 10 < 4)})
USED = msm.MSM | ephemerides.EPHEMERIDES | {*stations.POSITIONS, stations.GLONASS_BIASES}
MALFORMED, LATE = "malformed RTCM 3 messages", "RTCM 3 messages that came after their epoch"

_SAME_TIME = 4e-4  # s; times are whole milliseconds
_MOST_MESSAGES = 64  # of one epoch
_MOST_STATIONS = 16  # whose epochs are followed at a time
_FIRST, _FIRST_EPHEMERIDES = 5, 200  # messages that a stream is dated by


class StationEpoch(NamedTuple):
    """An epoch, and who measured it."""

    station: int
    position: Floats | None  # (3,) m, ECEF, as that station last stated it
    epoch: RawEpoch


@dataclass(slots=True, eq=False)
class _Epoch:
    station: int
    position: Floats | None
    time: float
    payloads: list[bytes] = field(default_factory=list)
    more: bool = True  # its last message said that another follows
    ended: bool = False


class RtcmDecoder:
    """Decodes one stream, whose messages may come in batches of any size."""

    def __init__(self, near: float, *, prompt: bool = False) -> None:
        """near: a GPS time within three days of the first message, since none tells the week.

        prompt: an epoch ends with the message that says so, and not only when the next begins.
        """
        self.dropped: Counter[str] = Counter()
        self.channels: dict[int, int] = {}  # of GLONASS satellites; the caller may add to them
        self.glonass_biases: dict[str, float] = {}  # m. They cancel in the phase's changes
        self.reversed_rates = False  # a station's have had the wrong sign, and were reversed
        self.unused: set[str] = set()  # the names of the signals that were passed over
        self.time = -math.inf  # s, of the last epoch that has begun
        self._near, self._prompt = near, prompt
        self._positions: dict[int, Floats] = {}
        self._newest: dict[int, _Epoch] = {}  # by station
        self._makers: dict[int, EpochMaker] = {}
        self._ended: list[_Epoch] = []
        self._orbits: list[Orbit] = []
        self._sent: dict[tuple[int, int], bytes] = {}  # the last ephemeris of each kind and number

    def add(
        self, frames: Iterable[Frame], *, final: bool = False
    ) -> tuple[list[StationEpoch], list[Orbit]]:
        """Return the epochs that some frames complete, and the orbits that are new."""
        for _, number, payload in frames:
            try:
                if number in msm.MSM:
                    self._add_msm(number, payload)
                elif number in ephemerides.EPHEMERIDES:
                    self._add_ephemeris(number, payload)
                elif number in stations.POSITIONS:
                    station, position = stations.parse_position(payload)
                    self._positions.pop(station, None)
                    self._positions[station] = position
                elif number == stations.GLONASS_BIASES:
                    self.glonass_biases = stations.parse_glonass_biases(payload)
            except ValueError:
                self.dropped[MALFORMED] += 1
        for epoch in self._newest.values() if final else ():
            self._end(epoch)
        ended, orbits, self._ended, self._orbits = self._ended, self._orbits, [], []
        self.channels |= glonass_channels(orbits)
        ended.sort(key=attrgetter("station"))
        runs = groupby(ended, attrgetter("station"))
        epochs = [each for station, run in runs for each in self._decoded(station, list(run))]
        return sorted(epochs, key=lambda each: each.epoch.time), orbits

    @property
    def position(self) -> Floats | None:
        """The ECEF position (3,) that was stated last, by any station."""
        return next(reversed(self._positions.values()), None)

    @property
    def lacks_channels(self) -> bool:
        """Whether the caller's `channels` would give more GLONASS satellites their phase."""
        return not self._makers or any(maker.lacks_channels for maker in self._makers.values())

    def _add_msm(self, number: int, payload: bytes) -> None:
        station, time, more = msm.parse_head(number, payload, self._near)
        epoch = self._newest.get(station)
        ahead = math.inf if epoch is None else time - epoch.time
        if epoch and number // 10 == 112 and epoch.more and ahead == BEIDOU_LAG:
            ahead = 0.0  # early receivers stamped BeiDou's messages in GPS time
        if epoch is None or abs(ahead) > _SAME_TIME:
            if number not in msm.READ:
                return
            epoch = self._begin(station, time)
        if epoch.ended:  # so this sender's word on the end of an epoch is not to be trusted
            self._prompt = False
            self.dropped[LATE] += number in msm.READ
        elif len(epoch.payloads) >= _MOST_MESSAGES:
            self.dropped[MALFORMED] += 1
        elif number in msm.READ:
            epoch.payloads.append(payload)
        epoch.more = more
        if self._prompt and not more:
            self._end(epoch)

    def _begin(self, station: int, time: float) -> _Epoch:
        if last := self._newest.pop(station, None):
            self._end(last)
        elif len(self._newest) >= _MOST_STATIONS:
            self._end(self._newest.pop(next(iter(self._newest))))
        self._newest[station] = epoch = _Epoch(station, self._positions.get(station), time)
        self.time = time
        if abs(time - self._near) < DAY or last is None or abs(time - last.time) < DAY:
            self._near = time  # one wrong time must not move the week
        return epoch

    def _end(self, epoch: _Epoch) -> None:
        if not epoch.ended:
            epoch.ended = True
            self._ended.append(epoch)

    def _add_ephemeris(self, number: int, payload: bytes) -> None:
        """It serves from the next epoch on. Galileo's F/NAV serves only until I/NAV has come."""
        satellite = int.from_bytes(payload[1:3], "big") >> 6 & 63
        spare = number == ephemerides.GALILEO_FNAV
        if spare and (ephemerides.GALILEO_INAV, satellite) in self._sent:
            return
        if self._sent.get((number, satellite)) != payload:
            orbit = ephemerides.parse_ephemeris(number, payload, self._near, self.time + _SAME_TIME)
            self._sent[number, satellite] = payload
            self._orbits += filter(None, [orbit])

    def _decoded(self, station: int, epochs: list[_Epoch]) -> list[StationEpoch]:
        cells, malformed = msm.parse_cells([each for epoch in epochs for each in epoch.payloads])
        self.dropped[MALFORMED] += malformed
        owner = np.repeat(np.arange(len(epochs)), [len(epoch.payloads) for epoch in epochs])
        maker = self._makers.pop(station, None) or EpochMaker()
        if station in self._newest:
            self._makers[station] = maker
        made = maker.epochs([e.time for e in epochs], owner[cells.message], cells, self.channels)
        self.reversed_rates |= maker.reverses_rates
        self.unused |= maker.unused
        stated = self._positions.get(station)
        return [
            StationEpoch(station, stated if epoch.position is None else epoch.position, raw)
            for epoch, raw in zip(epochs, made, strict=True)
        ]


def first_epochs(frames: Iterable[Frame]) -> list[Frame]:
    """Return a few of the first messages that have measurements and a time."""
    found = []
    for frame in frames:
        if frame.id in msm.READ:
            with suppress(ValueError):
                msm.parse_head(frame.id, frame.payload, 0.0)
                found.append(frame)
        if len(found) == _FIRST:
            break
    return found


def first_time(first: Sequence[Frame], near: float) -> float:
    """Return the median time of those messages, in the week around `near`."""
    times = sorted(msm.parse_head(frame.id, frame.payload, near)[1] for frame in first)
    return times[len(times) // 2]


def stated_toes(frames: Iterable[Frame], near: float) -> Iterator[float]:
    """Yield the toes of the first ephemerides that tell their week, in the rollover of `near`."""
    dated = (frame for frame in frames if frame.id in ephemerides.WITH_WEEK)
    for _, number, payload in islice(dated, _FIRST_EPHEMERIDES):
        with suppress(ValueError):
            yield ephemerides.stated_toe(number, payload, near)
