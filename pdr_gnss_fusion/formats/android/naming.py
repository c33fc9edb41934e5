"""Android's constellations, satellite numbers and carriers, in u-blox's numbering."""

from collections import Counter

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.formats.android.rows import Fields
from pdr_gnss_fusion.gnss.satellites import NAMES, System
from pdr_gnss_fusion.gnss.signals import CHANNELS, HIGHEST_NUMBER, frequency, is_beidou_geo

CONSTELLATIONS = {
    1: System.GPS,
    3: System.GLONASS,
    4: System.QZSS,
    5: System.BEIDOU,
    6: System.GALILEO,
}
_NAMES = {2: "SBAS", 7: "NavIC", **{own: NAMES[system] for own, system in CONSTELLATIONS.items()}}
_FIRST_QZSS = 193
_L1CB = {203: 196, 204: 197, 205: 200, 206: 201}  # QZSS's own PRNs for it, and the satellites'
_L1CB_SIGNAL = 12
# For each carrier the sigId of the pilot, which phones prefer, then that of the data channel and
# its CodeTypes. The first carrier is meant where a row names none, unless other rows name it.
_SIGNALS = {
    System.GPS: [(0, 0, ""), (3, 4, "S"), (7, 6, "I")],
    System.GLONASS: [(0, 0, ""), (2, 2, "")],
    System.QZSS: [(0, 0, ""), (5, 4, "S"), (9, 8, "I")],
    System.BEIDOU: [(0, 0, ""), (2, 2, ""), (4, 4, ""), (5, 6, "D"), (7, 8, "D")],
    System.GALILEO: [(0, 1, "B"), (4, 3, "I"), (6, 5, "I")],
}
_TOLERANCE = 7e6  # Hz; wider than GLONASS's channels, narrower than from B1I to B1C
_OTHER_CARRIERS = {0.0: "without a CarrierFrequencyHz", 1575.0: "L1C"}  # by MHz
_L1C = "SLX"  # the CodeTypes of GPS's and QZSS's newer signal on L1, which is not used


def satellite_of(constellation: int, svid: int) -> int:
    """Return our number of a satellite, or 0. Old phones tell a GLONASS channel and no slot."""
    if (system := CONSTELLATIONS.get(constellation)) is None:
        return 0
    number = _L1CB.get(svid, svid) - _FIRST_QZSS + 1 if system == System.QZSS else svid
    return 100 * system + number if 1 <= number <= HIGHEST_NUMBER[system] else 0


def name_signals(raw: Fields) -> tuple[Ints, Ints, Floats]:
    """Return each row's satellite, its sigId or -1, and its GLONASS channel (NaN if unknown)."""
    keys, inverse = np.unique(_keys(raw), return_inverse=True)
    satellite = np.array([satellite_of(*divmod(key, 1000)) for key in keys.tolist()])[inverse]
    hertz, letter = np.where(raw["hertz"] > 0, raw["hertz"], np.nan), raw["code_type"]
    signal, channel = np.full(len(satellite), -1), np.zeros(len(satellite))
    instant = raw["epoch"]
    for system, carriers in _SIGNALS.items():
        own = (satellite > 0) & (satellite // 100 == system)
        for pilot, data, letters in carriers:
            centre, first = frequency(np.full(2, 100 * system), np.full(2, pilot), np.arange(2))
            rows = own & (np.abs(hertz - centre) < _TOLERANCE)
            if pilot == 0:
                rows |= own & np.isnan(hertz) & ~np.isin(instant, instant[rows])
            if pilot == 0 and system in (System.GPS, System.QZSS):
                rows &= ~np.isin(letter, list(_L1C.encode()))
            signal[rows] = np.where(np.isin(letter[rows], list(letters.encode())), data, pilot)
            if system == System.GLONASS:
                channel[rows] = np.round((hertz[rows] - centre) / (first - centre))
    signal[is_beidou_geo(satellite) & (signal == 0)] = 1  # B1I with the D2 message
    on_l1cb = np.isin(raw["svid"], list(_L1CB)) | (letter == ord("E"))
    signal[(satellite // 100 == System.QZSS) & (signal == 0) & on_l1cb] = _L1CB_SIGNAL
    channel[(channel < CHANNELS[0]) | (channel > CHANNELS[-1])] = np.nan
    return satellite, signal, channel


def skipped_satellites(raw: Fields) -> str:
    """Describe the satellites that have no signal in use, once the rows are named; "" if none."""
    keys = _keys(raw)
    unused = set(np.unique(keys).tolist()) - set(np.unique(keys[raw["signal"] >= 0]).tolist())
    counts = Counter(_NAMES.get(key // 1000, "unknown") for key in unused)
    listed = ", ".join(f"{count} {system}" for system, count in sorted(counts.items()))
    return listed and f"satellites of unsupported systems, numbers or signals: {listed}"


def unused_signals(raw: Fields) -> set[str]:
    """Name the other signals of the satellites in use, once the rows are named."""
    rows = np.isin(raw["satellite"], raw["satellite"][raw["signal"] >= 0]) & (raw["signal"] < 0)
    megahertz = np.where(raw["hertz"][rows] > 0, raw["hertz"][rows].clip(max=1e10) / 1e6, 0).round()
    found = set(zip((raw["satellite"][rows] // 100).tolist(), megahertz.tolist(), strict=True))
    return {
        f"{NAMES[System(system)]} {_OTHER_CARRIERS.get(own, f'at {own:.0f} MHz')}"
        for system, own in found
    }


def _keys(raw: Fields) -> Ints:
    keys: Ints = 1000 * np.clip(raw["constellation"], 0, 99) + np.clip(raw["svid"], 0, 999)
    return keys
