"""Any mix of UBX, RTCM 3 and RINEX files, told by their content, as one GNSS recording."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.base.wording import asides
from pdr_gnss_fusion.formats.files import read_head, why_closed
from pdr_gnss_fusion.formats.framing import RTCM, Framer
from pdr_gnss_fusion.formats.receiver_log import ReceiverLog, read_log
from pdr_gnss_fusion.formats.rinex.header import open_rinex
from pdr_gnss_fusion.formats.rinex.navigation_file import read_navigation
from pdr_gnss_fusion.formats.rinex.observation_file import read_observations
from pdr_gnss_fusion.formats.ubx.payloads import NavPvt, track_from_pvts
from pdr_gnss_fusion.gnss.coverage import Source
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.navigation import NavigationDecoder, Subframe
from pdr_gnss_fusion.gnss.orbits import Ephemeris, Orbit, Orbits, glonass_channels, toes_of
from pdr_gnss_fusion.gnss.satellites import LETTERS, NAMES, System, satellite_name
from pdr_gnss_fusion.gnss.time import DAY
from pdr_gnss_fusion.intake.epoch_order import in_order, merged
from pdr_gnss_fusion.intake.rtcm_log import RtcmLog, decode_log, own_hints
from pdr_gnss_fusion.intake.rtcm_week import Hint

_RINEX = re.compile(
    rb"^ *[\d\x80-\xff]\S{0,12} .{0,70}(RINEX VERSION / TYPE|CRINEX VERS)", re.MULTILINE
)
_RINEX_ORBITS = re.compile(rb"^.{20}[^O].{39}RINEX VERSION / TYPE", re.MULTILINE)
_SP3 = re.compile(rb"#[a-d][PV][ \d]{4} ")
_NMEA = re.compile(rb"\$G[A-Z]{4},[ -~]{0,100}\*[0-9A-F]{2}\r?\n")
_SYSTEM_NAMES = {
    **{LETTERS[system]: name for system, name in NAMES.items()},
    **{"S": "SBAS", "I": "NavIC"},
}
_SYSTEMS = "GPS, Galileo, BeiDou, QZSS or GLONASS"
_ENABLE_RAWX = "enable UBX-RXM-RAWX and UBX-RXM-SFRBX on the receiver and record again"
_ADD_OBSERVATIONS = "add the walk's RINEX observation file or UBX log"
_NO_HINT = Hint(())


@dataclass(frozen=True, slots=True, eq=False)
class Measured:
    """The epochs of one file, in its order."""

    path: Path
    epochs: list[RawEpoch]
    positions: list[Floats | None]  # (3,) m in ECEF for each, where the file states its antenna's
    stations: Sequence[int] = ()  # of each, in RTCM 3
    approximate: bool = False  # the position is that of a RINEX header

    @property
    def is_rtcm(self) -> bool:
        """Whether they come from RTCM 3."""
        return bool(self.stations)

    @property
    def source(self) -> Source:
        """The form in which they came."""
        return Source.RTCM if self.is_rtcm else Source.RINEX if self.approximate else Source.UBX


@dataclass(slots=True, eq=False)
class GnssLog:
    """What the files hold. `gnss.coverage.assess` tells whether it can be solved."""

    epochs: list[RawEpoch] = field(default_factory=list)  # in rising order of time
    orbits: Orbits = field(default_factory=Orbits)  # from RINEX, RTCM 3 and subframes
    file_orbits: Orbits = field(default_factory=Orbits)  # from RINEX files alone
    receiver_track: Track | None = None
    pvts: list[NavPvt] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problem: str | None = None  # why there are no epochs, with the remedy
    unread_orbits: list[str] = field(default_factory=list)  # the warnings of files that gave none
    source: Source = Source.UBX  # of the epochs
    rtcm_path: Path | None = None  # the first file, if the epochs are from RTCM 3
    glonass_biases: dict[str, float] = field(default_factory=dict)  # m, as message 1230 states
    _subframes: list[tuple[float, Subframe]] = field(default_factory=list)

    def subframes(self) -> Iterator[tuple[float, Subframe]]:
        """Yield every subframe after the time of the epoch before it, or else of the first."""
        return iter(self._subframes)


def is_gnss_file(head: bytes) -> bool:
    """Tell whether `read_gnss` knows a file that starts so; `files.read_head` gives the start."""
    return _format(head) is not None


def _format(head: bytes) -> str | None:
    text = head[:8192].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")  # in any encoding
    if _RINEX.search(text.replace(b"\xc2\xa0", b" ")):
        return "RINEX"
    if _SP3.match(text):
        return "SP3"
    framer = Framer()
    if any(framer.feed(head[start : start + 4096]) for start in range(0, len(head), 4096)):
        return "log"
    return "log" if len(_NMEA.findall(head)) >= 3 else None  # a receiver left at its defaults


def holds_only_orbits(head: bytes) -> bool:
    """Tell whether a file that starts so is plainly one of orbits."""
    return _format(head) == "SP3" or bool(_RINEX_ORBITS.search(head[:8192]))


def read_gnss(paths: Iterable[Path]) -> GnssLog:
    """Read the files of one walk, in any order. Raise InputError for one that cannot be read."""
    files = GnssFiles(paths)
    files.decode()
    return files.of_one_walk()


class GnssFiles:
    """They are read at once. RTCM 3 waits for `decode`, as its week may come from elsewhere."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self.log = GnssLog()  # it has its orbits after `decode`
        self.measured: list[Measured] = []  # the files that have epochs, after `decode`
        self._logs: list[tuple[Path, ReceiverLog]] = []
        self._rinex: list[Measured] = []
        self._spares: list[Ephemeris] = []
        self._listed: set[str] = set()
        self._lacks: list[str] = []  # of each file without epochs, the most telling first
        for path in sorted(set(map(Path, paths))):
            self._read(path)

    @property
    def lack(self) -> str:
        """Why there are no epochs, with the remedy."""
        return self._lacks[0] if self._lacks else f"no GNSS epochs; {_ADD_OBSERVATIONS}"

    def hints(self) -> Iterator[Hint]:
        """Yield what the files tell of their date."""
        yield Hint((file.epochs[0].time for file in self._rinex), DAY)
        yield Hint(toes_of(self.log.file_orbits))
        for _, log in self._logs:
            yield from own_hints(log)

    def decode(
        self,
        stated: Hint = _NO_HINT,
        others: Callable[[], Iterable[Hint]] = tuple,
        channels: Mapping[int, int] | None = None,
    ) -> None:
        """Decode RTCM 3 and the subframes.

        The week is that of `stated`, or of a stream itself, or of these files, or of the `others`.
        channels: of GLONASS satellites, as far as they are known from elsewhere.
        """
        channels = {**(channels or {}), **glonass_channels(self.log.file_orbits)}
        for _, log in self._logs:
            parts = (part for _, part in log.subframes if part.gnss_id == System.GLONASS)
            channels |= {100 * part.gnss_id + part.sv_id: part.channel for part in parts}
        orbits: list[Orbit] = []
        for path, log in self._logs:
            rtcm = RtcmLog()
            if any(kind == RTCM for kind, _ in log.counts):
                hints = chain([stated], own_hints(log), self.hints(), others())
                rtcm = decode_log(path, log, hints, channels, self.log.warnings)
            self._add_log(path, log, rtcm)
            orbits += rtcm.orbits
        self.measured += self._rinex
        self._collect_orbits(orbits)

    def of_one_walk(self) -> GnssLog:
        """Return the files as one receiver's. RTCM 3 yields to others: it may be a base's."""
        log = self.log
        chosen = [file for file in self.measured if not file.is_rtcm] or self.measured
        log.warnings += [yielded(file.path) for file in self.measured if file not in chosen]
        files = [(f.path, in_order(f.path, _of_one_station(f), log.warnings)) for f in chosen]
        log.epochs = merged(files, log.warnings)
        log.rtcm_path = next((file.path for file in chosen if file.is_rtcm), None)
        log.source = chosen[0].source if chosen else log.source
        if not log.epochs:
            log.problem = self.lack
        log.pvts = [pvt for _, own in self._logs for pvt in own.pvts]
        log.receiver_track = track_from_pvts(log.pvts)
        self._report_skipped()
        return log

    def _read(self, path: Path) -> None:
        head = read_head(path)
        kind = _format(head)
        if kind == "RINEX":
            self._read_rinex(path)
        elif kind == "log":
            self._logs.append((path, read_log(path, self.log.warnings)))
        elif kind == "SP3":
            self._unused(f"{path} holds precise orbits, but only broadcast ones are used")
        elif not head:
            raise InputError(f"{path} is empty; check that the recording was saved")
        elif reason := why_closed(path, head):
            raise InputError(f"{path} {reason}")
        else:
            raise InputError(f"{path} is neither UBX nor RINEX nor RTCM 3; convert it to RINEX")

    def _add_log(self, path: Path, log: ReceiverLog, rtcm: RtcmLog) -> None:
        self._listed |= log.listed
        self.log.glonass_biases |= rtcm.glonass_biases
        if log.epochs:
            self.measured.append(Measured(path, log.epochs, [rtcm.position] * len(log.epochs)))
        elif rtcm.epochs:
            # A station's first position also holds for its epochs before that.
            firsts = {x.station: x.position for x in rtcm.epochs[::-1] if x.position is not None}
            stations, positions, epochs = map(list, zip(*rtcm.epochs, strict=True))
            own = [
                firsts.get(n) if x is None else x for n, x in zip(stations, positions, strict=True)
            ]
            self.measured.append(Measured(path, epochs, own, stations))
        elif rtcm.lack and not log.undated:
            self._lacks.insert(0, rtcm.lack)
            self.log.warnings += [rtcm.lack] * (not rtcm.orbits)
        elif log.undated:
            self._lacks.insert(
                0,
                f"{path} has raw measurements only from before the receiver knew the week; record "
                "until it has a fix",
            )
        else:
            holds = "positions" if log.pvts else "other messages" if log.counts else "NMEA"
            self._lacks.insert(0, f"{path} has {holds} but no raw measurements; {_ENABLE_RAWX}")

    def _read_rinex(self, path: Path) -> None:
        warnings = self.log.warnings
        earlier = len(warnings)
        header, lines = open_rinex(path, warnings)
        if header.kind == "O":
            epochs = read_observations(header, lines, self._listed, warnings)
            if epochs:
                positions = [header.antenna_position()] * len(epochs)
                self._rinex.append(Measured(path, epochs, positions, approximate=True))
            else:
                self._lacks.insert(
                    0,
                    f"{path} has no readable epoch with a code of {_SYSTEMS}; "
                    "export it again with those systems, and do not edit its fixed columns"
                    + asides(warnings[earlier:]),
                )
            return
        found = read_navigation(header, lines, warnings)
        for item in found.ephemerides + found.ionospheres:
            self.log.file_orbits.add(item)
        self._spares += found.spares
        if found.ephemerides or found.spares:
            self._lacks.append(f"{path} has orbits but no measurements; {_ADD_OBSERVATIONS}")
        else:
            self.log.unread_orbits += warnings[earlier:]
            self._unused(f"{path} has no measurements or orbits of {_SYSTEMS}")

    def _unused(self, reason: str) -> None:
        self.log.warnings.append(reason)
        self.log.unread_orbits.append(reason)
        self._lacks.append(f"{reason}; {_ADD_OBSERVATIONS}, and a navigation file of that day")

    def _collect_orbits(self, from_rtcm: list[Orbit]) -> None:
        log = self.log
        known = {(e.satellite, e.toe) for e in log.file_orbits if isinstance(e, Ephemeris)}
        for spare in self._spares:
            if (spare.satellite, spare.toe) not in known:
                log.file_orbits.add(spare)
        log.orbits = Orbits([*log.file_orbits, *from_rtcm])

        starts = sorted(file.epochs[0].time for file in self.measured)
        for _, ubx in self._logs:
            times = [epoch.time for epoch in ubx.epochs[:1]] or starts
            if first := next(filter(None, times or map(NavPvt.time, ubx.pvts)), None):
                log._subframes += [(time or first, subframe) for time, subframe in ubx.subframes]
        log._subframes.sort(key=lambda entry: entry[0])
        decoder = NavigationDecoder()
        for time, subframe in log.subframes():
            for item in decoder.add(subframe, time):
                log.orbits.add(item)

    def _report_skipped(self) -> None:
        if not self.log.epochs:
            return
        satellites = np.concatenate([epoch.satellite for epoch in self.log.epochs])
        kept = set(map(satellite_name, np.flatnonzero(np.bincount(satellites)).tolist()))
        counts = Counter(_SYSTEM_NAMES.get(name[0], "unknown") for name in self._listed - kept)
        if counts:
            self.log.warnings.append(
                "skipped satellites of unsupported systems, numbers or signals: "
                + ", ".join(f"{count} {system}" for system, count in sorted(counts.items()))
            )


def yielded(path: Path) -> str:
    """Return the warning for RTCM 3 measurements that give way to another receiver's."""
    return f"skipped the measurements in {path}; if it is a base's log, give it with --base"


def _of_one_station(file: Measured) -> list[RawEpoch]:
    """A receiver may be renumbered in mid-walk, but two that take turns are two receivers."""
    if sum(one != other for one, other in pairwise(file.stations)) > len(set(file.stations)):
        numbers = " and ".join(map(str, sorted(set(file.stations))[:2]))
        raise InputError(
            f"{file.path} holds the measurements of the RTCM 3 stations {numbers}; log the "
            "walker's receiver by itself, and give a base's log with --base"
        )
    return file.epochs
