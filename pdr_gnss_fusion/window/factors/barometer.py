"""A barometer. Its bias drifts, so it measures each interval's change of height and no more."""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.pdr.travel import Travel
from pdr_gnss_fusion.window.banded import Chain
from pdr_gnss_fusion.window.motion import Amount
from pdr_gnss_fusion.window.robust import cauchy
from pdr_gnss_fusion.window.states import STATES, UP

_GUSTS = 0.04  # m in a second, beyond the weather
# Of each rise. Air 10 K off the standard atmosphere errs by 3%, and alike in all of a lift's rises.
_TEMPERATURE = 0.1


def rise_noise(travel: Travel) -> Amount:
    """Return the variance in m^2 of the rise of intervals that the barometer describes."""
    heat = (_TEMPERATURE * travel.rise) ** 2 / (travel.duration + 1e-9)
    return travel.barometric + _GUSTS**2 * travel.duration + heat


class Barometer:
    """Links each node's height to the next. A step of pressure that was missed is an outlier."""

    def __init__(self, travel: Travel, slack: Floats, link_inflation: Floats) -> None:
        """All are of the n - 1 intervals.

        slack: m^2 of a climb that satellites show and it does not, as in a sealed cabin.
        link_inflation: m^2 by which each displacement may still be off.
        """
        variance, self._rise = rise_noise(travel) + slack, travel.rise
        self._root = (travel.barometric > 0) / np.sqrt(variance)
        self._widening = link_inflation / variance
        self._jacobian = np.zeros((len(variance), 1, 2, STATES))
        self._jacobian[:, 0, :, UP] = -1, 1

    def linearise(self, state: Floats, bias: Floats, chain: Chain) -> float:
        """Add the equations; return the cost."""
        residual = (np.diff(state[:, UP]) - self._rise) * self._root
        factor, cost = cauchy(residual * residual, self._widening)
        root = (self._root * factor)[:, None, None, None]
        chain.add_links((residual * factor)[:, None], self._jacobian * root)
        return cost
