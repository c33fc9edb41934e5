"""A receiver's log, as u-center, gpsd or our driver saves it: UBX, RTCM 3 and NMEA in any mix."""

from __future__ import annotations

import re
from collections import Counter, deque
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.formats.epoch_limit import MAX_EPOCHS, check_length
from pdr_gnss_fusion.formats.files import byte_blocks
from pdr_gnss_fusion.formats.framing import RTCM, Framer
from pdr_gnss_fusion.formats.rtcm.decoder import USED
from pdr_gnss_fusion.formats.ubx import payloads as ubx
from pdr_gnss_fusion.formats.ubx.frames import Frame
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.navigation import Subframe
from pdr_gnss_fusion.gnss.time import gps_from_calendar

MAX_FALSE_STARTS = 20_000  # beyond four for each intact frame
MAX_RTCM_MESSAGES = 10 * MAX_EPOCHS
MAX_SUBFRAMES = 5_000_000  # a day of every system
MAX_OTHERS = 1_000_000  # UBX messages, beyond 500 for each epoch
_LETTERS = dict(enumerate("GSEC?JRI"))  # RINEX letters by gnssId
_KEPT = {ubx.RAWX, ubx.SFRBX, ubx.NAV_PVT, *((RTCM, number) for number in USED)}
# An RMC sentence with a fix: its hour, and its day, month and year.
_RMC = re.compile(rb"\$G[A-Z]RMC,(\d\d)[\d.]{4,9},A(?:,[\w.]{0,16}){6},(\d\d)(\d\d)(\d\d),")


@dataclass(slots=True)
class ReceiverLog:
    """The messages in use, in the log's order."""

    epochs: list[RawEpoch] = field(default_factory=list)  # of RXM-RAWX
    # Each after the time of the epoch before it, if any.
    subframes: list[tuple[float | None, Subframe]] = field(default_factory=list)
    pvts: list[ubx.NavPvt] = field(default_factory=list)
    rtcm: list[Frame] = field(default_factory=list)  # not decoded yet, as that takes the week
    nmea_time: float | None = None  # s, GPS time to an hour
    listed: set[str] = field(default_factory=set)  # every satellite measured, supported or not
    counts: Counter[tuple[int, int]] = field(default_factory=Counter)  # of all, by class and id
    undated: int = 0  # RXM-RAWX messages from before the receiver knew the week


def read_log(path: Path, warnings: list[str]) -> ReceiverLog:
    """Return a log's intact messages, and add what was skipped to the warnings."""
    framer, log, malformed = Framer(), ReceiverLog(), 0
    frames = _frames(path, framer, log, warnings)
    seen = np.zeros((256, 256), dtype=bool)
    while frames:
        frame = frames.popleft()
        try:
            if frame.cls == RTCM:
                log.rtcm.append(frame)
            elif frame[:2] == ubx.NAV_PVT:
                log.pvts.append(ubx.parse_pvt(frame.payload))
            elif frame[:2] == ubx.SFRBX:
                time = log.epochs[-1].time if log.epochs else None
                log.subframes.append((time, ubx.parse_sfrbx(frame.payload)))
            elif epoch := ubx.epoch_from_rawx(rawx := ubx.parse_rawx(frame.payload)):
                log.epochs.append(epoch)
                seen[rawx.meas["gnss_id"], rawx.meas["sv_id"]] = True
            else:
                log.undated += 1
        except ValueError:
            malformed += 1
    log.listed = {
        f"{_LETTERS.get(system, '?')}{number:02d}" for system, number in np.argwhere(seen)
    }

    counts = (
        (framer.skipped, "byte", "of NMEA or other data"),
        (framer.bad_checksums + framer.bad_crcs, "frame", "with a bad checksum"),
        (framer.pending, "byte", "of a cut last frame"),
        (malformed, "message", "of the wrong size"),
        (log.undated, "epoch", "from before the receiver knew the week"),
    )
    if skipped := [f"{counted(count, noun)} {what}" for count, noun, what in counts if count]:
        warnings.append(f"{path}: skipped {', '.join(skipped)}")
    return log


def _frames(path: Path, framer: Framer, log: ReceiverLog, warnings: list[str]) -> deque[Frame]:
    """Return the frames in use, and count all. Limits are checked before any is decoded."""
    frames: deque[Frame] = deque()
    counts = log.counts
    for block in byte_blocks(path, warnings):
        found = framer.feed(block)
        kinds = [frame[:2] for frame in found]
        counts.update(kinds)
        frames.extend(frame for frame, kind in zip(found, kinds, strict=True) if kind in _KEPT)
        if log.nmea_time is None and (sentence := _RMC.search(block)):
            hour, day, month, year = map(int, sentence.groups())
            with suppress(ValueError):
                log.nmea_time = gps_from_calendar(2000 + year, month, day, hour, 30)
        check_length(path, max(counts[ubx.RAWX], counts[ubx.NAV_PVT]))
        rtcm = sum(count for (kind, _), count in counts.items() if kind == RTCM)
        if rtcm > MAX_RTCM_MESSAGES:
            raise InputError(
                f"{path} has over {MAX_RTCM_MESSAGES} RTCM 3 messages; split it into walks"
            )
        most = min(MAX_OTHERS + 500 * max(counts[ubx.RAWX], counts[ubx.NAV_PVT]), 20 * MAX_OTHERS)
        if counts.total() - rtcm > most or counts[ubx.SFRBX] > MAX_SUBFRAMES:
            raise InputError(
                f"{path} has over {MAX_SUBFRAMES} subframes, or over {most} UBX messages for its "
                "epochs; split it into walks"
            )
        if framer.false_starts > MAX_FALSE_STARTS + 4 * counts.total():
            name = "UBX" if framer.bad_checksums > framer.bad_crcs else "RTCM 3"
            raise InputError(
                f"{path}: most {name} frames are damaged; copy the file again in binary mode, "
                "or record at a higher baud rate"
            )
    return frames
