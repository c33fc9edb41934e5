"""Multiple signal messages, MSM4 to MSM7: the fields of many messages in one array operation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.formats.rtcm.frames import MAX_PAYLOAD
from pdr_gnss_fusion.gnss.glonass_strings import MOSCOW, on_moscow_day
from pdr_gnss_fusion.gnss.satellites import MILLISECOND, System
from pdr_gnss_fusion.gnss.signals import CHANNELS
from pdr_gnss_fusion.gnss.time import BEIDOU_LAG, DAY, WEEK, leap_seconds, nearest_time

# A message's number is ten times one of these, plus its level. 110 is SBAS, and 113 NavIC.
SYSTEMS = {
    107: System.GPS,
    108: System.GLONASS,
    109: System.GALILEO,
    111: System.QZSS,
    112: System.BEIDOU,
}
MSM = frozenset(10 * tens + level for tens in range(107, 114) for level in range(1, 8))
READ = frozenset(10 * tens + level for tens in SYSTEMS for level in range(4, 8))
MAX_CELLS = 64
NO_CHANNEL = 15 + CHANNELS.start

# The tracking mode of each signal number, from 1 on, as far as we read it.
MODES = {
    System.GPS: "- 1C 1P 1W - - - 2C 2P 2W - - - - 2S 2L 2X - - - - 5I 5Q 5X - - - - - 1S 1L 1X",
    System.GLONASS: "- 1C 1P - - - - 2C 2P",
    System.GALILEO: "- 1C - 1B 1X 1Z - - - - - - - 7I 7Q 7X - - - - - 5I 5Q 5X",
    System.QZSS: "- 1C 1E - 1E - - - - - - - - - 2S 2L 2X - - - - 5I 5Q 5X - - - - - 1S 1L 1X",
    System.BEIDOU: "- 2I 2Q 2X - - - 6I 6Q 6X - - - 7I 7Q 7X - - - - - 5D 5P 5X - - - - - 1D 1P 1X",
}
# Bits of each field, for MSM4 to MSM7. A satellite has whole milliseconds, GLONASS's channel, the
# rest of a rough range, and a rough rate. A cell has code, phase, lock, half cycle, C/N0 and rate.
SATELLITE_BITS = np.array([[8, 0, 10, 0], [8, 4, 10, 14]] * 2)
CELL_BITS = np.array(
    [[15, 22, 4, 1, 6, 0], [15, 22, 4, 1, 6, 15], [20, 24, 10, 1, 10, 0], [20, 24, 10, 1, 10, 15]]
)
# The signed fields end at these, whatever their bits: m of code and of phase, and m/s.
CODE_REACH, PHASE_REACH, RATE_REACH = MILLISECOND / 2**10, MILLISECOND / 2**8, 1.6384
_MASKS, _CELL_MASK = 73, 169  # bits before the masks of satellites and signals, and that of cells
_UNKNOWN_DAY = 7

# The least lock time in s that each indicator stands for: the 1024 of MSM6 and MSM7, then the 16
# of MSM4 and MSM5. Each part ends with one entry more, for the longest that its last stands for.
_OCTAVE = np.maximum(np.arange(1024) // 32 - 1, 0)
LOCK_TIMES = np.r_[
    2.0**_OCTAVE * (np.arange(1024) - 32 * _OCTAVE), np.inf, 0, 2.0 ** np.arange(5, 20), np.inf
]
LOCK_TIMES /= 1000
_COARSE_LOCKS = 1025
LONGEST_INDICATOR = 704  # of MSM6 and MSM7; the rest are reserved

_SYSTEM_OF = np.zeros(max(SYSTEMS) + 1, dtype=int)
_SYSTEM_OF[list(SYSTEMS)] = list(SYSTEMS.values())


def parse_head(number: int, payload: bytes, near: float) -> tuple[int, float, bool]:
    """Return the station, the GPS time nearest to `near`, and whether more of that epoch follows.

    Raise ValueError for a message that is too short, or has no such time.
    """
    head = int.from_bytes(payload[:7], "big")
    station, stamp, more = head >> 32 & 0xFFF, head >> 2 & 0x3FFFFFFF, bool(head & 2)
    system = SYSTEMS.get(number // 10)
    day, count = divmod(stamp, 2**27) if system == System.GLONASS else (0, stamp)
    longest = DAY + 1 if system == System.GLONASS else WEEK  # s
    if 8 * len(payload) < _CELL_MASK or count > 1000 * longest:
        raise ValueError("the message has no time")
    seconds = day * DAY + count / 1000
    if system == System.BEIDOU:
        seconds += BEIDOU_LAG
    elif day == _UNKNOWN_DAY:
        return station, on_moscow_day(count / 1000, near), more
    elif system == System.GLONASS:
        seconds += leap_seconds(near) - MOSCOW
    return station, nearest_time(seconds, near), more


class Cells(NamedTuple):
    """One row for each signal of each satellite of each message; NaN is absent."""

    message: Ints  # the index of its payload
    level: Ints  # 4 to 7
    satellite: Ints
    signal: Ints  # the index of its tracking mode in MODES
    channel: Ints  # of a GLONASS satellite, if it is among CHANNELS
    code: Floats  # m
    phase: Floats  # m; NaN also while the half cycle is unresolved
    rate: Floats  # m/s, positive when receding
    cn0: Floats  # dB-Hz
    lock: Ints  # the index in LOCK_TIMES

    def take(self, rows: Ints | Bools | slice) -> Cells:
        """Return some of the rows."""
        return Cells._make(column[rows] for column in self)


def parse_cells(payloads: Sequence[bytes]) -> tuple[Cells, int]:
    """Return the cells of messages whose numbers are in READ, and how many were malformed."""
    size = 8 * np.array([len(payload) for payload in payloads], dtype=np.int64)
    start = size.cumsum() - size
    bits = _Bits(b"".join([*payloads, bytes(MAX_PAYLOAD)]))
    tens, level = np.divmod(bits.numbers(start, 12), 10)
    masks = bits.flags(start + _MASKS, 96)
    satellites, signals = masks[:, :64].sum(axis=1), masks[:, 64:].sum(axis=1)
    slots = satellites * signals
    filled = bits.flags(start + _CELL_MASK, MAX_CELLS) & (np.arange(MAX_CELLS) < slots[:, None])
    cells = filled.sum(axis=1)

    # Each field is listed for all satellites, or all cells, before the next field begins.
    width = np.hstack([SATELLITE_BITS[level - 4], CELL_BITS[level - 4]])
    taken = width * np.repeat(np.column_stack([satellites, cells]), [4, 6], axis=1)
    end = (start + _CELL_MASK + slots)[:, None] + taken.cumsum(axis=1)
    sound = (slots <= MAX_CELLS) & (end[:, -1] <= start + size)
    message, slot = np.nonzero(filled & sound[:, None])
    own_satellite, own_signal = np.divmod(slot, signals[message])
    own_cell = np.arange(len(message)) - message.searchsorted(message)
    index = np.repeat(np.column_stack([own_satellite, own_cell]), [4, 6], axis=1)
    width = width[message]
    fields = bits.numbers((end - taken)[message] + index * width, width)
    whole, channel, rest, rough_rate, code, phase, lock, half, cn0, rate = fields.T
    _, has_rate, _, _, code_bits, phase_bits, lock_bits, _, cn0_bits, _ = width.T

    rough = np.where((whole == 255) | (whole == 0), np.nan, (whole + rest / 1024) * MILLISECOND)
    rate = 8192 * _fraction(rough_rate, 14) + RATE_REACH * _fraction(rate, 15)
    number = 1 + _places(masks[:, :64], satellites, message, own_satellite)
    found = Cells(
        message=message,
        level=level[message],
        satellite=100 * _SYSTEM_OF[tens[message]] + number,
        signal=_places(masks[:, 64:], signals, message, own_signal),
        channel=np.where(has_rate, channel + CHANNELS.start, NO_CHANNEL),
        code=rough + CODE_REACH * _fraction(code, code_bits),
        phase=np.where(half, np.nan, rough + PHASE_REACH * _fraction(phase, phase_bits)),
        rate=np.where(has_rate, rate, np.nan),
        cn0=np.where(cn0, cn0 * 64 / (1 << cn0_bits), np.nan),
        lock=lock + _COARSE_LOCKS * (lock_bits == 4),
    )
    return found, int(np.count_nonzero(~sound))


class _Bits:
    """Bytes that are read from any bit on. They must go on well beyond the last that counts."""

    def __init__(self, data: bytes) -> None:
        self._words: Ints = np.ndarray(len(data) - 7, ">i8", data, strides=(1,))

    def numbers(self, start: Ints, width: Ints | int) -> Ints:
        """Return unsigned fields of up to 56 bits."""
        numbers: Ints = self._words[start >> 3] >> 64 - (start & 7) - width & (1 << width) - 1
        return numbers

    def flags(self, start: Ints, count: int) -> Bools:
        """Return (n, count) single bits, where the count is a multiple of 32."""
        words = self.numbers(start[:, None] + np.arange(0, count, 32), 32)
        return np.unpackbits(words.astype(">u4").view(np.uint8), axis=1).view(bool)


def _places(masks: Bools, counts: Ints, message: Ints, rank: Ints) -> Ints:
    """Return where the mask of each message has its set bit of some rank."""
    places: Ints = np.nonzero(masks)[1][(counts.cumsum() - counts)[message] + rank]
    return places


def _fraction(count: Ints, bits: Ints | int) -> Floats:
    """Return two's complements as shares of their reach. The most negative stands for none."""
    share = count / (1 << bits - 1)
    return np.where(share == 1, np.nan, share - 2 * (share > 1))
