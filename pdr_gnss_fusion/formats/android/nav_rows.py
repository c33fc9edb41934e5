"""The Nav rows, repacked as a u-blox receiver gives the same messages in RXM-SFRBX."""

from collections.abc import Mapping

from pdr_gnss_fusion.formats.android.naming import satellite_of
from pdr_gnss_fusion.gnss.navigation import Subframe

# GnssNavigationMessage's types. The upper byte is the constellation.
_GPS, _GLONASS, _QZSS, _D1, _D2, _INAV = 0x101, 0x301, 0x401, 0x501, 0x502, 0x601
_BYTES = {_GPS: 40, _QZSS: 40, _D1: 40, _D2: 40, _GLONASS: 11, _INAV: 29}
_CHECKED = 0b11  # the status bits for parity that passed, or was repaired
_HALF_PAGE = 114  # bits


def subframe_of(line: str, channels: Mapping[int, int]) -> Subframe | None:
    """Return a row's message, or None for one that is not used. Raise ValueError if it is cut.

    channels: by satellite. A GLONASS orbit is of no use without one, which its strings do not tell.
    """
    svid, kind, status, _, _, *data = map(int, line.rstrip(",").split(",")[1:])
    if kind not in _BYTES:
        return None
    if len(data) < _BYTES[kind] or not -128 <= min(data) <= max(data) <= 255:
        raise ValueError("not the bytes of a message")
    satellite = satellite_of(kind >> 8, svid) or (kind == _GPS and satellite_of(_QZSS >> 8, svid))
    # Galileo's and GLONASS's checksums are verified as they are decoded.
    if not satellite or not (status & _CHECKED or kind in (_GLONASS, _INAV)):
        return None
    if kind == _GLONASS and satellite not in channels:
        return None
    bits = int.from_bytes(bytes(byte & 255 for byte in data[: _BYTES[kind]]), "big")
    if kind == _INAV:  # each half of the page fills four words
        even, odd = divmod(bits >> 4, 1 << _HALF_PAGE)
        words = _words((even << 128 | odd) << 128 - _HALF_PAGE, 8)
    elif kind == _GLONASS:
        words = _words(bits >> 3 << 43, 4)
    else:
        words = tuple(word & 0x3FFFFFFF for word in _words(bits, 10))
    signal = int(kind in (_D2, _INAV))
    return Subframe(*divmod(satellite, 100), signal, words, channels.get(satellite, 0))


def _words(bits: int, count: int) -> tuple[int, ...]:
    return tuple(bits >> 32 * place & 0xFFFFFFFF for place in reversed(range(count)))
