"""UBX framing: B5 62, class, id, length, payload and a Fletcher checksum."""

from typing import NamedTuple

import numpy as np

SYNC = b"\xb5\x62"
MAX_PAYLOAD = 8192  # bytes; the longest RXM-RAWX has 8176
HEAD, TAIL = 6, 2  # bytes
# Row 0 sums the bytes; row 1 sums those running sums. Both wrap at 256, as uint8 does.
_FLETCHER = np.array([[1] * (MAX_PAYLOAD + 4), range(MAX_PAYLOAD + 4, 0, -1)]).astype(np.uint8)


class Frame(NamedTuple):
    """One message."""

    cls: int
    id: int
    payload: bytes


def build_frame(cls: int, id: int, payload: bytes = b"") -> bytes:
    """Return a message as it goes on the wire."""
    body = bytes([cls, id]) + len(payload).to_bytes(2, "little") + payload
    return SYNC + body + checksum(body)


def checksum(body: bytes) -> bytes:
    """Return the two bytes that end a frame, given all between its sync bytes and them."""
    return bytes(_FLETCHER[:, -len(body) :] @ np.frombuffer(body, dtype=np.uint8))
