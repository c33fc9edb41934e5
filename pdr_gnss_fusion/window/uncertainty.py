"""What the fit's own covariance leaves out: errors that stay correlated through the window.

No averaging removes them. Each signal's is carried through the fit to the position, so that it
counts as much as that signal decides, and in the direction in which it does.
"""

from __future__ import annotations

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats
from pdr_gnss_fusion.window.factors.biases import unmodelled_orbits
from pdr_gnss_fusion.window.measurements import Measurements
from pdr_gnss_fusion.window.nlos import RangePosterior
from pdr_gnss_fusion.window.solver import Minimum
from pdr_gnss_fusion.window.states import POSITION

_MULTIPATH = 4.0  # the variance that lasts among unchanging walls, in times that of the residuals
_WANDERING = 1.5  # among reflections alone, errors that seem white last so many times longer
_YOUTH, _INFANCY = 24.0, 10.0  # nodes; errors outlast a young window, so its residuals show little
_NEAR = 5.0  # m of excess path, beyond which a reflection's length counts by its logarithm
_TAIL = 2.0  # times a variance, for an ellipse to cover a second place that is unlikely
# m^2 that all signals share, so no residual shows it.
_COMMON = np.diag(np.square([0.35, 0.35, 1.0]))
_CORRECTABLE = 0.9  # the share of that which a base sees too; the rest is the antennas' own


class Uncertainty:
    """The covariances of one solution."""

    def __init__(
        self,
        solved: Minimum,
        prior: Floats,
        measured: Measurements,
        variance: Floats,
        found: RangePosterior,
        residual: Floats,
        age: int,
    ) -> None:
        """prior: (s, s) the biases' information. age: nodes with ranges, those that left too."""
        expected, present = measured.expected, measured.cells.present
        part = found.weight / (found.weight.sum(axis=0) + 1e-12)
        each = expected.los, variance, expected.excess, found.los, residual**2
        share, variance, excess, los, seen = (part * np.stack(each)).sum(axis=1)
        leak = solved.bias_covariance.dot(prior)  # what a bias fails to take up of such an error
        checked = prior.diagonal() - (prior * leak.T).sum(axis=1)
        unshown = np.maximum(seen, variance) * (_YOUTH / (age + _INFANCY)) ** 2
        self.persistence = persistence(residual, present)
        self.correlated = _MULTIPATH * seen * self.persistence**2 + unshown  # (s,) m^2
        self.correlated += los * _undetected_nlos(checked, share, excess)
        errors = np.diag(self.correlated) + unmodelled_orbits(measured.cells, measured.columns)
        self._biases = solved.bias_covariance + leak.dot(errors).dot(leak.T)
        self._factorised, self._common = solved.factorised, _COMMON
        if measured.corrected:
            corrected = np.average(measured.cells.corrected, weights=found.weight + 1e-12)
            self._common = _COMMON * (1 - _CORRECTABLE * corrected)
        self._white_factor = (
            1 + _WANDERING * (1 - float(found.los.sum() / max(present.sum(), 1))) ** 2
        )

    def add_common(self, variance: Floats) -> None:
        """Add an error (3,) in m^2 that all nodes share."""
        self._common = self._common + np.diag(variance)

    def of_last(self, count: int) -> tuple[Floats, Floats]:
        """Return (count, STATES, STATES) of the last nodes: from white errors, and from all."""
        white, sensitivity = self._factorised.covariances(count)
        whole = self._white_factor * white + sensitivity @ self._biases @ sensitivity.swapaxes(1, 2)
        whole[:, POSITION, POSITION] += self._common
        return white, whole


def persistence(residual: Floats, present: Bools) -> float:
    """Return the share of the excess paths' variance that is between signals, and not over time.

    It is near 1 where each signal keeps its reflection, as for someone who stands, and 0.3 in a
    car. Multipath that is too short to see comes from the same walls, and lasts as long.
    """
    extra, count = np.log1p(np.maximum(residual, 0) / _NEAR) * present, present.sum(axis=0)
    total = extra.sum(axis=0)
    common = total.sum() ** 2 / max(count.sum(), 1)
    between = (total * total / np.maximum(count, 1)).sum() - common
    return float((between + 1e-9) / ((extra * extra).sum() - common + 1e-9))


def _undetected_nlos(checked: Floats, share: Floats, excess: Floats) -> Floats:
    """Return the variance (s,) in m^2 from the chance that a signal was a reflection all along.

    checked: 1/m^2, how well the other signals would show its excess path. With few satellites they
    show nothing, and the ranges allow a second place as far off as that path is long.
    """
    excess = np.maximum(excess, 1)
    unseen = 1 / (np.maximum(checked, 0) + excess**-2)
    nlos = (1 - share) * np.sqrt(2 * np.pi * unseen) / excess
    variance: Floats = _TAIL * unseen * nlos / (nlos + share)
    return variance
