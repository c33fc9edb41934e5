"""What the fit's own covariance leaves out: errors that last as long as the window does.

No averaging removes them. Each signal's is carried through the fit to the position, so that it
counts as much as that signal decides, and in the direction in which it does.
"""

from __future__ import annotations

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats
from pdr_gnss_fusion.window.banded import Solved
from pdr_gnss_fusion.window.reflections import Expected, Weighed

_MULTIPATH = 3.5  # the variance that lasts among unchanging walls, in times that of the residuals
_HIDDEN = 4.0  # a steady error over its mean residual; the fit takes up the rest
_YOUTH, _INFANCY = 40.0, 10.0  # nodes; errors outlast a young window, so its residuals show little
_NEAR = 5.0  # m of extra path, beyond which a reflection's length counts by its logarithm
_TAIL = 4.0  # times a variance, for an ellipse to cover a second place that is unlikely
_COMMON = np.diag(np.square([0.6, 0.6, 1.0]))  # m^2 that all signals share, so no residual shows it


class Uncertainty:
    """The covariances of one solution."""

    def __init__(
        self,
        solved: Solved,
        prior: Floats,
        orbit_sd: Floats,
        known: Expected,
        found: Weighed,
        residual: Floats,
    ) -> None:
        """prior: (s, s) the biases' information. The rest are (n, s), as last weighed."""
        part = found.weight / (found.weight.sum(axis=0) + 1e-12)
        each = np.stack([*known, orbit_sd**2, found.direct, residual, residual**2])
        share, variance, detour, orbit, direct, steady, seen = (part * each).sum(axis=1)
        leak = solved.shared_covariance.dot(prior)  # what a bias fails to take up of such an error
        checked = prior.diagonal() - (prior * leak.T).sum(axis=1)
        unshown = np.maximum(seen, variance) * (_YOUTH / (len(residual) + _INFANCY)) ** 2
        multipath = _MULTIPATH * seen + (_HIDDEN * steady) ** 2
        multipath *= persistence(residual, found.weight > 0) ** 2
        lasting = orbit + multipath + unshown
        lasting += direct * _unseen_reflection(checked, share, detour)
        self._solved = solved
        self._lasting = solved.shared_covariance + (leak * lasting).dot(leak.T)

    def of_last(self, count: int) -> tuple[Floats, Floats]:
        """Return (count, STATES, STATES) of the last nodes: from errors that pass, and from all."""
        passing, sensitivity = self._solved.covariances(count)
        whole = passing + sensitivity @ self._lasting @ sensitivity.swapaxes(1, 2)
        whole[:, :3, :3] += _COMMON
        return passing, whole


def persistence(residual: Floats, present: Bools) -> float:
    """Return the share of the extra paths' variance that is between signals, and not over time.

    It is near 1 where each signal keeps its reflection, as for someone who stands, and 0.3 in a
    car. Multipath that is too short to see comes from the same walls, and lasts as long.
    """
    extra, count = np.log1p(np.maximum(residual, 0) / _NEAR) * present, present.sum(axis=0)
    total = extra.sum(axis=0)
    common = total.sum() ** 2 / count.sum()
    between = (total * total / np.maximum(count, 1)).sum() - common
    return float((between + 1e-9) / ((extra * extra).sum() - common + 1e-9))


def _unseen_reflection(checked: Floats, share: Floats, detour: Floats) -> Floats:
    """Return the variance (s,) in m^2 from the chance that a signal was a reflection all along.

    checked: 1/m^2, how well the other signals would show its extra path. With few satellites they
    show nothing, and the ranges allow a second place as far off as that path is long.
    """
    detour = np.maximum(detour, 1)
    unseen = 1 / (np.maximum(checked, 0) + detour**-2)
    reflected = (1 - share) * np.sqrt(2 * np.pi * unseen) / detour
    variance: Floats = _TAIL * unseen * reflected / (reflected + share)
    return variance
