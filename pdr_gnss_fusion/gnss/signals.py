"""The signals in use, named by system and u-blox sigId, and which satellites exist."""

import numpy as np

from pdr_gnss_fusion.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.gnss.satellites import System

L1 = 1575.42e6  # Hz; also Galileo E1
L2 = 1227.60e6
L5 = 1176.45e6  # also Galileo E5a
E5B = 1207.14e6  # also BeiDou B2I
B1I = 1561.098e6
LONGEST_LOCK = 64.5  # s, where RXM-RAWX stops counting
QZSS_UNHEALTHY = 0b110000  # the health bits for L1 and L1C/A; the rest are for other signals

_FREQUENCIES = {
    System.GPS: {0: L1, 3: L2, 4: L2, 6: L5, 7: L5},
    System.GALILEO: {0: L1, 1: L1, 3: L5, 4: L5, 5: E5B, 6: E5B},
    System.BEIDOU: {0: B1I, 1: B1I, 2: E5B, 3: E5B},
    System.QZSS: {0: L1, 4: L2, 5: L2, 8: L5, 9: L5},
}
HIGHEST_NUMBER = {System.GPS: 32, System.GALILEO: 36, System.BEIDOU: 63, System.QZSS: 10}
BEIDOU_GEOS = (1, 2, 3, 4, 5, 59, 60, 61, 62, 63)

# Indexed by the bytes of a UBX message, so that any value may be looked up.
_FREQUENCY_TABLE = np.zeros((256, 256))
_NUMBER_TABLE = np.zeros(256, dtype=int)
_GEO_TABLE = np.zeros(100 * (max(System) + 1), dtype=bool)
_GEO_TABLE[100 * System.BEIDOU + np.array(BEIDOU_GEOS)] = True
for _system, _signals in _FREQUENCIES.items():
    _FREQUENCY_TABLE[_system, list(_signals)] = list(_signals.values())
    _NUMBER_TABLE[_system] = HIGHEST_NUMBER[_system]


def is_supported(system: Ints, number: Ints) -> Bools:
    """Tell which pairs of gnssId and number within the system are supported satellites."""
    supported: Bools = (number >= 1) & (number <= _NUMBER_TABLE[system])
    return supported


def frequency(satellite: Ints, signal: Ints) -> Floats:
    """Return each signal's carrier frequency in Hz, or 0 for one that is not used."""
    hertz: Floats = _FREQUENCY_TABLE[satellite // 100, signal]
    return hertz


def is_first_band(hertz: Floats) -> Bools:
    """Tell L1, E1 and B1I, which give the position, from the second bands."""
    return hertz >= B1I


def is_beidou_geo(satellite: Ints) -> Bools:
    """Tell which satellites are BeiDou's geostationary ones."""
    geo: Bools = _GEO_TABLE[satellite]
    return geo
