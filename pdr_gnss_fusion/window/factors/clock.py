"""The receiver's clock, (12): its bias is the sum of its drift and of its jumps.

With few satellites a clock that is free at each node would use up one of them.
"""

import math

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, middle
from pdr_gnss_fusion.window.banded import Chain
from pdr_gnss_fusion.window.clock_jumps import TICK, ClockJumps
from pdr_gnss_fusion.window.robust import cauchy
from pdr_gnss_fusion.window.states import CLOCK, CLOCK_DRIFT, STATES

_BIAS_WALK = 0.2  # m in a second, by which the code's clock parts from the Doppler's
_DRIFT_WALK = 0.07  # m/s in a second: a crystal that a hand warms
_FREE = 1e8  # m^2


class Clock:
    """Links each node's clock to the next."""

    def __init__(
        self, duration: Floats, jumps: ClockJumps, state: Floats, link_inflation: Floats | float
    ) -> None:
        """All are of the n - 1 intervals. link_inflation: m^2 by which each may still be off."""
        self._duration = duration
        self.jump, self.variance = _expected_jumps(duration, jumps)
        change = np.abs(np.diff(state[:, CLOCK_DRIFT])) / np.sqrt(duration)
        walk = max(_DRIFT_WALK, 2 * middle(np.append(change, 0)))  # some crystals are worse
        variance = np.column_stack([self.variance, walk**2 * duration])
        self._root, self._widening = variance**-0.5, np.reshape(link_inflation, (-1, 1)) / variance
        self._jacobian = np.zeros((len(duration), 2, 2, STATES))
        self._jacobian[:, 0, :, CLOCK] = self._jacobian[:, 1, :, CLOCK_DRIFT] = -1, 1
        self._jacobian[:, 0, 1, CLOCK_DRIFT] = -duration

    def linearise(self, state: Floats, bias: Floats, chain: Chain) -> float:
        """Add the equations; return the cost."""
        residual = (state[1:] - state[:-1])[:, [CLOCK, CLOCK_DRIFT]]
        residual[:, 0] -= state[1:, CLOCK_DRIFT] * self._duration + self.jump
        factor, cost = cauchy(np.square(residual * self._root), self._widening)
        root = self._root * factor * (self._root > 2 * _FREE**-0.5)
        chain.add_links(residual * root, self._jacobian * root[..., None, None])
        return cost


def _expected_jumps(duration: Floats, jumps: ClockJumps) -> tuple[Floats, Floats]:
    """Return each interval's jump in m, and its variance.

    What is left beyond whole ticks is noise, unless it has a trend or stands out from the rest.
    """
    seen, trend, spread = jumps.rest == jumps.rest, 0.0, 0.0
    if count := np.count_nonzero(seen):
        rate = jumps.rest[seen] / duration[seen]
        spread = middle(np.abs(rate - (median := middle(rate))))
        trend = median * (abs(median) * math.sqrt(count) > 5 * spread)
    rest = np.where(seen, jumps.rest - trend * duration, 0.0)
    unusual = np.abs(rest) > min(10 * spread + 1, TICK / 4)
    variance = _BIAS_WALK**2 * duration + (trend * duration) ** 2 + unusual * 4 * rest * rest
    return jumps.ticks + trend * duration + unusual * rest, np.where(seen, variance, _FREE)
