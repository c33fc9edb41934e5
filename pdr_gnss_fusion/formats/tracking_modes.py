"""Which tracking modes are read, by the codes that RINEX and RTCM 3 share, such as 1C."""

import numpy as np

from pdr_gnss_fusion.base.arrays import Ints
from pdr_gnss_fusion.gnss.satellites import System
from pdr_gnss_fusion.gnss.signals import is_beidou_geo

# For each band in turn: RINEX band, tracking modes and u-blox sigId, best first.
PREFERENCES = {
    System.GPS: ([("1", "CXSLPWY", 0)], [("2", "L", 3), ("2", "SXCWPYD", 4)], [("5", "QXI", 7)]),
    System.GALILEO: ([("1", "CXBZ", 0)], [("7", "QXI", 6)], [("5", "QXI", 4)]),
    System.BEIDOU: (
        [("2", "IXQ", 0), ("1", "IQ", 0)],
        [("7", "IXQ", 2)],
        [("5", "PXDQI", 7)],
        [("1", "PXD", 5)],
        [("6", "IXQ", 4)],
    ),
    System.QZSS: (
        [("1", "C", 0), ("1", "E", 12), ("1", "XSL", 0)],
        [("2", "LXS", 5)],
        [("5", "QXI", 9)],
    ),
    System.GLONASS: ([("1", "CXPW", 0)], [("2", "CXPW", 2)]),
}
_AS_D2 = np.arange(256)
_AS_D2[[0, 2, 4]] = 1, 3, 10


def sig_ids(satellite: Ints, sig_id: Ints | int) -> Ints:
    """Return the sigIds of that table as u-blox gives them: BeiDou's GEOs have their own."""
    return np.where(is_beidou_geo(satellite), _AS_D2[sig_id], sig_id)
