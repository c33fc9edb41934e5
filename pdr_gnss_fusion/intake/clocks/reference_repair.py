"""Puts time references on the IMU's steady clock: a step of its clock may be their host's too."""

import math

from pdr_gnss_fusion.gnss.time import gps_from_unix
from pdr_gnss_fusion.intake.clocks.arrivals import STEP


class ReferenceRepair:
    """A reference that jumps is in doubt, since the samples that show the step may be yet to come.

    The next one is believed whatever it says.
    """

    def __init__(self) -> None:
        self._shift = 0.0  # s, the steady clock less that of the references
        self._lead = math.nan  # s, of the last reference's time over its repaired stamp

    def repair(
        self, stamp: float, time_ref: float, imu_shift: float, offset: float | None
    ) -> tuple[float, bool]:
        """Return a reference's stamp on the steady clock, and whether it is in doubt.

        imu_shift: s that are being added to the IMU's stamps. offset: GPS time less the steady
        clock, as it is in use.
        """
        if offset is not None:
            expected = gps_from_unix(time_ref) - offset - stamp
            self._shift = min(self._shift, imu_shift, key=lambda shift: abs(shift - expected))
        stamp += self._shift
        jumped = abs(time_ref - stamp - self._lead) > STEP
        self._lead = math.nan if jumped else time_ref - stamp
        return stamp, jumped
