"""How far the code's clock moves beyond what the Doppler says.

Phones keep their code's clock near GPS time by steps of 100 ns, which is also the last digit of a
RINEX time tag. Such a step is known exactly once it is counted, so the clock stays one unknown.
"""

from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.gnss.satellites import SPEED_OF_LIGHT
from pdr_gnss_fusion.window.robust import weighted_median
from pdr_gnss_fusion.window.signal_table import EpochTable, summed_to

TICK = 100e-9 * SPEED_OF_LIGHT  # m


class ClockJumps(NamedTuple):
    """n intervals."""

    ticks: Floats  # m of whole steps
    rest: Floats  # m beyond them, mostly the code's noise; NaN where no signal carries over


def clock_jumps(table: EpochTable, doppler: Floats, rows: Ints) -> tuple[ClockJumps, Floats]:
    """Return the jumps up to each of some epochs, and what every epoch's ranges (m, s) do besides.

    Code less Doppler is free of any motion.
    """
    surplus = np.diff(table.range, axis=0, prepend=np.nan) - doppler
    jump = weighted_median(surplus, (surplus == surplus) * 10 ** (table.cn0 / 20))
    ticks = TICK * np.round(np.nan_to_num(jump) / TICK)
    jumps = ClockJumps(summed_to(rows, ticks), summed_to(rows, jump - ticks))
    return jumps, surplus - jump[:, None]
