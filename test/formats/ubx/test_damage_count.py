import random

import pytest

from pdr_gnss_fusion.formats.framing import Framer
from pdr_gnss_fusion.formats.ubx.frames import build_frame

NMEA = b"$GNTXT,01,01,02,u-blox*4E\r\n"
INTACT = build_frame(2, 0x15, bytes(range(48)))


def rtcm(payload):
    return b"\xd3" + len(payload).to_bytes(2, "big") + payload + b"crc"


@pytest.mark.parametrize("chunk", [1, 5, 64, 10**6])
@pytest.mark.parametrize(
    "damaged", [INTACT[:-1] + b"?", INTACT[:20] + INTACT[27:]], ids=["changed", "shortened"]
)
def test_one_damaged_frame_among_rtcm3_counts_as_one(damaged, chunk):
    rng = random.Random(0)
    others = [
        rtcm(rng.randbytes(9) + b"\xb5\x62\x02\x15\x10\x00" + rng.randbytes(rng.randrange(400)))
        for _ in range(20)
    ]
    others += [NMEA + others[0] + others[1], b"\xb5\x62\x02\x15\x00\x01" + NMEA, NMEA + damaged]
    rng.shuffle(others)
    stream, framer = b"".join(other + INTACT for other in others), Framer()
    found = [framer.feed(stream[start : start + chunk]) for start in range(0, len(stream), chunk)]
    assert (sum(map(len, found)), framer.bad_checksums) == (len(others), 1)
