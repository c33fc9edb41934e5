"""Tables of numbers in text: finding their layout, and reading them quickly."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.formats.tables.commas import leading_whole_numbers, with_points
from pdr_gnss_fusion.formats.tables.dates import as_iso
from pdr_gnss_fusion.formats.tables.decimals import plain_decimals

_SEPARATORS = (";", "\t", "|", ",", None)  # None: any run of blanks. The earlier wins a tie.
_COMMENT = "#%/!* \t"
_SHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)")
_FEWEST_COLUMNS = 4
_SAMPLE_LINES = 40
_VALUE = re.compile(r"\d+|nan|inf", re.IGNORECASE)
_CLOCK = r"(\d\d?):(\d\d):(\d\d)(?:[.,](\d+))?"
_DATE = r"(\d{4})[-/](\d\d?)[-/](\d\d?)"
_STAMP = re.compile(rf"(?:{_DATE}[T _]*)?(?:{_CLOCK} ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?)?")
# Thousands are told from decimals only where the number has both, or several groups.
_GROUPED = re.compile(r"-?\d{1,3}([,.' ])\d{3}(?:(?:\1\d{3})*(?!\1)[.,]\d+|(?:\1\d{3})+)")
_DATE_THEN_CLOCK = re.compile(r"(?:(?<=\d[-/]\d\d)|(?<=[-/]\d{4})) (?=\d\d?:\d\d)")
_CLOCK_THEN_HALF = re.compile(r"(?<=\d) (?=[AP]M\b)")
_UNIX_DAY = date(1970, 1, 1).toordinal()


@dataclass(frozen=True, slots=True)
class Layout:
    """How a table is written, as found from its first lines."""

    separator: str | None
    decimal_comma: bool
    width: int  # fields in a row, not counting empty ones at its end
    preamble: list[str]  # the lines before the first row: titles, comments, headings
    rows: list[list[str]]  # the first rows
    # Where commas both separate the numbers and split them: the whole ones that lead each row.
    whole: int | None = None

    @property
    def heading_count(self) -> int:
        """The fields in the last line before the rows; 0 if there is none."""
        return next((len(self.fields(line)) for line in reversed(self.preamble) if line.strip()), 0)

    def fields(self, line: str) -> list[str]:
        """Split a line of headings. With blanks for separators, a unit stays with its name."""
        line = line.lstrip(_COMMENT.replace(self.separator or "", ""))
        if self.separator is None and '"' not in line:
            return re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])*|[(\[][^)\]]*[)\]]", line)
        return _split(line, self.separator)


def find_layout(text: str, fewest: int = _FEWEST_COLUMNS) -> Layout | None:
    """Return the layout of the table, of `fewest` columns or more, that `text` starts, if any."""
    layout = _plain_layout(text, fewest)
    if layout is None or layout.separator != ",":
        return layout
    whole = leading_whole_numbers(layout.rows, layout.heading_count)
    if whole is None:
        return layout
    repaired = _plain_layout(with_points(text, whole, layout.width), fewest)
    return repaired and replace(repaired, whole=whole)


def _plain_layout(text: str, fewest: int) -> Layout | None:
    def is_row(fields: list[str]) -> bool:
        return _is_row(fields, fewest)

    lines = text.split("\n")
    digits = (index for index, line in enumerate(lines) if may_be_row(line, fewest))
    # Rows are looked for some way in, where no title or heading can pass for one.
    sample = [lines[index] for index, _ in zip(digits, range(5 * _SAMPLE_LINES), strict=False)]
    sample = sample[-_SAMPLE_LINES:]
    best, most = None, 0
    for separator in _SEPARATORS:
        rows = [row for line in sample if is_row(row := _split(line, separator))]
        widths = Counter(map(len, rows))
        # Where each row holds one sensor, those of the first end a triple or more early.
        usual = [width for width, count in widths.items() if 10 * count >= len(rows)]
        if len(usual) < 2 or max(usual) < min(usual) + 3:
            usual = [width for width, _ in widths.most_common(1)]
        if (count := sum(widths[width] for width in usual)) > most:
            best, most = (separator, usual), count
    if best is None or 2 * most < len(sample):
        return None
    separator, usual = best
    width = max(usual)
    split = (_split(line, separator) for line in lines)
    start = next(index for index, row in enumerate(split) if len(row) in usual and is_row(row))
    while start and is_row(_split(lines[start - 1], separator)):  # rows that are cut
        start -= 1
    split = (_split(line, separator) for line in lines[start : start + _SAMPLE_LINES] + sample)
    rows = [row + [""] * (width - len(row)) for row in split if len(row) in usual and is_row(row)]
    comma = any("," in field and is_number(field) for row in rows for field in row)
    return Layout(separator, comma, width, lines[:start], rows)


class RowReader:
    """Reads chosen columns from the blocks of one table, and counts the lines that it cannot."""

    def __init__(
        self, layout: Layout, columns: Sequence[int], order: str = "", optional: Sequence[int] = ()
    ) -> None:
        """order: that of slashed dates. optional: the columns in which an empty field is NaN."""
        self._layout = layout
        self._order = order
        self._optional = set(optional)
        self._columns = list(columns)
        self._plain = all(is_number(row[column]) for row in layout.rows for column in columns)
        self.lines = 0  # so far
        self.unreadable = 0
        self.first_unreadable = (0, "")  # its number and its text

    def read(self, block: str) -> Floats:
        """Return the rows (n, columns) of the next block of whole lines."""
        layout = self._layout
        while block and self.lines < len(layout.preamble):
            block = block[block.find("\n") + 1 or len(block) :]
            self.lines += 1
        if layout.whole is not None:
            block = with_points(block, layout.whole, 2 * layout.width - layout.whole)
        plain = block
        if layout.decimal_comma and layout.separator != ",":
            plain = plain.replace(",", ".")
        if '"' in plain and not (layout.decimal_comma and layout.separator == ","):
            plain = plain.replace('"', "")
        rows = plain_decimals(plain, layout.separator or " ", layout.width) if self._plain else None
        if rows is not None:
            self.lines += len(rows)
            return rows[:, self._columns]
        rows = self._at_once(list(filter(None, plain.split("\n")))) if self._plain else None
        if rows is None:
            rows = np.array(list(self._one_by_one(block.split("\n"), self.lines)), dtype=float)
        self.lines += block.count("\n")
        return rows.reshape(-1, len(self._columns))

    def _at_once(self, lines: list[str]) -> Floats | None:
        """Return the rows, or None if there is anything odd among the lines."""
        if not lines or not lines[0].strip():
            return None
        separator, width = self._layout.separator, self._layout.width
        try:
            if len(self._columns) == width and lines[0].count(separator or "\n") < width:
                # Without `usecols`, numpy itself refuses rows of different lengths.
                rows = np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2)
                return rows[:, self._columns] if rows.shape[1] == width else None
            lengths = {len(line.split(separator)) for line in lines}
            if len(lengths) > 1 or len(_split(lines[0], separator)) != width:
                return None
            return np.loadtxt(
                lines, delimiter=separator, comments=None, usecols=self._columns, ndmin=2
            )
        except (ValueError, IndexError):
            return None

    def _one_by_one(self, lines: list[str], first: int) -> Iterator[list[float]]:
        layout = self._layout
        for number, line in enumerate(lines, first + 1):
            if not line.strip(' \t,;|"') or is_comment(line):
                continue
            fields = _split(line, layout.separator)
            try:
                # Two rows run together, or one cut inside a number, have the wrong length.
                if len(fields) > layout.width and is_number(fields[-1]):
                    raise ValueError
                if self._optional:
                    fields += [""] * (layout.width - len(fields))
                    fields = [
                        field or "nan" * (place in self._optional)
                        for place, field in enumerate(fields)
                    ]
                ended = line.count(layout.separator or "\n") >= len(fields)
                if len(fields) < layout.width and not ended:
                    raise ValueError
                yield [to_number(fields[column], self._order) for column in self._columns]
            except (ValueError, IndexError):
                if line not in layout.preamble[-3:]:  # joined files repeat their headings
                    self.unreadable += 1
                    if self.unreadable == 1:
                        self.first_unreadable = (number, line)


def to_number(field: str, order: str = "") -> float:
    """Return a number, or the seconds of a date since 1970 or of a time since midnight.

    order: that of a slashed date's parts, from `dates.date_order`.
    """
    try:
        return float(field)
    except ValueError:
        field = as_iso(field, order)
    stamp = _STAMP.fullmatch(field) if ":" in field or field[4:5] in ("-", "/") else None
    if not stamp:
        return _local_number(field)
    year, month, day, hour, minute, second, fraction, zone = stamp.groups()
    seconds = float(_midnight(year, month, day)) if year else 0.0
    if hour:
        seconds += 3600 * int(hour) + 60 * int(minute) + float(f"{second}.{fraction or 0}")
    if zone and zone[0] in "+-":
        shift = 3600 * int(zone[1:3]) + (60 * int(zone[-2:]) if len(zone) > 3 else 0)
        seconds -= math.copysign(shift, float(f"{zone[0]}1"))
    return seconds


def is_number(field: str) -> bool:
    """Tell whether a field is a plain number, with a decimal point or comma."""
    try:
        _local_number(field)
    except ValueError:
        return False
    return True


def is_comment(line: str, marks: str = _COMMENT) -> bool:
    """Tell a comment from a row, even one that starts with a spreadsheet's error."""
    line = line.lstrip()
    return line[:1] in marks and not _SHEET_ERROR.match(line)


