"""The bands by the names that each system gives them."""

from collections.abc import Iterable

from pdr_gnss_fusion.gnss.satellites import NAMES, System
from pdr_gnss_fusion.gnss.signals import Band

_OWN_NAMES = {
    System.GALILEO: {Band.L1: "E1", Band.L2: "E5b", Band.L5: "E5a"},
    System.BEIDOU: {Band.L1: "B1I", Band.L2: "B2I", Band.L5: "B2a"},
    System.GLONASS: {Band.L1: "G1", Band.L2: "G2"},
}
# Those that are not used, by the band's number in RINEX or by the whole tracking mode.
_UNUSED = {
    System.GALILEO: {"6": "E6", "8": "E5 AltBOC"},
    System.BEIDOU: {"7": "B2b", "8": "B2 (a and b as one)"},
    System.QZSS: {"1Z": "L1S", "6": "L6"},
    System.GLONASS: {"3": "G3", "4": "G1a", "6": "G2a"},
}
_UNUSED_SIG_IDS = {System.GALILEO: {8: "6B", 9: "6C", 10: "6A"}, System.QZSS: {1: "1Z"}}


def band_name(satellite: int, band: int) -> str:
    """Return a name such as "L5" or "E5a"."""
    return _OWN_NAMES.get(System(satellite // 100), {}).get(Band(band), Band(band).name)


def full_name(satellite: int, band: int) -> str:
    """Return a name such as "Galileo E5a"."""
    return f"{NAMES[System(satellite // 100)]} {band_name(satellite, band)}"


def unused_mode(system: System, mode: str) -> str:
    """Return the name of a signal that is not used, given its tracking mode such as 6C."""
    names = _UNUSED.get(system, {})
    return f"{NAMES[system]} {names.get(mode) or names.get(mode[:1], mode)}"


def unused_sig_id(satellite: int, sig_id: int) -> str:
    """Return the name of a signal that is not used, given u-blox's number."""
    system = System(satellite // 100)
    return unused_mode(system, _UNUSED_SIG_IDS.get(system, {}).get(sig_id, f"sigId {sig_id}"))


def skipped_signals(names: Iterable[str]) -> str:
    """Return the warning for the signals of these names, or nothing if there are none."""
    listed = ", ".join(sorted(names))
    return listed and f"skipped signals that are not used: {listed}"
