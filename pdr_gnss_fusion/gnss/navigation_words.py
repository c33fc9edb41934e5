"""How a u-blox receiver packs a part of a navigation message into the words of RXM-SFRBX.

The receiver has checked the parity of GPS and BeiDou words, so it is neither read nor written.
"""

from collections.abc import Sequence

LNAV_WORDS = (24,) * 10  # data bits at the top of each word's 30
BEIDOU_WORDS = (26,) + (22,) * 9
_INAV_WORDS = 8


def data_from_words(words: Sequence[int], widths: Sequence[int]) -> int | None:
    """Return the data bits of a GPS, QZSS or BeiDou subframe, or None if words are missing."""
    if len(words) < len(widths):
        return None
    data = 0
    for word, width in zip(words, widths, strict=False):
        data = data << width | (word & 0x3FFFFFFF) >> 30 - width
    return data


def words_from_data(data: int, widths: Sequence[int]) -> tuple[int, ...]:
    """Return the words of a GPS, QZSS or BeiDou subframe."""
    words = []
    for width in reversed(widths):
        words.append(_low(data, width) << 30 - width)
        data >>= width
    return tuple(reversed(words))


def inav_from_words(words: Sequence[int]) -> int | None:
    """Return the 128 bits of a Galileo word, or None for an alert or a failed CRC."""
    if len(words) < _INAV_WORDS:
        return None
    page = 0
    for word in words[:_INAV_WORDS]:
        page = page << 32 | word
    even, odd = page >> 128, _low(page, 128)  # each opens with its parity and its alert bit
    if (even >> 126, odd >> 126) != (0b00, 0b10) or _crc(even, odd) != _low(odd >> 22, 24):
        return None
    return _low(even >> 14, 112) << 16 | _low(odd >> 110, 16)


def words_from_inav(data: int) -> tuple[int, ...]:
    """Return the words of the page that carries a Galileo word, and the spare one of an F9P."""
    even, odd = data >> 16 << 14, 1 << 127 | _low(data, 16) << 110
    page = (even << 128 | odd | _crc(even, odd) << 22) << 32
    return tuple(_low(page >> 32 * place, 32) for place in range(_INAV_WORDS, -1, -1))


def _low(value: int, bits: int) -> int:
    return value & (1 << bits) - 1


def _crc_of_byte(byte: int) -> int:
    remainder = byte << 16
    for _ in range(8):
        remainder = remainder << 1 ^ (0x1864CFB if remainder & 1 << 23 else 0)
    return remainder


CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def _crc(even: int, odd: int) -> int:
    """CRC-24Q of the first 114 bits of the even half and the first 82 of the odd."""
    remainder = 0
    for byte in (even >> 14 << 82 | odd >> 46).to_bytes(25, "big"):
        remainder = (remainder & 0xFFFF) << 8 ^ CRC_TABLE[remainder >> 16 ^ byte]
    return remainder
