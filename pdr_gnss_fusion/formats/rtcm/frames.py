"""RTCM 3 framing: D3, six zero bits, a length of ten bits, the payload and a CRC-24Q."""

from functools import cache

import numpy as np

from pdr_gnss_fusion.base.arrays import Ints
from pdr_gnss_fusion.gnss.navigation_words import CRC_TABLE

PREAMBLE = b"\xd3"
HEAD, TAIL, MAX_PAYLOAD = 3, 3, 1023  # bytes
_LONGEST = HEAD + MAX_PAYLOAD + TAIL
_ROWS = 256 * np.arange(_LONGEST)[::-1]


def build_frame(payload: bytes) -> bytes:
    """Return a message as it goes on the wire."""
    body = PREAMBLE + len(payload).to_bytes(2, "big") + payload
    return body + crc(body).to_bytes(TAIL, "big")


def crc(data: bytes) -> int:
    """Return the CRC-24Q of at most one frame. That of a whole, intact frame is 0."""
    places = _ROWS[-len(data) :] + np.frombuffer(data, dtype=np.uint8)
    return int(np.bitwise_xor.reduce(_contributions().take(places)))


def message_number(payload: bytes) -> int:
    """Return the number that opens a payload of two bytes or more, such as 1077."""
    return payload[0] << 4 | payload[1] >> 4


@cache
def _contributions() -> Ints:
    """A CRC is linear, so each byte adds a term that depends only on how many bytes follow it."""
    table = np.empty((_LONGEST, 256), dtype=np.uint32)
    table[0] = CRC_TABLE
    for row in range(1, _LONGEST):
        table[row] = (table[row - 1] & 0xFFFF) << 8 ^ table[0].take(table[row - 1] >> 16)
    return table.ravel()
