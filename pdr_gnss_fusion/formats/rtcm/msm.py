"""Multiple signal messages, MSM4 to MSM7: the fields of many messages in one array operation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints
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
NO_CHANNEL = 15 + CHANNELS.start  # so an MSM can tell channels up to +7 only

# The tracking mode of each signal number, from 1 on.
MODES = {
    System.GPS: "- 1C 1P 1W - - - 2C 2P 2W - - - - 2S 2L 2X - - - - 5I 5Q 5X - - - - - 1S 1L 1X",
    System.GLONASS: "- 1C 1P - - - - 2C 2P",
    System.GALILEO: "- 1C 1A 1B 1X 1Z - 6C 6A 6B 6X 6Z - 7I 7Q 7X - 8I 8Q 8X - 5I 5Q 5X",
    System.QZSS: "- 1C 1E - 1E - - - 6S 6L 6X - - - 2S 2L 2X - - - - 5I 5Q 5X - - - - - 1S 1L 1X",
    System.BEIDOU: "- 2I 2Q 2X - - - 6I 6Q 6X - - - 7I 7Q 7X - - - - - 5D 5P 5X 7D - - - - "
    "1D 1P 1X",
}
# Bits of each field, for MSM4 to MSM7. A satellite has whole milliseconds, GLONASS's channel, the
# rest of a rough range, and a rough rate. A cell has code, phase, lock, half cycle, C/N0 and rate.
SATELLITE_BITS = {4: (8, 0, 10, 0), 5: (8, 4, 10, 14), 6: (8, 0, 10, 0), 7: (8, 4, 10, 14)}
CELL_BITS = {
    4: (15, 22, 4, 1, 6, 0),
    5: (15, 22, 4, 1, 6, 15),
    6: (20, 24, 10, 1, 10, 0),
    7: (20, 24, 10, 1, 10, 15),
}
# The signed fields end at these, whatever their bits: m of code and of phase, and m/s.
CODE_REACH, PHASE_REACH, RATE_REACH = MILLISECOND / 2**10, MILLISECOND / 2**8, 1.6384
_MASKS, _CELL_MASK = 73, 169  # bits before the masks of satellites and signals, and that of cells
_UNKNOWN_DAY = 7
_PADDING = 16  # bytes after the last message, into which its longest cell mask would reach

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
    channel: Ints  # of a GLONASS satellite, or NO_CHANNEL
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
    bits = _Bits(b"".join([*payloads, bytes(_PADDING)]))
    tens, level = np.divmod(bits.numbers(start, 12), 10)
    parts, malformed = [], 0
    for each in sorted(set(level.tolist())) or [4]:
        rows = np.flatnonzero(level == each)
        cells, unsound = _of_level(bits, each, start[rows], size[rows], _SYSTEM_OF[tens[rows]])
        parts.append(cells._replace(message=rows[cells.message]))
        malformed += unsound
    whole = Cells._make(map(np.concatenate, zip(*parts, strict=True))) if parts[1:] else parts[0]
    return whole, malformed


def _of_level(bits: _Bits, level: int, start: Ints, size: Ints, system: Ints) -> tuple[Cells, int]:
    satellite_bits, cell_bits = SATELLITE_BITS[level], CELL_BITS[level]
    masks = bits.flags(start + _MASKS, 96)
    satellites, signals = masks[:, :64].sum(axis=1), masks[:, 64:].sum(axis=1)
    slots = satellites * signals
    filled = bits.flags(start + _CELL_MASK, MAX_CELLS) & (np.arange(MAX_CELLS) < slots[:, None])
    cells, first = filled.sum(axis=1), start + _CELL_MASK + slots
    first_cell = first + satellites * sum(satellite_bits)
    sound = (slots <= MAX_CELLS) & (first_cell + cells * sum(cell_bits) <= start + size)
    masks[~sound], filled[~sound], satellites[~sound], signals[~sound] = False, False, 0, 0

    owner, number = np.divmod(np.flatnonzero(masks[:, :64]), 64)
    whole, channel, rest, rough_rate = bits.fields(first, satellites, satellite_bits)
    rough = np.where((whole == 255) | (whole == 0), np.nan, (whole + rest / 1024) * MILLISECOND)
    code, phase, lock, half, cn0, rate = bits.fields(first_cell, cells * sound, cell_bits)

    slot = np.flatnonzero(filled)
    message = slot // MAX_CELLS
    row, column = np.divmod(slot - MAX_CELLS * message, signals[message])
    row += (satellites.cumsum() - satellites)[message]  # among all satellites
    column += (signals.cumsum() - signals)[message]
    if level % 2:
        rate = 8192 * _fraction(rough_rate, 14)[row] + RATE_REACH * _fraction(rate, 15)
    rough = rough[row]
    found = Cells(
        message=message,
        level=np.full(len(row), level),
        satellite=(100 * system[owner] + number + 1)[row],
        signal=(np.flatnonzero(masks[:, 64:]) % 32)[column],
        channel=channel[row] + CHANNELS.start if level % 2 else np.full(len(row), NO_CHANNEL),
        code=rough + CODE_REACH * _fraction(code, cell_bits[0]),
        phase=np.where(half, np.nan, rough + PHASE_REACH * _fraction(phase, cell_bits[1])),
        rate=rate if level % 2 else np.full(len(row), np.nan),
        cn0=np.where(cn0, cn0 * (64 / 2 ** cell_bits[4]), np.nan),
        lock=lock + _COARSE_LOCKS * (level < 6),
    )
    return found, int(np.count_nonzero(~sound))


class _Bits:
    """Bytes that are read from any bit on. They must go on beyond the last that counts."""

    def __init__(self, data: bytes) -> None:
        self._words = np.ndarray(len(data) - 3, ">i4", data, strides=(1,)).astype(np.int32)

    def numbers(self, start: Ints, width: int) -> Ints:
        """Return unsigned fields of up to 24 bits."""
        shift = (start & 7).astype(np.int32)
        numbers: Ints = self._words.take(start >> 3) << shift >> 32 - width & (1 << width) - 1
        return numbers

    def flags(self, start: Ints, count: int) -> Bools:
        """Return (n, count) single bits, where the count is a multiple of 16."""
        words = self.numbers(start[:, None] + np.arange(0, count, 16), 16)
        return np.unpackbits(words.astype(">u2").view(np.uint8), axis=1).view(bool)

    def fields(self, first: Ints, counts: Ints, widths: Sequence[int]) -> list[Any]:
        """Return the fields of all items. Each is listed for a message's items before the next."""
        index = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
        found = []
        for width in widths:
            found.append(self.numbers(first.repeat(counts) + index * width, width) if width else 0)
            first = first + counts * width
        return found


def _fraction(count: Ints, bits: int) -> Floats:
    """Return two's complements as shares of their reach. The most negative stands for none."""
    half = 1 << bits - 1
    share: Floats = ((count ^ half) - half) / half
    share[count == half] = np.nan
    return share
