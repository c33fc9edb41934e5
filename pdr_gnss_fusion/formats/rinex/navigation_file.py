"""RINEX 2, 3 and 4 navigation files."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.formats.rinex.header import Damage, Header, Lines, parse_date
from pdr_gnss_fusion.gnss.orbits import (
    GLONASS_STATE,
    Ephemeris,
    GlonassEphemeris,
    Ionosphere,
    Orbit,
)
from pdr_gnss_fusion.gnss.satellites import System, satellite_number
from pdr_gnss_fusion.gnss.signals import is_qzss_healthy
from pdr_gnss_fusion.gnss.time import BEIDOU_LAG, GPS_EPOCH_UNIX, gps_from_unix, nearest_time

# The numbers of a record, in order; `_` is one that is not used or that depends on the system.
_FIELDS = """
    af0 af1 af2
    _ crs delta_n mean_anomaly
    cuc eccentricity cus sqrt_a
    _ cic node cis
    inclination crc perigee node_rate
    inclination_rate _ _ _
    _ _ group_delay _
""".split()  # noqa: SIM905
_ISSUE, _TOE, _SOURCE, _ACCURACY, _HEALTH, _DELAY, _SECOND_DELAY = 3, 11, 20, 23, 24, 25, 26
MAX_RECORDS = 200_000  # a day of every system has about 20,000
_RECORD_LINES = 8
_GLONASS_LINES = 4  # RINEX 3.05 adds a fifth, which is not needed
_GLONASS_STEP = 900  # s of UTC, of which every toe is a multiple
_WIDTH = 19
_SUPPORTED = frozenset("GECJR")
_KINDS = {"N": "G", "L": "E", "E": "E", "J": "J", "G": "R"}  # file types and their systems
_MESSAGES = frozenset({"LNAV", "INAV", "FNAV", "D1", "D2", "D1D2", "FDMA"})  # as RINEX 4 names them
_FNAV_CLOCK = 0x102  # bits of Galileo's data source: F/NAV, clock for E1 and E5a
_IONOSPHERE_SYSTEMS = {"G": System.GPS, "C": System.BEIDOU}


@dataclass(slots=True)
class Navigation:
    """What a navigation file holds for the supported systems."""

    ephemerides: list[Orbit] = field(default_factory=list)
    spares: list[Ephemeris] = field(default_factory=list)  # Galileo F/NAV, for want of I/NAV
    ionospheres: list[Ionosphere] = field(default_factory=list)


def read_navigation(header: Header, lines: Lines, warnings: list[str]) -> Navigation:
    """Return the file's orbits and ionosphere terms; damaged records are counted in a warning."""
    found = Navigation()
    damage = Damage()
    for count, (number, kind, record) in enumerate(_records(header, lines)):
        if count >= MAX_RECORDS:
            raise InputError(f"{header.path} has over {MAX_RECORDS} records; give a day at a time")
        try:
            if kind == "EPH" and record[0][0] == "R":
                found.ephemerides.append(_glonass_ephemeris(record))
            elif kind == "EPH":
                ephemeris, spare = _ephemeris(record)
                (found.spares if spare else found.ephemerides).append(ephemeris)
            elif kind[-1] in _IONOSPHERE_SYSTEMS:
                terms = _numbers(record[:3])[:8]
                found.ionospheres += _ionosphere(kind[-1], terms, parse_date(record[0][4:23]))
        except (ValueError, OverflowError, IndexError) as error:
            damage.add(number, error=error)
    if damage.count:
        warnings.append(
            f"{header.path}: skipped {counted(damage.count, 'damaged record')}, "
            f"from line {damage.first}"
        )
    if times := sorted(ephemeris.toe for ephemeris in found.ephemerides + found.spares):
        found.ionospheres += _header_ionospheres(header, times[len(times) // 2])
    return found


def _records(header: Header, lines: Lines) -> Iterator[tuple[int, str, list[str]]]:
    """Yield line number, EPH or ION plus a system letter, and lines laid out as in RINEX 3."""
    if header.kind not in _KINDS:
        return
    if header.version < 3:
        yield from _old_records(header, lines)
        return
    start, kind = 0, ""
    record: list[str] = []
    for number, line in lines:
        if not line.strip():
            continue
        if line[0] == ">" or (header.version < 4 and line[0] != " "):
            if kind:
                yield start, kind, record
            start, record = number, []
            if header.version < 4:
                kind = "EPH" if line[0] in _SUPPORTED else ""
            elif line[6:7] in _SUPPORTED and line[10:14].strip() in _MESSAGES:
                kind = {"EPH": "EPH", "ION": "ION" + line[6]}.get(line[2:5], "")
            else:
                kind = ""
        if line[0] != ">" and len(record) <= _RECORD_LINES:
            record.append(line)
    if kind:
        yield start, kind, record


def _old_records(header: Header, lines: Lines) -> Iterator[tuple[int, str, list[str]]]:
    """RINEX 2 has a file per system, and is one column narrower; 2.12 letters its satellites."""
    letter = _KINDS[header.kind]
    if header.kind == "N" and header.system in _SUPPORTED:
        letter = header.system
    start, shift = 0, ""
    record: list[str] = []
    for number, line in lines:
        if line[:3].strip():
            if record:
                yield start, "EPH", record
            lettered = line[0].isalpha()
            start, shift = number, "" if lettered else " "
            record = [line if lettered else letter + line]
        elif line.strip() and 0 < len(record) <= _RECORD_LINES:
            record.append(shift + line)
    if record:
        yield start, "EPH", record


def _numbers(record: list[str]) -> list[float]:
    """Return the numbers after the date; a blank is 0."""
    text = "".join(line[4:80].ljust(4 * _WIDTH) for line in record)
    text = text.replace("D", "E").replace("d", "E")
    return [float(text[i : i + _WIDTH].strip() or 0) for i in range(_WIDTH, len(text), _WIDTH)]


def _ephemeris(record: list[str]) -> tuple[Ephemeris, bool]:
    """Return the record's ephemeris, and whether it is from Galileo's F/NAV."""
    if len(record) != _RECORD_LINES or not record[0][1:3].strip().isdigit():
        raise ValueError("cut record")
    if record[0][0] not in _SUPPORTED:
        raise ValueError("no such system")
    satellite = satellite_number(record[0][:3])
    system, toc = satellite // 100, parse_date(record[0][3:23])
    numbers = _numbers(record[:-1])
    values = {name: value for name, value in zip(_FIELDS, numbers, strict=True) if name != "_"}
    health, spare = int(numbers[_HEALTH]), False
    if system == System.GALILEO:
        spare = bool(int(numbers[_SOURCE]) & _FNAV_CLOCK)
        values["second_group_delay"] = numbers[_DELAY]
        values["group_delay"] = numbers[_DELAY if spare else _SECOND_DELAY]
        health |= not 0 <= numbers[_ACCURACY] < 255  # no accuracy is predicted
    elif system == System.BEIDOU:
        values["second_group_delay"] = numbers[_SECOND_DELAY]
    elif system == System.QZSS:
        health = not is_qzss_healthy(health)
    lag = BEIDOU_LAG if system == System.BEIDOU else 0
    ephemeris = Ephemeris(
        satellite=satellite,
        toe=nearest_time(numbers[_TOE], toc) + lag,  # writers disagree on the week at its end
        toc=toc + lag,
        issue=int(numbers[_ISSUE]) % 1024,
        healthy=not health,
        **values,
    )
    if not ephemeris.is_plausible():
        raise ValueError("impossible orbit")
    return ephemeris, spare


def _glonass_ephemeris(record: list[str]) -> GlonassEphemeris:
    if len(record) < _GLONASS_LINES or len(record[_GLONASS_LINES - 1].rstrip()) < 4 + 3 * _WIDTH:
        raise ValueError("cut record")
    af0, af1, _, *rest = _numbers(record[:_GLONASS_LINES])
    position, velocity, pull = ([1000 * km for km in rest[order::4]] for order in range(3))
    health, channel, _ = rest[3::4]
    utc = _GLONASS_STEP * round(parse_date(record[0][3:23]) / _GLONASS_STEP)
    ephemeris = GlonassEphemeris(
        satellite=satellite_number(record[0][:3]),
        toe=gps_from_unix(float(utc + GPS_EPOCH_UNIX)),
        channel=(int(channel) + 128) % 256 - 128,  # some write it as an unsigned byte
        af0=af0,
        af1=af1,
        healthy=not health,
        **dict(zip(GLONASS_STATE, position + velocity + pull, strict=True)),
    )
    if not ephemeris.is_plausible():
        raise ValueError("impossible orbit")
    return ephemeris


def _ionosphere(letter: str, terms: list[float], time: float) -> list[Ionosphere]:
    ionosphere = Ionosphere(_IONOSPHERE_SYSTEMS[letter], tuple(terms[:4]), tuple(terms[4:]), time)
    return [ionosphere] if len(terms) == 8 and ionosphere.is_plausible() else []


def _header_ionospheres(header: Header, time: float) -> list[Ionosphere]:
    texts = {content[:4]: content[5:] for content in header.contents("IONOSPHERIC CORR")}
    if header.kind == "N" and header.system in ("", " ", "G"):
        for name, label in (("GPSA", "ION ALPHA"), ("GPSB", "ION BETA")):
            texts.update((name, content[2:]) for content in header.contents(label))
    found = []
    for letter, name in (("G", "GPS"), ("C", "BDS")):
        text = "".join(texts.get(name + half, "")[:48] for half in "AB").upper().replace("D", "E")
        try:
            terms = [float(text[i : i + 12]) for i in range(0, 96, 12)]
        except ValueError:
            continue  # absent or damaged: the default serves
        found += _ionosphere(letter, terms, time)
    return found
