"""Takes spikes, and the pressure steps of doors, out of altitudes.

Whatever carries people changes its vertical speed gently. A door moves the pressure altitude by
metres within a second or two, which would take several times a lift's acceleration. While such
a step lasts, the rate from before stands in. When the climb is steady again, `OffsetFinder`
measures the whole step, and the next rise makes up for what was missed. A step so small or slow
that a lift could have made it is let through, and only widens the variance.
"""

import math
from collections import deque
from typing import NamedTuple

from pdr_gnss_fusion.barometer.altitudes import Altitude
from pdr_gnss_fusion.barometer.offsets import (
    LIFT_ACCELERATION,
    LONGEST_STEP,
    SIGMAS,
    Offset,
    OffsetFinder,
)

_ABRUPT = 1.25 * LIFT_ACCELERATION  # with a margin, since holding a lift's rate costs metres
_SPIKE = (
    LIFT_ACCELERATION / 3
)  # in its place for a lone altitude, since no lift turns straight back
_FASTEST = 21.0  # m/s, of any lift
_DOOR = 2.5  # s within which a door has opened or closed
_LOOK_AHEAD = 1.3  # s: a slower sensor's next altitude is awaited only when the rate changes
_FIRST_NOISE, _LEAST_NOISE = 0.15, 0.03  # m in an altitude; a pascal is 0.08 m
_NOISE_MEMORY = 30  # altitudes
_JITTER = 0.02  # s in a stamp, which in a fast lift outweighs the noise
_UNSEEN_RATE = 0.3  # m/s: stairs may begin or end while a step hides them


class Rise(NamedTuple):
    """The change of height between two altitudes."""

    start: float  # s
    end: float  # s
    height: float  # m
    variance: float  # m^2 that a step adds, whether taken out or suspected
    revised: float  # m of `height` that make up for earlier rises, and are no motion


class _Slope(NamedTuple):
    time: float  # s, of its middle
    duration: float  # s
    rate: float  # m/s

    @classmethod
    def of(cls, first: Altitude, last: Altitude) -> "_Slope":
        duration = last.time - first.time
        return cls(first.time + duration / 2, duration, (last.height - first.height) / duration)


