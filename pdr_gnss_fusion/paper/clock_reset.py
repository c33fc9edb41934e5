"""Setting the clock states afresh from an epoch, when nothing useful is known of them.

That is so at the start, after a jump, after a very long outage, and for a system whose offset from
the others is far beyond the usual. A wide variance would say the same, but would cost the update
its precision.
"""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, middle
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.gnss.satellites import clock_index
from pdr_gnss_fusion.paper.body import selector
from pdr_gnss_fusion.paper.process_noise import FIRST_FIX_SD
from pdr_gnss_fusion.paper.state import CLOCK, DRIFT
from pdr_gnss_fusion.paper.strapdown import Strapdown

_JUMP = 100.0  # m; reflections do not lengthen every range by this
_WITNESSES = 3  # ranges of a system that make "every range"
_LONGEST_REFLECTION = 500.0  # m
_LEARNED = 10.0  # m of deviation, under which an offset between systems has been measured
_UNKNOWN_CLOCK = 3000.0  # m of deviation
_UNKNOWN_DRIFT = 20.0  # m/s of deviation


def reseat_clock(
    ins: Strapdown, ranges: Floats, rates: Floats, observations: Observations | None = None
) -> bool:
    """Move the clock and its drift to the median residuals if need be; say whether either moved."""
    kalman, vector = ins.kalman, ins.state.vector
    moved = False
    if kalman.covariance[DRIFT, DRIFT] > (2 * _UNKNOWN_DRIFT) ** 2 and not np.isnan(rates).all():
        vector[DRIFT] += middle(rates[~np.isnan(rates)])
        kalman.restart(slice(DRIFT, DRIFT + 1), _UNKNOWN_DRIFT**2)
        moved = True
    sd = float(kalman.covariance[CLOCK.start, CLOCK.start]) ** 0.5
    values = ranges.tolist()
    if sd > _UNKNOWN_CLOCK or max(min(values), -max(values)) > _JUMP + 5 * sd:
        vector[CLOCK] += middle(ranges)
        clocks = selector(CLOCK)
        kalman.assign(CLOCK, clocks - clocks[0])  # what lies between the systems is still known
        kalman.widen_together(CLOCK, FIRST_FIX_SD**2)
        moved = True
    if observations is not None:
        if observations.clock_sd:
            kalman.widen_together(CLOCK, observations.clock_sd**2)
        moved |= _reseat_systems(ins, values, observations)
    return moved


def _reseat_systems(ins: Strapdown, ranges: list[float], observations: Observations) -> bool:
    """Move the clock of each system whose ranges stand apart from the best seen system's.

    Each is judged by its shortest range, since reflections only lengthen them.
    """
    if max(ranges) - min(ranges) < _JUMP:
        return False
    systems: dict[int, list[float]] = {}
    for index, residual in zip(clock_index(observations.satellite).tolist(), ranges, strict=True):
        systems.setdefault(CLOCK.start + index, []).append(residual)
    best = max(systems, key=lambda state: len(systems[state]))
    covariance, moved = ins.kalman.covariance, False
    for state, own in systems.items():
        variance = covariance[state, state] + covariance[best, best] - 2 * covariance[state, best]
        apart = min(own) - min(systems[best])
        reflected = apart > 0 and len(own) < _WITNESSES
        if abs(apart) > (_LONGEST_REFLECTION if reflected else _JUMP) and variance > _LEARNED**2:
            ins.state.vector[state] += apart
            ins.kalman.widen(slice(state, state + 1), FIRST_FIX_SD**2)
            moved = True
    return moved
