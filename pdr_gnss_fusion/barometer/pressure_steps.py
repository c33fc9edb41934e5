"""Tells the pressure step of a door from a change of height.

Whatever carries people changes its vertical speed gently. A lift does so at up to 1.2 m/s^2,
and stairs, escalators and roads at less. A door moves the pressure altitude by metres in a second
or two, from one steady rate back to the same, which takes several times that acceleration. While
it lasts, the rate from before stands in. A step so small or slow that a lift could have made it
is let through, and only widens the variance.
"""

import math
from typing import NamedTuple

from pdr_gnss_fusion.barometer.altitudes import Altitude

_ACCELERATION = 1.2  # m/s^2
_FASTEST = 21.0  # m/s, of any lift
_STEP_LASTS = 2.5  # s within which a door has opened or closed
_TAIL_LASTS = 6.0  # s within which a sensor's low-pass filter has followed it
_LOOK_AHEAD = 1.3  # s: the next altitude is awaited only from a sensor that is faster than this
_SIGMAS = 3.0
_FIRST_NOISE, _LEAST_NOISE = 0.15, 0.02  # m in an altitude; a pascal is 0.08 m
_NOISE_MEMORY = 30  # altitudes
_UNSEEN_RATE = 0.3  # m/s: stairs may begin or end while a step hides them


class Rise(NamedTuple):
    """The change of height between two altitudes."""

    start: float  # s
    end: float  # s
    height: float  # m
    variance: float  # m^2 that a step adds, whether taken out or suspected


class _Slope(NamedTuple):
    time: float  # s, of its middle
    duration: float  # s
    rate: float  # m/s

    @classmethod
    def of(cls, first: Altitude, last: Altitude) -> "_Slope":
        duration = last.time - first.time
        return cls(first.time + duration / 2, duration, (last.height - first.height) / duration)


class StepRemover:
    """Turns altitudes without a gap into rises, free of spikes and steps."""

    def __init__(self) -> None:
        self._open: list[Altitude] = []  # the end of the last rise, and up to two more
        self._trusted: _Slope | None = None  # the last that was no part of a step
        self._last: _Slope | None = None
        self._noise, self._count = _FIRST_NOISE, 3

    def add(self, altitude: Altitude) -> list[Rise]:
        """Return the rises that this altitude settles."""
        self._open.append(altitude)
        rises = self._settle() if len(self._open) == 3 else []
        if self._trusted and altitude.time - self._open[0].time > _LOOK_AHEAD:
            rises += self._settle()
        return rises

    def finish(self) -> list[Rise]:
        """Return the last rise, before a gap or the end."""
        rises = self._settle() if len(self._open) == 2 and self._trusted else []
        self._open, self._trusted, self._last = [], None, None
        return rises

    def _settle(self) -> list[Rise]:
        first, second, *third = self._open
        slope = _Slope.of(first, second)
        ahead = _Slope.of(second, *third) if third else slope
        if self._trusted is None or self._last is None:
            if self._abrupt(slope, ahead) or abs(slope.rate) > _FASTEST:
                del self._open[0]
                return []
            self._trusted = self._last = slope
        trusted, last = self._trusted, self._last
        if third and last is trusted and self._is_spike(last, slope, ahead):
            del self._open[1]
            return []
        del self._open[0]
        self._last = slope
        height = slope.rate * slope.duration
        if self._in_step(trusted, last, slope, ahead):
            height = trusted.rate * slope.duration
            rate = min(abs(slope.rate - trusted.rate), _UNSEEN_RATE)
            variance = rate**2 * slope.duration * _STEP_LASTS
        elif last is not trusted:
            # The rate is now known on both sides of the step, so make up for having held it.
            hidden = first.time - trusted.time - trusted.duration / 2
            missed = (slope.rate - trusted.rate) / 2 * hidden
            height, variance, self._trusted = height + missed, missed**2, slope
        else:
            variance, self._trusted = self._suspicion(last, slope, ahead), slope
        if third:
            self._learn_noise(last, slope, ahead)
        return [Rise(first.time, second.time, height, variance)]

    def _in_step(self, trusted: _Slope, last: _Slope, slope: _Slope, ahead: _Slope) -> bool:
        excess, blur = slope.rate - trusted.rate, self._blur(trusted, slope)
        if abs(slope.rate) > _FASTEST:
            return True
        if abs(excess) <= blur / _SIGMAS:
            return False
        abrupt = self._abrupt(last, slope) or self._abrupt(slope, ahead)
        if last is trusted:
            return abrupt
        lasted = slope.time - trusted.time - trusted.duration / 2
        fading = abs(ahead.rate - trusted.rate) < abs(excess)
        unfinished = abs(excess) > blur and (abrupt or lasted < _STEP_LASTS)
        return lasted < _TAIL_LASTS and (unfinished or fading)

    def _is_spike(self, last: _Slope, slope: _Slope, ahead: _Slope) -> bool:
        """Whether the altitudes are smoother without the middle one, and impossible with it."""
        across = _Slope.of(self._open[0], self._open[2])
        returns = abs(across.rate - last.rate) < abs(slope.rate - last.rate) / 4
        return returns and self._abrupt(slope, ahead) and not self._abrupt(last, across)

    def _abrupt(self, early: _Slope, late: _Slope) -> bool:
        possible = _ACCELERATION * (late.time - early.time) + self._blur(early, late)
        return abs(late.rate - early.rate) > possible

    def _blur(self, early: _Slope, late: _Slope) -> float:
        """The most, in m/s, by which noise sets the rates of two neighbours apart."""
        a, b = 1 / early.duration, 1 / late.duration
        return _SIGMAS * self._noise * math.hypot(a, a + b, b)

    def _suspicion(self, last: _Slope, slope: _Slope, ahead: _Slope) -> float:
        """The variance of a rise whose rate changes as only a lift's or a small step's does."""
        change = max(abs(slope.rate - last.rate), abs(ahead.rate - slope.rate))
        return (max(change - self._blur(last, slope), 0) * slope.duration) ** 2

    def _learn_noise(self, last: _Slope, slope: _Slope, ahead: _Slope) -> None:
        # A steady acceleration leaves no third difference, whose mean size is 3.6 deviations.
        share = (slope.time - last.time) / (ahead.time - last.time)
        off = slope.rate - last.rate - share * (ahead.rate - last.rate)
        seen = min(2 * abs(off) * slope.duration / 3.6, _SIGMAS * self._noise)
        self._count = min(self._count + 1, _NOISE_MEMORY)
        self._noise = max(self._noise + (seen - self._noise) / self._count, _LEAST_NOISE)