def names_zone(field: str) -> bool:
    """Tell whether a field is a date that states its time zone, which makes it UTC."""
    stamp = _STAMP.fullmatch(as_iso(as_iso(field, "dmy"), "mdy"))
    return bool(stamp and stamp[8])


def _local_number(field: str) -> float:
    if grouped := _GROUPED.fullmatch(field):
        field = field.replace(grouped[1], "")
    return float(field.replace(",", ".").replace("\u2212", "-"))


@lru_cache(maxsize=8)
def _midnight(year: str, month: str, day: str) -> int:
    return 86400 * (date(int(year), int(month), int(day)).toordinal() - _UNIX_DAY)


def _split(line: str, separator: str | None) -> list[str]:
    if not line.isascii():  # full-width digits, no-break spaces
        line = unicodedata.normalize("NFKC", line)
    if separator is None:
        line = _CLOCK_THEN_HALF.sub("", _DATE_THEN_CLOCK.sub("T", line)) if ":" in line else line
    if '"' in line:
        quoted = line if separator else line.strip().replace("\t", " ")
        try:
            fields = next(csv.reader([quoted], delimiter=separator or " ", skipinitialspace=True))
        except csv.Error:
            fields = [line]
    else:
        fields = line.split(separator)
    fields = [field.strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def may_be_row(line: str, fewest: int = _FEWEST_COLUMNS) -> bool:
    """Tell whether a line has enough numbers for a row, however they are separated."""
    return line.lstrip()[:1] not in _COMMENT and len(_VALUE.findall(line)) >= fewest


def _is_row(fields: list[str], fewest: int) -> bool:
    if len(fields) < fewest or fields[0].startswith(("#", "%", "//")):
        return False
    numbers = sum(map(is_number, fields))
    return numbers >= fewest - 1 and 2 * numbers >= sum(map(bool, fields))
