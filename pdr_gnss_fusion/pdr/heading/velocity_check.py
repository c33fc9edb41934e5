"""The body's changes of velocity: those that the steps predict, and those that were measured.

Whoever turns, sets off or stops is accelerated, however the sensor is carried; a sensor that is
only turned in the hand is not. The ratio of the two tells the true speed and the way forward.
"""

import cmath
import math

from pdr_gnss_fusion.pdr.attitude.stride_deltas import StrideDelta
from pdr_gnss_fusion.pdr.scalars import ramp

_MEMORY = 1.5  # s
_PEAK_MEMORY = 3.0  # s for which a real turn upsets the tilt
_TILT_GAIN = 0.15  # per interval, once settled
_GROWTH_GAIN = 0.05  # of that, for the tilt's growth
_STRAIGHT, _LEAST_GAIN = 0.2, 0.6  # rad/s, beyond which a turn leaves this share of the gain
_SETTLING = 8  # intervals before the tilt is known

_LEAST_SLIP = (0.125, 0.25)  # rad between which a turn begins to be judged
# Shares of a turn's delta v: below the first the sensor turned alone, above the second the body.
_OF_SENSOR, _OF_BODY = 0.35, 0.6
_DOUBT = 0.42  # share, along the predicted delta v, below which a turn that stands is in doubt
_CLEAR_DELTA_V = 0.2  # m/s; a slow walker's real turn brings little more


class _GravityLeak:
    """The acceleration that an error of tilt adds, and its growth by the gyroscope's bias."""

    def __init__(self) -> None:
        self._accel, self._growth = 0j, 0j

    def remove(self, delta_v: complex, duration: float, gain: float, growth_gain: float) -> complex:
        """Return a change of velocity without that part, and learn from what is left."""
        self._accel += self._growth * duration
        delta_v -= self._accel * duration
        self._accel += gain * delta_v / duration
        self._growth += growth_gain * delta_v / duration
        return delta_v


class VelocityCheck:
    """Both changes pass through the same filter, so their ratio stays as it was."""

    def __init__(self) -> None:
        self.predicted, self.measured = 0j, 0j  # m/s over the last second or two
        self.turned = 0.0  # rad that the direction turned in that time
        self._most_predicted, self._most_measured = 0.0, 0.0  # m/s, fading peaks
        self._predicted_leak, self._measured_leak = _GravityLeak(), _GravityLeak()
        self._learned = 0  # intervals

    @property
    def in_doubt(self) -> bool:
        """Whether the recent turns showed too little acceleration to be surely the body's."""
        return self._most_measured < max(_OF_BODY * self._most_predicted, 3 * _CLEAR_DELTA_V)

    def add(self, change: StrideDelta, predicted: complex) -> None:
        """Take a step that turns with the sensor, and the change of velocity that it predicts."""
        duration = change.duration
        gains = self._gains(max(1 / (1 + (change.turn / duration / _STRAIGHT) ** 2), _LEAST_GAIN))
        predicted = self._predicted_leak.remove(predicted, duration, *gains)
        measured = self._measured_leak.remove(change.delta_v, duration, *gains)
        if self._learned <= _SETTLING:
            return
        kept = math.exp(-duration / _MEMORY)
        self.predicted = kept * self.predicted + predicted
        self.measured = kept * self.measured + measured
        self.turned = kept * self.turned + change.turn
        fade = math.exp(-duration / _PEAK_MEMORY)
        self._most_predicted = max(abs(self.predicted), fade * self._most_predicted)
        self._most_measured = max(abs(self.measured), fade * self._most_measured)

    def coast(self, change: StrideDelta, standing: bool) -> complex:
        """Take an interval that predicts nothing; return the change of velocity measured in it."""
        gains = self._gains(1.0) if standing else (0.0, 0.0)
        self._predicted_leak.remove(0j, change.duration, *gains)
        delta_v = self._measured_leak.remove(change.delta_v, change.duration, *gains)
        self.predicted, self.measured, self.turned = 0j, 0j, 0.0
        self._most_measured = max(abs(delta_v), 0.7 * self._most_measured)
        return delta_v

    def widen(self, speed: float) -> None:
        """What is measured next may be wrong by this `speed` in m/s, so it cannot deny a turn."""
        self._most_measured = max(self._most_measured, speed)

    def take_back(self, velocity: complex, forward: float | None) -> tuple[float, float]:
        """Withdraw the part of the recent turn that was the sensor's alone, at this `velocity`.

        Return it, and the part of the rest that may be such too but hides in a real turn, in rad.
        The walker goes `forward` rad to the left of the velocity, if that is known.
        """
        size = abs(self.turned)
        if size < _LEAST_SLIP[0]:
            return 0.0, 0.0
        predicted = min(abs(self.predicted), abs(velocity) * size) + 1e-9
        share = self._most_measured / predicted
        slip = (
            self.turned * (1 - share) * ramp(share, _OF_BODY, _OF_SENSOR) * ramp(size, *_LEAST_SLIP)
        )
        slip *= ramp(self._most_measured, 2 * _CLEAR_DELTA_V, _CLEAR_DELTA_V)
        self.turned -= slip
        self.predicted -= 1j * slip * velocity
        measured = abs(self.measured)
        if forward is not None:
            measured *= math.cos(cmath.phase(self.measured) - cmath.phase(self.predicted) - forward)
        unmeasured = ramp(measured / predicted, _DOUBT, 0.5 * _DOUBT) * ramp(predicted, 0.5, 1.0)
        return slip, unmeasured * self.turned

    def _gains(self, share: float) -> tuple[float, float]:
        """Return the gains of the tilt and its growth, which are high until they are known."""
        self._learned += 1
        early = 4 / (self._learned + 3)
        gain = max(early * (share if self._learned > _SETTLING else 1.0), _TILT_GAIN * share)
        return gain, _GROWTH_GAIN * gain * (self._learned > _SETTLING)
