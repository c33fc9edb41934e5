"""Which columns of a RINEX observation file hold which signal, and the numbers in them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.formats.tracking_modes import PREFERENCES
from pdr_gnss_fusion.gnss.satellites import System

FIELD = 16  # characters: F14.3, the loss-of-lock digit and the strength digit
_POINT = 10
_PLACES = np.array([*10.0 ** np.arange(12, 2, -1), 0, 100, 10, 1])  # thousandths, so exact
_TYPES_LABEL, _OLD_TYPES_LABEL = "SYS / # / OBS TYPES", "# / TYPES OF OBSERV"


class Column(NamedTuple):
    """One observable of a satellite's line."""

    place: int  # among the fields
    scale: float  # by which the file has multiplied it


class Signal(NamedTuple):
    """The columns of one tracking mode."""

    mode: str  # such as 1C
    sig_id: int
    code: Column
    phase: Column | None
    doppler: Column | None
    cn0: Column | None


@dataclass(slots=True)
class Layout:
    """The observation types of each system letter. Event records can change them in mid-file."""

    version: float
    types: dict[str, list[str]]
    scales: dict[tuple[str, str], float]  # by letter and type; an empty type stands for all

    def update(self, records: list[tuple[str, str]]) -> None:
        """Take in header records."""
        letter, scale = "", 1.0
        for label, content in records:
            if label == _TYPES_LABEL:
                if content[0] != " ":
                    letter, self.types[content[0]] = content[0], []
                self.types.setdefault(letter, []).extend(content[6:].split())
            elif label == _OLD_TYPES_LABEL:
                earlier = [] if content[:6].strip() else self.types.get("G", [])
                self.types.update(dict.fromkeys("GECJR", earlier + content[6:].split()))
            elif label == "SYS / SCALE FACTOR":
                if content[0] != " ":
                    factor = content[1:6].strip()
                    letter, scale = (
                        content[0],
                        float(factor if factor in ("10", "100", "1000") else 1),
                    )
                self.scales.update({(letter, name): scale for name in content[10:].split() or [""]})

    def bands(self, system: System, letter: str) -> list[list[Signal]]:
        """Return the signals on offer for each band, best first."""
        columns = self._columns(system, letter)
        return [
            [
                Signal(
                    band + mode, sig_id, code, *(columns.get(kind + band + mode) for kind in "LDS")
                )
                for band, modes, sig_id in preferences
                for mode in modes
                if (code := columns.get("C" + band + mode))
            ]
            for preferences in PREFERENCES[system]
        ]

    def unused(self, system: System, letter: str) -> dict[str, Column]:
        """Return the columns of codes that are not read, by their tracking mode."""
        read = {signal.code for signals in self.bands(system, letter) for signal in signals}
        codes = (
            (name[1:], own) for name, own in self._columns(system, letter).items() if name[0] == "C"
        )
        return {mode: column for mode, column in codes if column not in read}

    def _columns(self, system: System, letter: str) -> dict[str, Column]:
        columns = {}
        for place, name in enumerate(self.types.get(letter, [])):
            scale = self.scales.get((letter, name), self.scales.get((letter, ""), 1.0))
            for alias in self._aliases(system, name):
                columns[alias] = Column(place, scale)
        return columns

    def _aliases(self, system: System, name: str) -> list[str]:
        """Return a type's names in RINEX 3.03 and later."""
        kind, band, mode = name[0], name[1:2], name[2:]
        if (
            system == System.BEIDOU
            and band == "1"
            and self.version < 3.025
            and mode not in ("P", "D")
        ):
            band = "2"  # B1I was band 1 until that became B1C's
        if mode:
            return [kind + band + mode]
        # In RINEX 2 the civil code C and the precise code P share one phase, Doppler and C/N0.
        modes = {"C": "X", "P": "W"}.get(kind, "XW")
        return [kind.replace("P", "C") + band + mode for mode in modes]


def read_column(text: Ints, rows: Ints, column: Column | None) -> Floats:
    """Return one column of lines given as character codes; NaN where blank, zero or damaged."""
    if column is None:
        return np.full(len(rows), np.nan)
    start = 3 + FIELD * column.place
    field = text[rows, start : start + len(_PLACES)]
    digits = field - np.uint8(ord("0"))
    is_digit, is_minus = digits <= 9, field == ord("-")
    value: Floats = (digits * is_digit) @ _PLACES / 1000
    value[np.flatnonzero(is_minus) // len(_PLACES)] *= -1

    # In F14.3 only blanks and a sign come before the digits. Anything else takes the slow way.
    blank = field == ord(" ")
    odd = ~(is_digit | is_minus | blank)
    odd[:, 1:] |= ~blank[:, :-1] & ~is_digit[:, 1:]
    odd[:, _POINT] = field[:, _POINT] != ord(".")
    finished = is_digit[:, -1]  # not so in a blank field, nor where the line is cut
    for row in set((np.flatnonzero(odd & finished[:, None]) // len(_PLACES)).tolist()):
        try:
            value[row] = float(field[row].tobytes())
        except ValueError:
            value[row] = 0.0
    value[~finished | (value == 0) | ~(np.abs(value) < 1e11)] = np.nan
    return value / column.scale


def read_lock_flags(text: Ints, rows: Ints, column: Column | None) -> Ints:
    """Return a phase column's loss-of-lock digits: bit 0 a slip, bit 1 a half-cycle doubt."""
    if column is None:
        return np.zeros(len(rows), dtype=int)
    digit = text[rows, 3 + FIELD * column.place + len(_PLACES)].astype(int) - ord("0")
    return np.where((digit >= 0) & (digit <= 7), digit, 0)