class StepRemover:
    """Turns altitudes without a gap into rises."""

    def __init__(self) -> None:
        self._open: list[Altitude] = []  # the end of the last rise, and up to two more
        self._slopes: deque[_Slope] = deque(maxlen=3)  # the newest
        self._held: _Slope | None = None  # the slope that stands in during a step
        self._began = 0.0  # s, when that step did
        self._removed: deque[tuple[float, float]] = deque(maxlen=32)  # s, and m, of recent rises
        self._finder = OffsetFinder()
        self._noise, self._count = _FIRST_NOISE, 3

    def add(self, altitude: Altitude) -> list[Rise]:
        """Return the rises that this altitude settles."""
        self._open.append(altitude)
        rises = self._settle() if len(self._open) == 3 else []
        if self._slopes and altitude.time - self._open[0].time > _LOOK_AHEAD:
            last, slope = self._slopes[-1], _Slope.of(*self._open)
            if abs(slope.rate - last.rate) < _UNSEEN_RATE + self._blur(last, slope):
                rises += self._settle()
        return rises

    def finish(self) -> list[Rise]:
        """Return the last rise, before a gap or the end."""
        return self._settle() if len(self._open) == 2 and self._slopes else []

    def _settle(self) -> list[Rise]:
        first, second, *third = self._open
        slope = _Slope.of(first, second)
        ahead = _Slope.of(second, *third) if third else slope
        if not self._slopes:
            if self._abrupt(slope, ahead, _SPIKE) or abs(slope.rate) > _FASTEST:
                del self._open[0]
                return []
            self._slopes.append(slope._replace(time=slope.time - slope.duration))
        last = self._slopes[-1]
        if third and self._held is None and self._is_spike(last, slope, ahead):
            del self._open[1]
            return []
        del self._open[0]
        height, variance = self._bridge(last, slope, ahead)
        self._slopes.append(slope)
        self._removed.append((second.time, slope.rate * slope.duration - height))
        offset = self._finder.add(second, self._noise)
        revised, doubt = self._review(offset) if offset else (0.0, 0.0)
        self._learn_noise(*([last, slope, ahead] if third else self._slopes))
        return [Rise(first.time, second.time, height + revised, variance + doubt, revised)]

    def _bridge(self, last: _Slope, slope: _Slope, ahead: _Slope) -> tuple[float, float]:
        """The height and variance of a rise, by what is known a second after it."""
        start, height = slope.time - slope.duration / 2, slope.rate * slope.duration
        abrupt = self._abrupt(last, slope) or self._abrupt(slope, ahead)
        abrupt |= abs(slope.rate) > _FASTEST
        if self._held is None:
            if not abrupt or self._resumes(ahead):
                return height, 0.0
            self._held, self._began = self._usual(), start
            if abs(self._held.rate - last.rate) < self._blur(last, slope):
                self._held = self._held._replace(time=last.time)
        held, lasted = self._held, start - self._began
        excess, blur = abs(slope.rate - held.rate), self._blur(held, slope)
        fading = excess > blur / SIGMAS and abs(ahead.rate - held.rate) < excess
        speeding = abs(ahead.rate - held.rate) > excess + blur / 2  # as a lift does, and no door
        unfinished = not lasted or (excess > blur and (abrupt or (lasted < _DOOR and not speeding)))
        if abs(slope.rate) > _FASTEST or (lasted < LONGEST_STEP and (unfinished or fading)):
            return held.rate * slope.duration, _UNSEEN_RATE**2 * slope.duration * _DOOR
        # The rate is now known on both sides of the step, so make up for having held it.
        share = (self._began + lasted / 2 - held.time) / (slope.time - held.time)
        missed, self._held = (slope.rate - held.rate) * share * lasted, None
        return height + missed, missed**2

    def _usual(self) -> _Slope:
        """The median of the newest slopes, since a step's foot may already be in the last."""
        return sorted(self._slopes, key=lambda each: each.rate)[len(self._slopes) // 2]

    def _resumes(self, ahead: _Slope) -> bool:
        """Whether a step that began gently is ending. Its own rate must not stand in."""
        steady = self._finder.steady_rate(ahead.time)
        return abs(ahead.rate - steady) < abs(self._usual().rate - steady) / 3

    def _review(self, offset: Offset) -> tuple[float, float]:
        """The correction and variance that an offset calls for."""
        removed = sum(height for time, height in self._removed if time > offset.start)
        self._removed.clear()
        self._held = None
        if offset.is_step or removed / offset.height > 0.5:
            return removed - offset.height, offset.variance + (removed - offset.height) ** 2 / 4
        return removed, offset.height**2 / 2 if offset.brisk else 0.0  # a lift as likely as a door

    def _is_spike(self, last: _Slope, slope: _Slope, ahead: _Slope) -> bool:
        """Whether the altitudes are smooth without the middle one, and impossible with it."""
        across, usual = _Slope.of(self._open[0], self._open[2]), self._usual().rate
        returns = abs(across.rate - last.rate) < abs(slope.rate - last.rate) / 4
        # The end of a step returns to the last rate too, if that was the step's own.
        returns &= abs(across.rate - usual) < abs(slope.rate - usual) / 3
        return returns and self._abrupt(slope, ahead, _SPIKE) and not self._abrupt(last, across)

    def _abrupt(self, early: _Slope, late: _Slope, acceleration: float = _ABRUPT) -> bool:
        possible = acceleration * (late.time - early.time) + 4 / SIGMAS * self._blur(early, late)
        return abs(late.rate - early.rate) > possible

    def _blur(self, early: _Slope, late: _Slope) -> float:
        """The most, in m/s, by which noise sets the rates of two neighbours apart."""
        a, b = 1 / early.duration, 1 / late.duration
        return SIGMAS * min(self._noise_at(early), self._noise_at(late)) * math.hypot(a, a + b, b)

    def _noise_at(self, slope: _Slope) -> float:
        return math.hypot(self._noise, _JITTER * slope.rate)

    def _learn_noise(self, *slopes: _Slope) -> None:
        if len(slopes) < 3:
            return
        # A steady acceleration leaves no third difference, whose mean size is 3.6 deviations.
        last, slope, ahead = slopes
        share = (slope.time - last.time) / (ahead.time - last.time)
        off = slope.rate - last.rate - share * (ahead.rate - last.rate)
        seen = min(2 * abs(off) * slope.duration / 3.6, SIGMAS * self._noise)
        self._count = min(self._count + 1, _NOISE_MEMORY)
        self._noise = max(self._noise + (seen - self._noise) / self._count, _LEAST_NOISE)
