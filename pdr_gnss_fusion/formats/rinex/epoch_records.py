"""The epoch records of a RINEX observation file, brought to one form for all versions."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from pdr_gnss_fusion.formats.rinex.header import Damage, Lines, header_record, parse_date

_OLD_SATELLITES_PER_LINE, _OLD_FIELDS_PER_LINE, _OLD_LINE = 12, 5, 80
POWER_FAILURE = 1  # an epoch flag; 0 is a plain epoch, 2 to 5 are events, 6 lists slips


class Record(NamedTuple):
    """An epoch with a line per satellite, as in RINEX 3, or an event with its header records."""

    time: float | None  # s, in the file's time system; None for an event
    flag: int
    lines: list[str]

    def header_records(self) -> list[tuple[str, str]]:
        """Return an event's lines as labels and contents."""
        return list(map(header_record, self.lines))


def records(lines: Lines, damage: Damage) -> Iterator[Record]:
    """Yield the records of RINEX 3 or 4."""
    record, missing, start = None, 0, 0
    for number, line in lines:
        if line[:1] == ">":
            if record:
                yield record
            if missing:
                damage.add(start, missing)
            start = number
            try:
                record, missing = _opened(line[1:29], line[29:32], line[32:35])
            except ValueError as error:
                record, missing = None, 0
                damage.add(number, error=error)
        elif not line or line.isspace():
            continue
        elif record and missing:
            record.lines.append(line)
            missing -= 1
        else:
            damage.add(number)
    if record:
        yield record
    if missing:
        damage.add(start, missing)


def old_records(lines: Lines, types: dict[str, list[str]], damage: Damage) -> Iterator[Record]:
    """Yield the records of RINEX 2, where only counting lines tells whose they are.

    `types` is looked at anew for each record, as an event may change it.
    """
    record, count, start = None, 0, 0
    body: list[str] = []
    for number, line in lines:
        if _opens_old_record(line):
            if record:
                yield from _old_epoch(record, count, body, len(types["G"]), start, damage)
            try:
                record, count = _opened(line[:26], line[26:29], line[29:32])
            except ValueError as error:
                record = None
                damage.add(number, error=error)
                continue
            start, body = number, [line]
            if record.time is None and record.flag < 6:
                record.lines.extend(text for _, text in islice(lines, count))
                yield record
                record = None
        elif record and len(body) < 20 * count + 20:
            body.append(line)
        elif line.strip():
            damage.add(number)
    if record:
        yield from _old_epoch(record, count, body, len(types["G"]), start, damage)


def _opens_old_record(line: str) -> bool:
    # A line of data has its decimal points in columns 10, 26, 42, ...
    return (
        line[26:28] == "  "
        and line[28:29].isdigit()
        and line[10:11] != "."
        and (line[18:19] == "." or not line[:26].strip())
    )


def _old_epoch(
    record: Record, count: int, body: list[str], types: int, start: int, damage: Damage
) -> Iterator[Record]:
    if record.time is None:
        return
    listing = max(-(-count // _OLD_SATELLITES_PER_LINE), 1)
    each = -(-types // _OLD_FIELDS_PER_LINE)
    end = listing + count * each
    if len(body) < end or any(line.strip() for line in body[end:]):
        damage.add(start, len(body))  # a line too few or too many would mix up the satellites
        return
    names = "".join(line[32:68].ljust(36) for line in body[:listing])
    for index in range(count):
        name, first = names[3 * index : 3 * index + 3], listing + index * each
        fields = "".join(line[:_OLD_LINE].ljust(_OLD_LINE) for line in body[first : first + each])
        record.lines.append((name[0].strip() or "G") + name[1:] + fields)
    yield record


def _opened(date: str, flag: str, count: str) -> tuple[Record, int]:
    kind, lines = int(flag), int(count)
    if not (0 <= kind <= 6 and lines >= 0):
        raise ValueError("no such epoch flag")
    return Record(parse_date(date) if kind <= POWER_FAILURE else None, kind, []), lines
