"""Which way is forward, against the gyroscope's course. A gait's axis leaves 180 degrees open."""

import cmath
import math

from pdr_gnss_fusion.pdr.heading.interruptions import ANY_WAY
from pdr_gnss_fusion.pdr.scalars import clamp

_CUE_MEMORY, _DELTA_V_MEMORY = 0.97, 0.998  # per step
_MOST_CUE = 2.0  # a gait that misleads does so at every step, so its evidence is capped
_MOST_DELTA_V = 20.0
_CLEAR = 0.45  # m/s, a change of velocity that stands out from the errors
_DELTA_V_WEIGHT = 3.0  # rad^-2 for each unit of evidence
_AGREEING = 0.6  # rad within which the gait's axis is the finer of the two
_SURE = 1.5
_HYSTERESIS = 1.0


class ForwardDirection:
    """Evidence is a vector that points forward; its length is roughly the log of the odds."""

    def __init__(self) -> None:
        self.angle = 0.0  # rad
        self.variance = ANY_WAY  # rad^2
        self.sure = False  # of the sign
        self._cue, self._measured = 0j, 0j

    def add_cue(self, cue: complex) -> None:
        """Take a stride's own hint, of length up to 1."""
        self._cue = _CUE_MEMORY * self._cue + cue
        self._measured *= _DELTA_V_MEMORY

    def add_delta_v(self, measured: complex, predicted: complex) -> None:
        """Take a change of velocity, as it was measured and as the steps predict it."""
        size = min(abs(measured), abs(predicted)) / _CLEAR
        if size > 0.5:
            self._measured += cmath.rect(min(2 * size - 1, 1.5), cmath.phase(measured / predicted))
            self._measured /= max(abs(self._measured) / _MOST_DELTA_V, 1)

    def widen(self, variance: float) -> None:
        """The direction that all this is seen from may have moved, by this `variance` in rad^2."""
        kept = math.exp(-4 * variance)
        self._cue, self._measured = kept * self._cue, kept * self._measured

    def carry_over(self) -> None:
        """Forget the old gait, but for the angle that it gave."""
        evidence = min(2 * _SURE, abs(self._measured) + abs(self._cue))
        self._cue, self._measured = 0j, cmath.rect(evidence, self.angle)

    def reverse(self) -> None:
        """The direction that all this is seen from has been turned round."""
        self._cue, self._measured = -self._cue, -self._measured

    def is_behind(self, axis: float) -> bool:
        """Return whether the other end of the gait's `axis` is forward."""
        return self._evidence(axis) < -_HYSTERESIS

    def settle(self, axis: float, variance: float, trust: float) -> None:
        """Set the angle from what was measured and the gait's `axis`, trusted from 0 to 1."""
        off = math.remainder(cmath.phase(self._measured) - axis, math.tau)
        weight = (
            _DELTA_V_WEIGHT
            * abs(self._measured)
            * clamp(abs(off) / (_AGREEING * trust**2 + 1e-9) - 1, 0.0, 1.0)
        )
        total = cmath.rect(1 / variance, axis) + cmath.rect(weight, axis + off)
        evidence = max(self._evidence(axis), abs(self._measured))
        self.angle, self.sure = cmath.phase(total), evidence > _SURE
        self.variance = 1 / (abs(total) + 1 / ANY_WAY) + ANY_WAY * math.exp(-2 * evidence)

    def _evidence(self, axis: float) -> float:
        back = cmath.rect(1, -axis)
        cue = clamp((self._cue * back).real, -_MOST_CUE, _MOST_CUE)
        return cue + (self._measured * back).real
