"""The prior on the biases: inter-system (ISB), inter-frequency (IFB), orbits and ionosphere."""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.gnss.satellites import System
from pdr_gnss_fusion.gnss.signals import GROUPS
from pdr_gnss_fusion.window.banded import Chain
from pdr_gnss_fusion.window.signal_table import Cells, Columns

_GROUP_SD = 15.0  # m between systems and bands; one that is found further off gets a wider prior
_SIGNAL_SD = 0.1  # m, of a satellite's delay on one band, and of multipath that does not pass
# The share of an orbit's stated variance that is estimated: for each node, and at most. In a short
# window a reflection would pass for a bias.
_ORBIT_PER_NODE, _ORBIT = 1 / 5000, 0.25
_GLONASS_SD, _PER_CHANNEL = 3.0, 0.5  # m: each channel's own delay, and their trend
_TILT = 0.05  # of the ionosphere's modelled delay, by which it errs towards one horizon
_DISTANT = 100.0  # m from the other groups, beyond which the fit cannot find one


class BiasPrior:
    """It is counted once, here, and never enters the marginal prior."""

    def __init__(self, information: Floats) -> None:
        self._information = information

    def linearise(self, state: Floats, bias: Floats, chain: Chain) -> float:
        """Add the equations; return the cost."""
        gradient = self._information.dot(bias)
        chain.corner += self._information
        chain.bias_gradient += gradient
        return float(gradient.dot(bias)) / 2


def prior_covariance(cells: Cells, columns: Columns, group_bias: Floats) -> Floats:
    """Return (s, s). Signals share their group's bias, and their satellite's orbit and clock.

    All share the ionosphere's tilt. On one band that looks like a move; a second band shows it.
    """
    seen = np.maximum(cells.present.sum(axis=0), 1)
    tilt = _TILT * (cells.ionosphere.T[:, None] @ cells.geometry.swapaxes(0, 1))[:, 0, :2].T / seen
    satellite, group = columns.satellite, columns.group
    own = _SIGNAL_SD**2 + _GLONASS_SD**2 * (satellite // 100 == System.GLONASS)
    shared = _GROUP_SD**2 + np.nan_to_num(group_bias[group]) ** 2
    trend = _PER_CHANNEL**2 * np.outer(columns.channel, columns.channel)
    covariance: Floats = np.diag(own) + _estimated(cells) * _orbits(cells, columns)
    covariance += tilt.T.dot(tilt)
    covariance += (group[:, None] == group) * (shared + trend)
    return covariance


def unmodelled_orbits(cells: Cells, columns: Columns) -> Floats:
    """Return the covariance (s, s) of the orbits' errors that the prior leaves out."""
    return (1 - _estimated(cells)) * _orbits(cells, columns)


def group_biases(bias: Floats, columns: Columns) -> Floats:
    """Return the mean bias (GROUPS,) of each group; NaN for one without signals."""
    count = np.bincount(columns.group, minlength=GROUPS)
    group_bias: Floats = np.bincount(columns.group, bias, GROUPS) / np.where(count, count, np.nan)
    return group_bias


def initialise_groups(
    residual: Floats, cells: Cells, columns: Columns, distant: list[int]
) -> Floats:
    """Return what to add to the biases (s,) so that some groups come near the others.

    Phones have kilometres between groups: too far for the fit to see a group's ranges at all.
    """
    moves = np.zeros(len(columns.key))
    initialised = ~np.isin(columns.group, distant)
    sizes = np.bincount(columns.group, cells.present.sum(axis=0))
    for group in sorted(distant, key=lambda each: -sizes[each]):
        members = columns.group == group
        others = np.where(cells.present & initialised, residual - moves, np.inf)
        edge = np.sort(others, axis=1)[np.arange(len(others)), np.isfinite(others).sum(axis=1) // 3]
        apart = (residual - edge[:, None])[cells.present & members]
        apart = np.sort(apart[np.isfinite(apart)])
        if len(apart) and abs(apart[len(apart) // 3]) > _DISTANT:
            moves[members] = apart[len(apart) // 3]
        initialised |= members
    return moves


def _estimated(cells: Cells) -> float:
    return min(_ORBIT_PER_NODE * len(cells.present), _ORBIT)


def _orbits(cells: Cells, columns: Columns) -> Floats:
    sd = cells.orbit_sd.sum(axis=0) / np.maximum(cells.present.sum(axis=0), 1)
    satellite = columns.satellite
    covariance: Floats = (satellite[:, None] == satellite) * np.outer(sd, sd)
    return covariance
