"""Weights for `auto`: each measurement is judged by what all the others predict for it.

IGG-III looks at innovations one by one. The uncertainty that they share, above all the clock's,
then hides a slipped phase, and after an outage hides everything.
"""

import numpy as np

from pdr_gnss_fusion.arrays import Floats
from pdr_gnss_fusion.fusion.kalman import Innovation

_VAGUE = 2.0**2  # m^2; against so vague a prediction the first weights say little
_PASSES_WHEN_VAGUE = 3


def cross_checked(
    innovation: Innovation, variance: Floats, reach: Floats, repetition: Floats
) -> Floats:
    """Set the innovation's noise by a Cauchy loss, and return each row's squared deviations.

    variance: (m,) of a sound measurement.
    reach: (2, m) squared deviations at which the weight is a half, when too small and too large.
    repetition: (m,) over how many epochs the error repeats; each tells only that share.
    """
    residual, total = innovation.residual, innovation.spread.diagonal() + variance
    deviations = residual * residual / total
    used = variance * (1 + deviations / np.where(residual < 0, *reach)) * repetition
    innovation.set_noise(used)
    for _ in range(_PASSES_WHEN_VAGUE if innovation.spread[0, 0] > _VAGUE else 1):
        alone = 1 / innovation.information.diagonal()  # variance of a row less its prediction
        misfit = innovation.information.dot(residual) * alone
        squared = misfit * misfit
        deviations = squared / (np.maximum(alone - used, 0.0) + variance)
        used = (variance + squared / np.where(misfit < 0, *reach)) * repetition
        innovation.set_noise(used)
    return deviations
