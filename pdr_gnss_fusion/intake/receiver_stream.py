"""A receiver's bytes as they come: epochs, orbits and its own fixes."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable
from itertools import chain

from pdr_gnss_fusion.formats.framing import RTCM, Framer
from pdr_gnss_fusion.formats.rtcm import msm
from pdr_gnss_fusion.formats.rtcm.decoder import (
    UNREAD,
    USED,
    RtcmDecoder,
    StationEpoch,
    first_epochs,
)
from pdr_gnss_fusion.formats.ubx import payloads as ubx
from pdr_gnss_fusion.formats.ubx.frames import Frame
from pdr_gnss_fusion.gnss.navigation import SubframeQueue
from pdr_gnss_fusion.gnss.orbits import Orbits, glonass_channels
from pdr_gnss_fusion.gnss.time import DAY
from pdr_gnss_fusion.intake.rtcm_log import USE_MSM
from pdr_gnss_fusion.intake.rtcm_week import Hint, ask_for_week, broadcast_toes, find_start

DAMAGED_UBX, DAMAGED_RTCM = "damaged UBX frame", "damaged RTCM 3 frame"
_UNDATED, _OTHER_STATION = "RTCM 3 messages of an unknown week", "epochs of another RTCM 3 station"
_HELD = 5000  # messages that may wait for the week: some minutes' worth
_ENOUGH_MESSAGES = 100  # messages after which a lack is worth telling
_NEXT = 60.0  # s within which an epoch follows on from the one before
_ENOUGH = 2**15  # bytes, of which a receiver sends far fewer between two epochs
_MOST_FIXES = 100_000


class ReceiverStream:
    """RXM-RAWX wins over RTCM 3: a stream that has both repeats itself, or holds a base's too."""

    def __init__(self, orbits: Orbits, stated: Hint, hints: Callable[[], Iterable[Hint]]) -> None:
        """The orbits that it finds are added to `orbits`.

        The week is that of `stated`, or else of the stream itself, or else of the `hints`.
        """
        self.pvts: deque[ubx.NavPvt] = deque(maxlen=_MOST_FIXES)  # the caller takes them out
        self._orbits, self._stated, self._hints = orbits, stated, hints
        self._framer, self._subframes = Framer(), SubframeQueue()
        self._decoder: RtcmDecoder | None = None
        self._held: deque[Frame] = deque(maxlen=_HELD)
        self._counts: Counter[str] = Counter()
        self._measuring = self._unread = self._tried = 0  # messages of RTCM 3's observations
        self._has_rawx = self._ended = self._takes_rtcm = False
        self._bytes = 0
        self._kinds: set[tuple[int, int]] = set()  # of the intact frames
        self._time = self._last = math.nan  # s, of the last epoch that is believed; and of any
        self._station: tuple[int, float] | None = None  # the rover's, and when it was last heard

    @property
    def dropped(self) -> Counter[str]:
        """How much was not used, by reason."""
        framer = self._framer
        damaged = Counter({DAMAGED_UBX: framer.bad_checksums, DAMAGED_RTCM: framer.bad_crcs})
        return self._counts + damaged + (self._decoder.dropped if self._decoder else Counter())

    @property
    def problem(self) -> str:
        """Why it gives no epochs, with the remedy, once that is plain; or nothing."""
        if self._has_rawx:
            return ""
        if not self._measuring and not self._unread:
            return self._lack()
        if not self._takes_rtcm:
            return "its measurements are in RTCM 3; give them to add_rtcm" * self._is_long()
        if self._unread > _ENOUGH_MESSAGES / 10 and not self._measuring:
            return f"its RTCM 3 has measurements only in messages that are not read; {USE_MSM}"
        undated = self._decoder is None and self._measuring > _ENOUGH_MESSAGES / 10
        return ask_for_week(self._held) if undated and first_epochs(self._held) else ""

    def add_rover(self, data: bytes, *, rtcm: bool = True) -> list[StationEpoch]:
        """Return the epochs that some bytes complete, of one station alone."""
        own = []
        for each in self.add(data, rtcm=rtcm):
            station, heard = self._station or (each.station, math.inf)
            if each.station in (station, -1) or abs(each.epoch.time - heard) > _NEXT:
                own.append(each)
                self._station = each.station, each.epoch.time
            else:
                self._counts[_OTHER_STATION] += 1
        return own

    def add(self, data: bytes, *, rtcm: bool = True) -> list[StationEpoch]:
        """Return the epochs that some bytes complete. Those of RXM-RAWX are of station -1."""
        epochs, frames = [], []
        self._takes_rtcm, self._bytes = rtcm, self._bytes + len(data)
        for frame in self._framer.feed(data):
            self._kinds.add(frame[:2])
            if frame.cls != RTCM:
                epochs += self._take_ubx(frame)
            else:
                self._measuring += frame.id in msm.READ
                self._unread += frame.id in UNREAD
                frames += [frame] * (rtcm and frame.id in USED)
        from_rtcm = self._take_rtcm(frames) if frames else []
        if not self._has_rawx:
            return from_rtcm
        position = self._decoder.position if self._decoder else None
        return [each._replace(position=position) for each in epochs]

    def retry(self) -> list[StationEpoch]:
        """Return the epochs that were waiting for the week, if the hints tell it by now."""
        self._tried = 0
        return self._take_rtcm([]) if self._held and not self._has_rawx else []

    def finish(self) -> list[StationEpoch]:
        """Return the epoch whose end has not been marked, if there is one."""
        self._ended = True
        epochs = self._decoder.add([], final=True)[0] if self._decoder else []
        return [] if self._has_rawx else epochs

    def _is_long(self) -> bool:
        return self._bytes > (0 if self._ended else _ENOUGH)

    def _lack(self) -> str:
        """Say what a stream holds in place of measurements."""
        if not self._is_long():
            return ""
        if ubx.RAWX in self._kinds:
            return "it does not know the week yet; wait under open sky for a fix" * self._ended
        if not self._kinds:
            return (
                "its bytes are neither UBX nor RTCM 3; check the baud rate and the receiver's "
                "output protocol, or open a phone's log or RINEX with api.read"
            )
        if all(kind == RTCM for kind, _ in self._kinds):
            return f"its RTCM 3 has no measurements; {USE_MSM}"
        return "its UBX has no raw measurements; enable UBX-RXM-RAWX and UBX-RXM-SFRBX"

    def _take_ubx(self, frame: Frame) -> list[StationEpoch]:
        epoch = None
        try:
            if frame[:2] == ubx.SFRBX:
                self._subframes.add(ubx.parse_sfrbx(frame.payload))
            elif frame[:2] == ubx.NAV_PVT:
                self.pvts.append(ubx.parse_pvt(frame.payload))
            elif frame[:2] == ubx.RAWX:
                epoch = ubx.epoch_from_rawx(ubx.parse_rawx(frame.payload))
        except ValueError:
            self._counts[DAMAGED_UBX] += 1
        if epoch:
            self._has_rawx = True
            self._note(epoch.time)
        for item in self._subframes.decode(self._time):
            self._orbits.add(item)
        return [StationEpoch(-1, None, epoch)] if epoch else []

    def _note(self, time: float) -> None:
        """One wrong time must not misdate the orbits."""
        if not abs(time - self._last) > _NEXT:
            self._time = time
        self._last = time

    def _take_rtcm(self, frames: list[Frame]) -> list[StationEpoch]:
        if self._decoder is None:
            frames = [*self._held, *frames]
            if (start := self._start(frames)) is None:
                self._counts[_UNDATED] += max(len(frames) - _HELD, 0)
                self._held = deque(frames, maxlen=_HELD)
                return []
            self._decoder = RtcmDecoder(start, prompt=True)
            self._held.clear()
        if self._decoder.lacks_channels:
            self._decoder.channels |= glonass_channels(self._orbits)
        epochs, orbits = self._decoder.add(frames)
        for each in [] if self._has_rawx else epochs:
            self._note(each.epoch.time)
        for item in chain(orbits, self._subframes.decode(self._time)):
            self._orbits.add(item)
        return epochs

    def _start(self, frames: list[Frame]) -> float | None:
        """A long wait for the week is checked less and less often."""
        if self._has_rawx:
            return self._time
        if self._measuring <= self._tried + self._tried // _ENOUGH_MESSAGES:
            return None
        self._tried = self._measuring
        own = (
            Hint(filter(None, map(ubx.NavPvt.time, list(self.pvts)[-1:])), DAY),
            Hint(broadcast_toes(frames, self._subframes.held)),
        )
        return find_start(frames, chain([self._stated], own, self._hints()))
