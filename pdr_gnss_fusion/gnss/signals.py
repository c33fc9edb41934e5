"""The signals in use, named by system and u-blox sigId, and which satellites exist."""

from enum import IntEnum

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.gnss.satellites import System

L1 = 1575.42e6  # Hz; also Galileo E1 and BeiDou B1C
L2 = 1227.60e6
L5 = 1176.45e6  # also Galileo E5a and BeiDou B2a
E5B = 1207.14e6  # also BeiDou B2I
B1I = 1561.098e6
B3I = 1268.52e6
G1 = 1602e6  # GLONASS, on channel 0
G2 = 1246e6
CHANNELS = range(-7, 14)  # of GLONASS, as RINEX and RTCM 1020 allow; most are within -7 to 6
_CHANNEL_STEP = 562.5e3 / G1  # as a share of the frequency, alike on both bands
LONGEST_LOCK = 64.5  # s, where RXM-RAWX stops counting


class Band(IntEnum):
    """A satellite gives at most one measurement on each."""

    L1 = 0  # the first band: also E1, B1I and G1
    L2 = 1  # also E5b, B2I and G2
    L5 = 2  # also E5a and B2a
    B1C = 3
    B3I = 4


# The frequency and the sigIds of each band, the better ones first.
_SIGNALS: dict[System, dict[Band, tuple[float, tuple[int, ...]]]] = {
    System.GPS: {Band.L1: (L1, (0,)), Band.L2: (L2, (3, 4)), Band.L5: (L5, (7, 6))},
    System.GALILEO: {Band.L1: (L1, (0, 1)), Band.L2: (E5B, (6, 5)), Band.L5: (L5, (4, 3))},
    System.BEIDOU: {
        Band.L1: (B1I, (0, 1)),
        Band.L2: (E5B, (2, 3)),
        Band.L5: (L5, (7, 8)),
        Band.B1C: (L1, (5, 6)),
        Band.B3I: (B3I, (4, 10)),
    },
    System.QZSS: {Band.L1: (L1, (0, 12)), Band.L2: (L2, (5, 4)), Band.L5: (L5, (9, 8))},
    System.GLONASS: {Band.L1: (G1, (0,)), Band.L2: (G2, (2,))},
}
HIGHEST_NUMBER = {
    System.GPS: 32,
    System.GALILEO: 36,
    System.BEIDOU: 63,
    System.QZSS: 10,
    System.GLONASS: 32,
}
BEIDOU_GEOS = (1, 2, 3, 4, 5, 59, 60, 61, 62, 63)
UNUSED = -1  # as a band

# Signals that pass through the same filters and correlators share a code offset in the receiver.
_GROUPS = [(s, band) for band in Band for s in System if band in _SIGNALS[s] and s != System.QZSS]
GROUPS = len(_GROUPS)

# Indexed by the bytes of a UBX message, so that any value may be looked up.
_BAND_TABLE = np.full((256, 256), UNUSED, dtype=np.int8)
_RANK_TABLE = np.zeros((256, 256), dtype=np.int8)
_NUMBER_TABLE = np.zeros(256, dtype=int)
_FREQUENCY_TABLE = np.zeros((max(System) + 1, len(Band) + 1))  # the last column is UNUSED's
_GROUP_TABLE = np.zeros((max(System) + 1, len(Band)), dtype=int)
_GEO_TABLE = np.zeros(100 * (max(System) + 1), dtype=bool)
_GEO_TABLE[100 * System.BEIDOU + np.array(BEIDOU_GEOS)] = True
for _system, _bands in _SIGNALS.items():
    _NUMBER_TABLE[_system] = HIGHEST_NUMBER[_system]
    for _band, (_hertz, _ids) in _bands.items():
        _BAND_TABLE[_system, list(_ids)] = _band
        _RANK_TABLE[_system, list(_ids)] = range(len(_ids))
        _FREQUENCY_TABLE[_system, _band] = _hertz
        _like = System.GPS if _system == System.QZSS else _system
        _GROUP_TABLE[_system, _band] = _GROUPS.index((_like, _band))


def is_supported(system: Ints, number: Ints) -> Bools:
    """Tell which pairs of gnssId and number within the system are supported satellites."""
    supported: Bools = (number >= 1) & (number <= _NUMBER_TABLE[system])
    return supported


def band_of(satellite: Ints, signal: Ints) -> Ints:
    """Return the `Band` of each sigId, or UNUSED."""
    band: Ints = _BAND_TABLE[satellite // 100, signal].astype(int)
    return band


def is_second_choice(satellite: Ints, signal: Ints) -> Bools:
    """Tell the sigIds that give way to another of their band, as a data channel to its pilot."""
    second: Bools = _RANK_TABLE[satellite // 100, signal] > 0
    return second


def group_of(satellite: Ints, band: Ints) -> Ints:
    """Return which inter-system or inter-frequency bias applies, below GROUPS.

    The first band's come first, and agree with `satellites.clock_index`.
    """
    group: Ints = _GROUP_TABLE[satellite // 100, band]
    return group


def signal_key(satellite: Ints, band: Ints) -> Ints:
    """Return one number for each signal, rising with the satellite and then the band."""
    key: Ints = satellite * len(Band) + band
    return key


def band_frequency(satellite: Ints, band: Ints, channel: Ints | int = 0) -> Floats:
    """Return the carrier frequency in Hz. The channel is GLONASS's, and 0 for the others."""
    hertz: Floats = _FREQUENCY_TABLE[satellite // 100, band] * (1 + _CHANNEL_STEP * channel)
    return hertz


def frequency(satellite: Ints, signal: Ints, channel: Ints | int = 0) -> Floats:
    """Return each sigId's carrier frequency in Hz, or 0 for one that is not used."""
    return band_frequency(satellite, band_of(satellite, signal), channel)


def is_classic(satellite: Ints, band: Ints) -> Bools:
    """Tell the signals of the paper's methods: the first band of every system but GLONASS."""
    classic: Bools = (band == Band.L1) & (satellite // 100 != System.GLONASS)
    return classic


def is_beidou_geo(satellite: Ints) -> Bools:
    """Tell which satellites are BeiDou's geostationary ones."""
    geo: Bools = _GEO_TABLE[satellite]
    return geo


def is_qzss_healthy(health: int) -> bool:
    """Judge the six health bits. A satellite sends L1C/A or L1C/B, and flags the other as bad."""
    whole_band, both_codes = 0b100000, 0b010001
    return not health & whole_band and health & both_codes != both_codes
