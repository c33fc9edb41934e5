"""Finding the UBX and RTCM 3 frames in a receiver's bytes."""

import re

from pdr_gnss_fusion.formats.rtcm import frames as rtcm
from pdr_gnss_fusion.formats.ubx import frames as ubx
from pdr_gnss_fusion.formats.ubx.frames import Frame

RTCM = -1  # as the class of a frame, whose id is then the message's number

# The first byte of an RTCM 3 message's number, which is from 1001 to 1311, or from 4001 up.
_NUMBER = rb"[\x3e-\x51\xfa-\xff]"
_START = re.compile(rb"\xb5(?:\x62|\Z)|\xd3(?:[\x00-\x03].%b|[\x00-\x03].?\Z|\Z)" % _NUMBER, re.S)
# The head of a frame that is not intact.
_HEAD = re.compile(rb"\xd3([\x00-\x03].)(?:(%b)|.)|\xb5\x62..(..)" % _NUMBER, re.S)


class Framer:
    """Finds every intact frame in a stream that comes in any chunks, with anything mixed in."""

    def __init__(self) -> None:
        self.skipped = 0  # bytes outside intact frames: NMEA, noise, damaged frames
        self.bad_checksums = 0  # damaged UBX frames
        self.bad_crcs = 0  # damaged RTCM 3 frames
        self.false_starts = 0  # checks that failed, which is what noise costs in time
        self._held = b""
        self._unjudged = b""  # skipped bytes that may yet turn out to open a damaged frame

    @property
    def pending(self) -> int:
        """The bytes held back, as a frame may be under way in them."""
        return len(self._held)

    def feed(self, chunk: bytes) -> list[Frame]:
        """Return the frames that this chunk completes."""
        data = self._held + chunk
        frames = []
        done = resume = 0  # all before `done` is framed or skipped
        unfinished = None  # the start of the first frame that may yet be completed
        while found := _START.search(data, resume):
            start = found.start()
            resume = start + 1
            if is_rtcm := data[start] == rtcm.PREAMBLE[0]:
                length = int.from_bytes(data[resume : start + rtcm.HEAD], "big")
                end = start + rtcm.HEAD + length + rtcm.TAIL
            else:
                length = int.from_bytes(data[start + 4 : start + ubx.HEAD], "little")
                end = start + ubx.HEAD + length + ubx.TAIL
            if length > ubx.MAX_PAYLOAD:
                continue
            if end > len(data):
                unfinished = start if unfinished is None else unfinished
            elif frame := (_rtcm_frame if is_rtcm else _ubx_frame)(data[start:end]):
                # An intact frame shows that an unfinished one before it was a false start.
                frames.append(frame)
                if start > done or self._unjudged:
                    self._skip(data[done:start], gap_ends=True)
                done, resume, unfinished = end, end, None
            else:
                self.false_starts += 1
        held = len(data) if unfinished is None else unfinished
        self._skip(data[done:held], gap_ends=False)
        self._held = data[held:]
        return frames

    def _skip(self, skipped: bytes, *, gap_ends: bool) -> None:
        """Count the damaged frames between intact ones.

        A head opens one only if half of what it announces has come: a serial line loses bytes, but
        seldom most of a frame. What a damaged RTCM 3 frame holds by chance opens none.
        """
        self.skipped += len(skipped)
        gap, judged = self._unjudged + skipped, 0
        self._unjudged = b""
        while head := _HEAD.search(gap, judged):
            if head[1]:
                length = int.from_bytes(head[1], "big")
                needed = judged = head.start() + rtcm.HEAD + length + rtcm.TAIL
            else:
                judged = head.start() + len(ubx.SYNC)
                if (length := int.from_bytes(head[3], "little")) > ubx.MAX_PAYLOAD:
                    continue
                needed = head.end() + length // 2
            if needed > len(gap) and not gap_ends:
                self._unjudged = gap[head.start() :]
                return
            if head.end() + length // 2 <= len(gap):
                self.bad_crcs += bool(head[2])
                self.bad_checksums += not head[1]
        if not gap_ends:
            self._unjudged = gap[max(judged, len(gap) - ubx.HEAD + 1) :]


def wire_size(frame: Frame) -> int:
    """Return how many bytes a frame took."""
    kind = rtcm if frame.cls == RTCM else ubx
    return int(kind.HEAD + len(frame.payload) + kind.TAIL)


def _rtcm_frame(whole: bytes) -> Frame | None:
    payload = whole[rtcm.HEAD : -rtcm.TAIL]
    if len(payload) < 2 or rtcm.crc(whole):
        return None
    return Frame(RTCM, rtcm.message_number(payload), payload)


def _ubx_frame(whole: bytes) -> Frame | None:
    if ubx.checksum(whole[len(ubx.SYNC) : -ubx.TAIL]) != whole[-ubx.TAIL :]:
        return None
    return Frame(whole[2], whole[3], whole[ubx.HEAD : -ubx.TAIL])
