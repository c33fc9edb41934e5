"""A UBX log as u-center, gpsd or our driver saves it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pdr_gnss_fusion.formats import ubx_messages as ubx
from pdr_gnss_fusion.formats.files import byte_blocks
from pdr_gnss_fusion.formats.ubx_frames import Frame, UbxFramer
from pdr_gnss_fusion.gnss.measurements import RawEpoch

_LETTERS = dict(enumerate("GSEC?JRI"))  # RINEX letters by gnssId


@dataclass(slots=True)
class UbxLog:
    """The messages in use, in the log's order."""

    epochs: list[RawEpoch] = field(default_factory=list)
    # Payloads, which take little room, each after the time of the epoch before it, if any.
    sfrbx: list[tuple[float | None, bytes]] = field(default_factory=list)
    pvts: list[ubx.NavPvt] = field(default_factory=list)
    frames: int = 0
    undated: int = 0  # RXM-RAWX messages from before the receiver knew the week
    malformed: int = 0  # intact frames whose payload has the wrong size
    _seen: set[int] = field(default_factory=set)  # 256 * gnssId + svId

    def add(self, frames: Iterable[Frame]) -> None:
        """Take in frames of any kind."""
        for frame in frames:
            self.frames += 1
            try:
                if frame[:2] == ubx.RAWX:
                    self._add_rawx(ubx.parse_rawx(frame.payload))
                elif frame[:2] == ubx.SFRBX:
                    ubx.parse_sfrbx(frame.payload)
                    self.sfrbx.append(
                        (self.epochs[-1].time if self.epochs else None, frame.payload)
                    )
                elif frame[:2] == ubx.NAV_PVT:
                    self.pvts.append(ubx.parse_pvt(frame.payload))
            except ValueError:
                self.malformed += 1

    def listed(self) -> set[str]:
        """Return a RINEX-like name for every satellite measured, supported or not."""
        return {f"{_LETTERS.get(seen // 256, '?')}{seen % 256:02d}" for seen in self._seen}

    def _add_rawx(self, rawx: ubx.Rawx) -> None:
        epoch = ubx.epoch_from_rawx(rawx)
        if epoch is None:
            self.undated += 1
            return
        self.epochs.append(epoch)
        self._seen.update((rawx.meas["gnss_id"] * np.array([256]) + rawx.meas["sv_id"]).tolist())


def read_ubx(path: Path, warnings: list[str]) -> UbxLog:
    """Return a log's intact messages, and add what was skipped to the warnings."""
    log, framer = UbxLog(), UbxFramer()
    for block in byte_blocks(path, warnings):
        log.add(framer.feed(block))
    counts = {
        "bytes that are not UBX (such as NMEA or RTCM3) or are cut": framer.skipped
        + framer.pending,
        "frames with a bad checksum": framer.bad_checksums,
        "messages of the wrong size": log.malformed,
        "epochs from before the receiver knew the week": log.undated,
    }
    if skipped := [f"{count} {what}" for what, count in counts.items() if count]:
        warnings.append(f"{path}: skipped {', '.join(skipped)}")
    return log
