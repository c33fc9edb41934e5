"""The RTCM 3 messages of a receiver's log, dated and decoded."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.formats.epoch_limit import check_length
from pdr_gnss_fusion.formats.framing import RTCM
from pdr_gnss_fusion.formats.receiver_log import ReceiverLog
from pdr_gnss_fusion.formats.rtcm import msm
from pdr_gnss_fusion.formats.rtcm.decoder import UNREAD, RtcmDecoder, StationEpoch, first_epochs
from pdr_gnss_fusion.formats.ubx.payloads import NavPvt
from pdr_gnss_fusion.gnss.band_names import skipped_signals
from pdr_gnss_fusion.gnss.orbits import Orbit
from pdr_gnss_fusion.gnss.time import DAY
from pdr_gnss_fusion.intake.rtcm_week import (
    Hint,
    ask_for_week,
    broadcast_toes,
    find_start,
    host_time,
)

USE_MSM = "have the receiver or the caster send MSM4 to MSM7; MSM5 and MSM7 also hold Doppler"
_BATCH = 1000  # messages that are decoded at once, which bounds the memory in use


@dataclass(slots=True, eq=False)
class RtcmLog:
    """What the messages hold."""

    epochs: list[StationEpoch] = field(default_factory=list)  # none beside RXM-RAWX
    orbits: list[Orbit] = field(default_factory=list)
    position: Floats | None = None  # (3,) m, ECEF: the last that any station stated
    glonass_biases: dict[str, float] = field(default_factory=dict)
    lack: str = ""  # why there are no epochs, with the remedy


def own_hints(log: ReceiverLog) -> Iterator[Hint]:
    """Yield what a log itself tells of its date."""
    if log.epochs:
        yield Hint([log.epochs[len(log.epochs) // 2].time], DAY)
    yield Hint(islice(filter(None, map(NavPvt.time, log.pvts)), 100), DAY)
    yield Hint(broadcast_toes(log.rtcm, (subframe for _, subframe in log.subframes)))
    yield Hint(filter(None, [log.nmea_time]), DAY)


def decode_log(
    path: Path,
    log: ReceiverLog,
    hints: Iterable[Hint],
    channels: dict[int, int],
    warnings: list[str],
) -> RtcmLog:
    """Return what a log's RTCM 3 holds. `hints` include its own; `channels` are GLONASS's."""
    frames, found = log.rtcm, RtcmLog()
    numbers = Counter({number: n for (kind, number), n in log.counts.items() if kind == RTCM})
    if not (measures := bool(first_epochs(frames))):
        found.lack = _lack(path, numbers)
        times = next(filter(None, (sorted(hint.times) for hint in hints)), [host_time()])
        near = times[len(times) // 2]
    elif (start := find_start(frames, hints)) is not None:
        near = start
    else:
        return RtcmLog(lack=f"{path}: {ask_for_week(frames)}")

    decoder = RtcmDecoder(near)
    decoder.channels |= channels
    for first in range(0, len(frames), _BATCH):
        final = first + _BATCH >= len(frames)
        epochs, orbits = decoder.add(frames[first : first + _BATCH], final=final)
        found.epochs += [] if log.epochs else epochs
        found.orbits += orbits
        check_length(path, len(found.epochs))
    found.position, found.glonass_biases = decoder.position, decoder.glonass_biases

    skipped = [f"{count} {what}" for what, count in decoder.dropped.items() if count]
    unread = [n for n in numbers if n in UNREAD or (n in msm.MSM and n not in msm.READ)]
    if measures and log.epochs:
        skipped.append("the measurements in RTCM 3, as RXM-RAWX has them or they are a base's")
    elif measures and unread:
        total = sum(numbers[number] for number in unread)
        skipped.append(f"{total} RTCM 3 messages of other observations ({_listed(unread)})")
    if skipped:
        warnings.append(f"{path}: skipped {', '.join(skipped)}")
    if decoder.unused and found.epochs:
        warnings.append(f"{path}: {skipped_signals(decoder.unused)}")
    if decoder.reversed_rates and found.epochs:
        warnings.append(f"{path}: Doppler has the wrong sign for RTCM 3, and was reversed")
    return found


def _lack(path: Path, numbers: Counter[int]) -> str:
    if unread := UNREAD.intersection(numbers):
        return (
            f"{path} has its measurements only in RTCM 3 messages that are not read "
            f"({_listed(unread)}); convert it to RINEX with RTKLIB's convbin, or {USE_MSM}"
        )
    return f"{path} has RTCM 3 messages ({_listed(numbers)}) but no measurements; {USE_MSM}"


def _listed(numbers: Iterable[int]) -> str:
    ordered = sorted(numbers)
    return ", ".join(chain(map(str, ordered[:8]), ["..."] * bool(ordered[8:])))
