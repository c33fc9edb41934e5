"""A barometer's readings, in order and in pascals."""

import numpy as np

from pdr_gnss_fusion.barometer.altitudes import LONGEST_GAP
from pdr_gnss_fusion.base.aiding import PressureSamples
from pdr_gnss_fusion.base.arrays import Floats, middle
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.intake.aiding.stamps import in_order

AIR = (30_000.0, 115_000.0)  # Pa: from 9 km up to a deep mine
_UNITS = (1.0, 100.0, 1000.0)  # Pa, hPa or mbar, kPa
_STUCK = 60.0  # s


def screen_pressure(time: Floats, logged: Floats, warnings: list[str]) -> PressureSamples:
    """Return the readings on their own clock. Their size tells Pa, hPa and kPa apart."""
    given = np.flatnonzero(np.isfinite(logged) & (logged != 0))
    if not len(given):
        raise InputError("no row has a pressure; check that the device has a barometer")
    usual = middle(logged[given])
    if not (fitting := [size for size in _UNITS if AIR[0] <= usual * size <= AIR[1]]):
        raise InputError(
            f"row {np.flatnonzero(logged == usual)[0] + 1}: {usual:g} is no air pressure in Pa, "
            f"hPa or kPa; give the absolute pressure, from {AIR[0]:.0f} to {AIR[1]:.0f} Pa"
        )
    pressure = logged * fitting[0]
    rows = in_order(time, (pressure >= AIR[0]) & (pressure <= AIR[1]), warnings)
    samples = PressureSamples(time[rows], pressure[rows])
    if (interval := middle(np.diff(samples.time))) > LONGEST_GAP:
        raise InputError(
            f"the pressure comes every {interval:.0f} s, and {LONGEST_GAP:.0f} s is the most; log "
            "it once a second"
        )
    if np.ptp(samples.pressure) == 0 and np.ptp(samples.time) > _STUCK:
        warnings.append(f"the pressure is {samples.pressure[0]:g} Pa throughout; is it stuck?")
    return samples
