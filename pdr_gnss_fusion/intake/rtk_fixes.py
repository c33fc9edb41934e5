"""A receiver's RTK-fixed solutions, as known positions."""

import math
from collections.abc import Iterable

from pdr_gnss_fusion.base.aiding import KnownPosition
from pdr_gnss_fusion.formats.tracks.rows import position_fault
from pdr_gnss_fusion.formats.ubx.payloads import NavPvt

_LEAST_SD = 0.02  # m; NAV-PVT's degrees come in steps of a centimetre


def rtk_fixes(pvts: Iterable[NavPvt]) -> list[KnownPosition]:
    """Return the solutions whose ambiguities are fixed, in order. A float one can be metres off."""
    fixes = {}
    for pvt in pvts:
        if pvt.is_rtk_fixed() and (time := pvt.time()) is not None:
            sd = max(pvt.h_acc / 1000 / math.sqrt(2), _LEAST_SD)
            fix = KnownPosition(time, pvt.lat / 1e7, pvt.lon / 1e7, pvt.height / 1000, sd)
            if not position_fault(*fix[1:]):
                fixes[time] = fix
    return sorted(fixes.values())
