"""What a base's corrections say of the signals that it does not track.

Much of a correction is the error of the ionosphere's model, which varies smoothly over the sky.
"""

from __future__ import annotations

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.gnss.range_model import Sky, dispersion_of
from pdr_gnss_fusion.gnss.signals import GROUPS
from pdr_gnss_fusion.gnss.transmissions import Transmissions

# The share by which the modelled delay errs, and its tilt to the east and to the north.
ERROR_SD = np.array([1.0, 0.15, 0.15])
_PRIOR = np.append(ERROR_SD, np.full(GROUPS, 10.0))  # and in m, the constant of each group


def pattern_of(rows: Transmissions, sky: Sky, delay: Floats) -> Floats:
    """Return (n, 4): how those three errors, and a metre on L1, lengthen each range."""
    level = delay * np.cos(sky.elevation)
    tilt = level * np.sin(sky.azimuth), level * np.cos(sky.azimuth)
    return np.column_stack([delay, *tilt, dispersion_of(rows.wavelength())])


class IonosphereFit:
    """Like the corrections, what it gives has a mean of about zero over the sky."""

    def __init__(self) -> None:
        self._errors: Floats = np.zeros(4)
        self._constants: Floats = np.zeros(GROUPS)  # m

    def renew(self, group: Ints, pattern: Floats, correction: Floats, sd: Floats) -> None:
        """Fit the corrections of one epoch."""
        mean = (pattern[:, :3] / pattern[:, 3:]).mean(axis=0)
        centred = pattern[:, :3] - pattern[:, 3:] * mean
        design = np.column_stack([centred, group[:, None] == np.arange(GROUPS)]) / sd[:, None]
        normal = design.T.dot(design) + np.diag(_PRIOR**-2)
        fit = np.linalg.solve(normal, design.T.dot(correction / sd))
        self._errors, self._constants = np.append(fit[:3], -mean.dot(fit[:3])), fit[3:]

    def predict(self, group: Ints, pattern: Floats) -> Floats:
        """Return the corrections in m that any signals are likely to have."""
        predicted: Floats = pattern.dot(self._errors) + self._constants[group]
        return predicted
