"""What a barometer says of the change of height between any two times."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.barometer.altitudes import LONGEST_GAP, Altitude, Altitudes
from pdr_gnss_fusion.barometer.pressure_steps import Rise, StepRemover
from pdr_gnss_fusion.base.aiding import PressureSamples
from pdr_gnss_fusion.base.arrays import Floats

# m^2/s. Weather moves the pressure by about 0.4 hPa in an hour, which is 3.5 m.
_WEATHER = 3.5**2 / 3600
_STANDARD, _FREEZING = 15.0, 273.15  # °C and K


class Climb(NamedTuple):
    """The barometer's account of n intervals. Those of adjacent intervals add up."""

    rise: Floats  # m
    variance: Floats  # m^2, from weather and pressure steps; not the sensor's white noise
    covered: Floats  # s that readings describe
    revised: Floats  # m of the rise that undo a pressure step, which was noticed late


_TOTALS = len(Climb._fields)


class Altimeter:
    """Keeps running totals, so that an interval may begin and end between readings."""

    def __init__(self, temperature: float = _STANDARD) -> None:
        """temperature: °C of the air at sea level."""
        self._temperature_scale = (temperature + _FREEZING) / (_STANDARD + _FREEZING)
        self.end = -math.inf  # s, up to which the totals are final
        self.dropped: Counter[str] = Counter()  # readings, by cause
        self._altitudes, self._remover = Altitudes(self.dropped), StepRemover()
        self._newest = -math.inf  # s, of the altitudes
        self._totals = np.zeros((1 + _TOTALS, 0))  # time, and the fields of `Climb`

    def add(self, samples: PressureSamples) -> None:
        """Take readings, in order. `end` then trails the newest by about a second."""
        self._extend(self._rises(self._altitudes.add(samples)))

    def finish(self) -> None:
        """Settle the last readings, since no more will come."""
        self._extend(self._rises(self._altitudes.finish()) + self._restart())

    def between(self, starts: Floats, ends: Floats) -> Climb:
        """Return the climb from each start to its end. Time after `end` is not covered."""
        count = len(starts)
        if not self._totals.size:
            return Climb(*np.zeros((_TOTALS, count)))
        wanted, time = np.concatenate([starts, ends]), self._totals[0]
        totals = (np.interp(wanted, time, row) for row in self._totals[1:])
        return Climb(*(total[count:] - total[:count] for total in totals))

    def forget_before(self, time: float) -> None:
        """Keep only what is needed from `time` on."""
        self._totals = self._totals[:, max(self._totals[0].searchsorted(time) - 1, 0) :]

    def _rises(self, altitudes: list[Altitude]) -> list[Rise]:
        rises = []
        for altitude in altitudes:
            if altitude.time - self._newest > LONGEST_GAP:
                rises += self._restart()
            rises += self._remover.add(altitude)
            self._newest = altitude.time
        return rises

    def _restart(self) -> list[Rise]:
        ended, self._remover = self._remover, StepRemover()
        return ended.finish()

    def _extend(self, rises: list[Rise]) -> None:
        if not rises:
            return
        totals = self._totals[1:, -1].tolist() if self._totals.size else [0.0] * _TOTALS
        columns = []
        for rise in rises:
            if rise.start > self.end:
                columns.append([rise.start, *totals])
            self.end, duration = rise.end, rise.end - rise.start
            height, revised = (
                rise.height * self._temperature_scale,
                rise.revised * self._temperature_scale,
            )
            added = height, rise.variance + _WEATHER * duration, duration, revised
            totals = [total + each for total, each in zip(totals, added, strict=True)]
            columns.append([rise.end, *totals])
        self._totals = np.ascontiguousarray(np.hstack([self._totals, np.transpose(columns)]))
