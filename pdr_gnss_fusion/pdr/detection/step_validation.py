"""Which candidates are footfalls."""

import cmath
import math

from pdr_gnss_fusion.pdr.detection.footfalls import Footfall
from pdr_gnss_fusion.pdr.detection.stride_features import Stride

# Evidence is roughly the log of the odds that a candidate is a step and not a jolt or a gesture.
_SURE = 1.5  # more than one candidate can give
_MOST_TRUST = 5.0
_WEAK_BOUNCE = 0.42  # m/s^2, as likely in a vehicle as in a careful walk
_LEAST_PURITY = 0.18  # heel strikes in a pocket leave about 0.25, vibration under 0.05
_USUAL_UNEVENNESS = 0.15  # walkers keep better time than this, a bouncing vehicle worse
_LEAST_VIGOUR = 0.2  # a walk that fades this far has ended
_BRISK_TURN = 0.5  # rad/s, at which a gait is expected to be ragged


class StepValidator:
    """Builds up trust in a run of candidates that bounce, keep time and resemble each other."""

    def __init__(self) -> None:
        self.vigour = 1.0  # strength of the last candidate over that of the usual footfall
        self._usual_strength = 0.0
        self._trust = 0.0
        self._walking = False
        self._usual_form, self._last_form = 0j, 0j

    def accepts(self, footfall: Footfall, stride: Stride) -> bool:
        """Judge the next candidate."""
        if footfall.run == 0:
            self._trust, self._walking = 0.0, False
        self.vigour = footfall.strength / (self._usual_strength or footfall.strength)
        evidence = min(
            max(math.log(stride.bounce / _WEAK_BOUNCE + 1e-9), -2.0), max(1.2, 2.2 * stride.purity)
        )
        evidence += 8 * min(stride.purity - _LEAST_PURITY, 0.0)
        likeness = self._likeness(footfall, stride)
        if footfall.run > 2:
            rhythm = 4 * (_USUAL_UNEVENNESS - min(footfall.unevenness, 0.5)) + 3 * likeness
            # An arm keeps as good a rhythm on a body that stands.
            evidence += min(rhythm, 3 * (stride.bounce / _WEAK_BOUNCE) ** 2)
        if self._walking and self.vigour < _LEAST_VIGOUR:
            evidence = -_MOST_TRUST
        elif self._walking and evidence < 0:
            evidence /= 1 + (stride.turn_rate / _BRISK_TURN) ** 2
        self._trust = min(max(self._trust + evidence, 0.0), _MOST_TRUST)
        self._walking = self._trust > (0.0 if self._walking else _SURE)
        if self._walking:
            self._usual_strength = footfall.strength * (0.2 + 0.8 / self.vigour)
        return self._walking

    def _likeness(self, footfall: Footfall, stride: Stride) -> float:
        """Return how far the stride's horizontal motion repeats that of those before, to +-1."""
        form = stride.swing_axis if footfall.swinging else stride.surge
        turn = cmath.rect(1, (2 if footfall.swinging else 1) * stride.turn_rate * footfall.period)
        usual = self._usual_form * turn  # without the last stride, which overlaps this one
        self._usual_form, self._last_form = usual + 0.3 * (self._last_form * turn - usual), form
        return (form * usual.conjugate()).real - 0.1 if form else 0.0
