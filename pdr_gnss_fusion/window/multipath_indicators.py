"""What a signal's course over time says of multipath, before any position is known.

An NLOS signal's code diverges from its own Doppler as the excess path changes, and its C/N0 fades
and flares. One that is strong for a moment is less likely LOS than one that has been for long.
"""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.gnss.signals import GROUPS
from pdr_gnss_fusion.window.nlos import RangePrior
from pdr_gnss_fusion.window.node_arrays import summed_near
from pdr_gnss_fusion.window.signal_table import Cells

_NEIGHBOURS = 4  # nodes on each side
_WILD = 50.0  # m of divergence
_USUAL = 0.65  # the mean of log(1 + x^2), where x is Gaussian and its mean size is 1
# Log odds of LOS: per unit of that mean, and per dB by which a signal is usually weaker than now.
_ODDS_PER_DIVERGENCE = 1.0
_ODDS_PER_DB = 0.1


def steadiness(cells: Cells, group: Ints, expected: RangePrior) -> tuple[Floats, Floats]:
    """Return what to add to the log odds (n, s) of LOS, and each group's white noise in m^2."""
    size = np.minimum(np.abs(cells.divergence, dtype=np.float32), _WILD) / np.sqrt(expected.noise)
    weight = cells.has_doppler * expected.los * (size < _WILD)
    total, count = (np.bincount(group, x.sum(axis=0), GROUPS) for x in (size * weight, weight))
    usual = (total + 2 * total.sum() / (count.sum() + 1)) / (count + 2)
    rough = np.log1p(np.square(size / (usual[group] + 0.01).astype(np.float32))) - _USUAL
    seen = cells.has_doppler, cells.present
    both = np.stack([rough * seen[0], expected.attenuation * seen[1], *seen], axis=1)
    rough, attenuation, heard, present = summed_near(both, _NEIGHBOURS).swapaxes(0, 1)
    weaker = attenuation / np.maximum(present, 1) - expected.attenuation
    return -_ODDS_PER_DIVERGENCE * rough / (heard + 1) - _ODDS_PER_DB * weaker, usual * usual
