"""A barometer's readings, screened and thinned to about two pressure altitudes a second."""

import math
from collections import Counter
from statistics import median
from typing import NamedTuple

from pdr_gnss_fusion.base.aiding import PressureSamples

LONGEST_GAP = 5.0  # s between readings, beyond which nothing is said of the time between
_LOWEST, _HIGHEST = 25e3, 125e3  # Pa: above any summit, and in a deep mine
_SAME_TIME = 1e-4  # s
_SPAN = 0.45  # s of readings that give one altitude
_LONGEST_HOLD = 2.25  # s for which a fast logger may repeat a slow sensor's new value
_STEADY_HOLD = 1.25  # s between the repeats that count after that


class Altitude(NamedTuple):
    """The height at which the standard atmosphere has the pressure that was read."""

    time: float  # s
    height: float  # m


def pressure_altitude(pressure: float) -> float:
    """Return metres for pascals: the hypsometric equation at 15 °C less 6.5 K for each km."""
    return 288.15 / 0.0065 * (1 - math.pow(pressure / 101325, 0.190263))


class Altitudes:
    """Gives the median of each half second of usable readings."""

    def __init__(self, dropped: Counter[str]) -> None:
        self._dropped = dropped
        self._newest = -math.inf  # s, of the readings that were in order
        self._kept = (-math.inf, math.nan)  # time and pressure
        self._hold = _LONGEST_HOLD
        # The first reading after a gap awaits a second, lest one wild stamp shut out all others.
        self._unconfirmed: tuple[float, float] | None = None
        self._group: list[tuple[float, float]] = []
        self._closed = -math.inf  # s, when the last group ended
        self._ready: list[Altitude] = []

    def add(self, samples: PressureSamples) -> list[Altitude]:
        """Return the altitudes that these readings complete."""
        for time, pressure in zip(samples.time.tolist(), samples.pressure.tolist(), strict=True):
            if not (math.isfinite(time) and _LOWEST <= pressure <= _HIGHEST):
                self._dropped["impossible"] += 1
            elif time < self._newest + _SAME_TIME:
                self._dropped["out of order"] += 1
            else:
                self._confirm(time, pressure)
        ready, self._ready = self._ready, []
        return ready

    def finish(self) -> list[Altitude]:
        """Return the altitude of the readings that are left."""
        self._close()
        ready, self._ready = self._ready, []
        return ready

    def _confirm(self, time: float, pressure: float) -> None:
        waiting, self._unconfirmed = self._unconfirmed, None
        if waiting and _SAME_TIME <= time - waiting[0] <= LONGEST_GAP:
            self._take(*waiting)
        elif waiting:
            self._dropped["isolated" if time > waiting[0] else "out of order"] += 1
        if time - self._newest > LONGEST_GAP:
            self._unconfirmed = time, pressure
        else:
            self._take(time, pressure)

    def _take(self, time: float, pressure: float) -> None:
        fast, self._newest = time - self._newest < _SPAN, time
        # Held values would turn a lift's ride into a flight of steps.
        if fast and pressure == self._kept[1] and time - self._kept[0] < self._hold:
            return
        if time - self._kept[0] >= _SPAN:
            self._close()
        self._hold = _STEADY_HOLD if pressure == self._kept[1] else _LONGEST_HOLD
        self._kept = time, pressure
        self._group.append(self._kept)
        if time - self._closed >= _SPAN:
            self._close()

    def _close(self) -> None:
        if self._group:
            times, pressures = zip(*self._group, strict=True)
            self._ready.append(Altitude(median(times), pressure_altitude(median(pressures))))
            self._closed, self._group = times[-1], []
