"""Setting the clock states afresh from an epoch, when nothing useful is known of them.

That is so at the start, after a jump and after a very long outage. A wide variance would say the
same, but would cost the update its precision.
"""

import numpy as np

from pdr_gnss_fusion.arrays import Floats
from pdr_gnss_fusion.fusion.body import selector
from pdr_gnss_fusion.fusion.engine import Engine
from pdr_gnss_fusion.fusion.process_noise import FIRST_FIX_SD
from pdr_gnss_fusion.fusion.state import CLOCK, DRIFT

_JUMP = 100.0  # m; reflections do not lengthen every range by this
_UNKNOWN_CLOCK = 3000.0  # m of deviation
_UNKNOWN_DRIFT = 20.0  # m/s of deviation


def reseat_clock(engine: Engine, ranges: Floats, rates: Floats) -> bool:
    """Move the clock and its drift to the median residuals if need be; say whether either moved."""
    kalman, vector = engine.kalman, engine.state.vector
    moved = False
    if kalman.covariance[DRIFT, DRIFT] > (2 * _UNKNOWN_DRIFT) ** 2 and not np.isnan(rates).all():
        vector[DRIFT] += _median(rates[~np.isnan(rates)])
        kalman.restart(slice(DRIFT, DRIFT + 1), _UNKNOWN_DRIFT**2)
        moved = True
    sd = float(kalman.covariance[CLOCK.start, CLOCK.start]) ** 0.5
    values = ranges.tolist()
    if sd > _UNKNOWN_CLOCK or max(min(values), -max(values)) > _JUMP + 5 * sd:
        vector[CLOCK] += _median(ranges)
        clocks = selector(CLOCK)
        kalman.assign(CLOCK, clocks - clocks[0])  # what lies between the systems is still known
        kalman.widen_together(CLOCK, FIRST_FIX_SD**2)
        moved = True
    return moved


def _median(values: Floats) -> float:
    return float(np.sort(values)[len(values) // 2])
