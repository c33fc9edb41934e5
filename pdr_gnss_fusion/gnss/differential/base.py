"""A base's epochs in, the corrections of the rover's signals out."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.base.notices import Notices
from pdr_gnss_fusion.gnss.differential.corrections import (
    REMOTE,
    STALE,
    Corrections,
    Residuals,
    Wanted,
)
from pdr_gnss_fusion.gnss.differential.ionosphere import pattern_of
from pdr_gnss_fusion.gnss.differential.schedule import Schedule
from pdr_gnss_fusion.gnss.differential.station import Station
from pdr_gnss_fusion.gnss.ionosphere_choice import IonosphereChoice
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.orbits import Ionosphere, Orbits
from pdr_gnss_fusion.gnss.range_model import Sky, ranges_of, sky_of
from pdr_gnss_fusion.gnss.signals import group_of, signal_key
from pdr_gnss_fusion.gnss.tdcp import tdcp
from pdr_gnss_fusion.gnss.transmissions import Transmissions, gather

_FAR, _FARTHEST = REMOTE / 4, 2.5 * REMOTE  # m: worth a warning; and worth nothing
_LOWEST = math.radians(5)
_WEAKEST, _CLEAR = 28.0, 45.0  # dB-Hz at the base
_CODE_SD = 0.3  # m, of a clear signal
_OTHER_TIME = 3600.0  # s by which a base that has yet to begin may lead the rover
_POSITION_TIMEOUT = 60.0  # s for which a station's position is awaited
_SOUND = ("", "")


class _Turn(NamedTuple):
    """A base's epoch, and the rover's from which it serves."""

    first: int  # the index of the rover's
    tag: float  # s, its time
    station: Station
    epoch: RawEpoch


class Base:
    """Give `schedule` the base's epochs, at any time before the rover's that they serve."""

    def __init__(self, orbits: Orbits, model: IonosphereChoice) -> None:
        """Both are the rover's: a correction holds only where the same has been taken out."""
        self.schedule = Schedule()
        self.notices = Notices()
        self.fault = _SOUND  # what is wrong with the base at the rover's last epoch, and the remedy
        self.baseline = self.age = math.nan  # m and s, at that epoch
        self._orbits, self._model = orbits, model
        self._last: tuple[Station, Transmissions] | None = None  # what was last worked out
        self._terms: Ionosphere | None = None  # and with which model

    @property
    def is_given(self) -> bool:
        """Whether there has been any epoch of a base."""
        schedule = self.schedule
        return bool(schedule.serving or min(schedule.next_due, schedule.unplaced_since) < math.inf)

    def corrections(
        self, rows: Transmissions, sky: Sky, delay: Floats, tags: list[float], rover: LocalFrame
    ) -> Corrections:
        """Return those of some rows, whose epochs count from -1. Those of that epoch get none.

        delay: m, of each in the ionosphere, as modelled.
        """
        found = np.zeros((len(Corrections._fields), len(rows.epoch)))
        if not self.is_given:
            return Corrections(*found)
        serving, turns = self.schedule.serving, self._turns(rows, tags)
        wanted = Wanted(*_names(rows), pattern_of(rows, sky, delay), rows.time)
        firsts = [0, *(turn.first for turn in turns), len(tags)]
        starts, taken = rows.epoch.searchsorted(firsts).tolist(), self._take(turns)
        for index, (first, end) in enumerate(pairwise(firsts)):
            serving = next(taken) if index else serving
            if first < end and self._judge(serving, tags[end - 1], rover) and serving:
                own, table = slice(*starts[index : index + 2]), serving[0].table
                found[:, own] = table.look_up(Wanted._make(x[own] for x in wanted), self.baseline)
        return Corrections(*found)

    def _turns(self, rows: Transmissions, tags: list[float]) -> list[_Turn]:
        """A correction holds for one orbit and one model, so a new one has it worked out again."""
        before, schedule = rows.before(), self.schedule
        renewed = set(rows.epoch[(before >= 0) & (rows.orbit != rows.orbit[before])].tolist())
        if self._model.terms != self._terms:
            self._terms, renewed = self._model.terms, {0, *renewed}
            if schedule.serving:
                schedule.serving[0].table.forget()
        return [
            _Turn(index, tag, *schedule.serving)
            for index, tag in enumerate(tags)
            if (schedule.advance(tag) or index in renewed) and schedule.serving
        ]

    def _take(self, turns: Sequence[_Turn]) -> Iterator[tuple[Station, RawEpoch]]:
        """Give the stations their epochs, one at a time."""
        for station, run in groupby(turns, attrgetter("station")):
            own = list(run)
            for turn, residuals in zip(own, self._residuals(station, own), strict=True):
                station.add(turn.epoch.time, residuals)
                yield station, turn.epoch

    def _residuals(self, station: Station, turns: list[_Turn]) -> list[Residuals]:
        """Work each epoch out with the orbits that the rover has at its turn."""
        chosen_at = np.array([turn.tag for turn in turns])
        rows, _ = gather([turn.epoch for turn in turns], self._orbits, Counter(), chosen_at)
        if self._last is not None and self._last[0] is station:
            rows = rows.after(self._last[1])
        self._last = station, rows.carried_over(len(turns) - 1)

        sky = sky_of(rows, station.frame)
        code, carrier, lasting, delay = ranges_of(rows, sky, station.frame.geodetic, self._model)
        code, carrier = code - sky.distance, carrier - sky.distance
        cn0 = np.where(rows.cn0 > 0, rows.cn0, _CLEAR - 10 * (1 - np.sin(sky.elevation)))
        columns = Residuals(
            *_names(rows),
            pattern=pattern_of(rows, sky, delay),
            satellite=sky.position,
            code=code,
            code_sd=_CODE_SD * 10 ** (np.maximum(_CLEAR - cn0, 0) / 20),
            lasting_sd=lasting,
            change=tdcp(rows, rows.before(), carrier, code),
        )
        kept = np.flatnonzero((sky.elevation > _LOWEST) & (cn0 >= _WEAKEST))
        starts = rows.epoch[kept].searchsorted(np.arange(len(turns) + 1)).tolist()
        whole = [column[kept] for column in columns]
        return [Residuals._make(x[first:end] for x in whole) for first, end in pairwise(starts)]

    def _judge(
        self, serving: tuple[Station, RawEpoch] | None, time: float, rover: LocalFrame
    ) -> bool:
        """Note what is wrong with the base, and tell whether it serves all the same."""
        if serving is not None:
            self.baseline = math.dist(serving[0].frame.origin.tolist(), rover.origin.tolist())
            self.age = max(time - serving[1].time, 0.0)
        fault = self._fault(serving[0] if serving else None, time)
        if fault[1] not in ("", self.fault[1]):
            self.notices.add(time, *fault)
        self.fault = fault
        return serving is not None and serving[0].confirmed and self.baseline < _FARTHEST

    def _fault(self, station: Station | None, time: float) -> tuple[str, str]:
        if time > self.schedule.unplaced_since + _POSITION_TIMEOUT:
            return (
                "the base has not stated its position",
                "it is not used. Have it send message 1005 or 1006, or give --base-position "
                "(input.base_position)",
            )
        ahead = self.schedule.next_due - time
        if self.age > STALE or (station is None and _OTHER_TIME < ahead < math.inf):
            span = f"{_duration(self.age)} old" if station else f"{_duration(ahead)} ahead"
            return (
                f"the base's nearest epoch is {span}",
                "the track goes on without it. Check that it runs, and is of this walk's day",
            )
        if station is not None and any(station.fault):
            return station.fault
        if station is not None and self.baseline > _FAR:
            fate = "count for less" if self.baseline < _FARTHEST else "are not used"
            return (
                f"the base is {self.baseline / 1000:.0f} km away",
                f"its corrections {fate}. Choose one within {_FAR / 1000:.0f} km",
            )
        return _SOUND


def _names(rows: Transmissions) -> tuple[Ints, Ints, Floats]:
    return signal_key(rows.satellite, rows.band), group_of(rows.satellite, rows.band), rows.orbit


def _duration(seconds: float) -> str:
    return f"{seconds / 60:.0f} min" if seconds < 2 * 3600 else f"{seconds / 3600:.0f} h"
