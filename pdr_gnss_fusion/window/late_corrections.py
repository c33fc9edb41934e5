"""When a base begins, or is back after a gap, its corrections also serve the nodes before.

A signal has one bias in the window, so its ranges must not be corrected at one end alone.
"""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.gnss.differential.corrections import weight_of
from pdr_gnss_fusion.window.signal_table import Cells

LEAP = 0.15  # in the share that is corrected, from one node to the next


def carried_back(cells: Cells, time: Floats) -> Cells:
    """Return cells whose earlier nodes have the new corrections, where those weigh more."""
    if not cells.corrected.any():
        return cells
    ranged = np.flatnonzero(cells.present.any(axis=1))
    level = cells.corrected.max(axis=1)
    for node in ranged[1:][np.diff(level[ranged]) > LEAP][::-1].tolist():
        weight = weight_of(time[node] - time, 0.0)[:, None]
        rows = (time < time[node]) & (weight[:, 0] * level[node] > level)
        taken = rows[:, None] & cells.present & cells.present[node]
        corrected = np.where(taken, weight * cells.corrected[node], cells.corrected)
        correction = np.where(taken, weight * cells.correction[node], cells.correction)
        left = np.sqrt((1 - corrected) / np.maximum(1 - cells.corrected, 1e-9))
        cells = cells._replace(
            range=cells.range + cells.correction - correction,
            orbit_sd=np.where(
                taken, np.hypot(left * cells.orbit_sd, cells.orbit_sd[node]), cells.orbit_sd
            ),
            ionosphere=np.where(taken, left * cells.ionosphere, cells.ionosphere),
            corrected=corrected,
            correction=correction,
        )
    return cells
