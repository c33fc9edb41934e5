"""Naming a system or a band whose ranges are all wrong, as a converter may leave GLONASS's."""

from collections import Counter

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.base.wording import joined
from pdr_gnss_fusion.gnss.band_names import full_name
from pdr_gnss_fusion.gnss.satellites import SPEED_OF_LIGHT
from pdr_gnss_fusion.gnss.signals import UNUSED, Band


class ImpossibleRanges:
    """The bands on which most ranges are no satellite's."""

    def __init__(self) -> None:
        self._balance: Counter[str] = Counter()  # impossible ranges, less the others
        self._found: dict[str, tuple[set[int], float]] = {}  # their satellites, and one range in m

    @property
    def satellites(self) -> set[int]:
        """Those that have such ranges on these bands."""
        return {number for name in self._names() for number in self._found[name][0]}

    def add(self, satellite: Ints, band: Ints, code: Floats, possible: Bools) -> None:
        """Take n signals, with their ranges in m and whether each is possible."""
        given = np.isfinite(code) & (code != 0) & (band != UNUSED)
        wrong, key = given & ~possible, satellite // 100 * len(Band) + band
        for own in np.flatnonzero(np.bincount(key[given])).tolist():
            system, number = divmod(own, len(Band))
            name, rows = full_name(100 * system, number), wrong & (key == own)
            self._balance[name] += 2 * int(rows.sum()) - int(np.sum(given & (key == own)))
            if rows.any():
                known = self._found.get(name, (set(), 0.0))[0]
                self._found[name] = known | set(satellite[rows].tolist()), float(code[rows][0])

    def describe(self) -> str:
        """Return the bands with the cause and the remedy; nothing if there are none."""
        if not (names := self._names()):
            return ""
        example = self._found[names[0]][1]
        seconds = round(example / SPEED_OF_LIGHT) if abs(example) < 1e15 else 0
        cause = f"{abs(seconds)} s too {'long' if seconds > 0 else 'short'}, as from leap seconds"
        return (
            f"{joined(names)} cannot be used: the ranges are "
            f"{cause if 0 < abs(seconds) < 60 else f'impossible, such as {example:.3g} m'}; give "
            "the receiver's own log, or convert it with another program"
        )

    def _names(self) -> list[str]:
        return sorted(+self._balance)
