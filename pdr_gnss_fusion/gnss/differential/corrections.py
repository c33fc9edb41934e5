"""The newest correction of each of a base's signals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints, middle
from pdr_gnss_fusion.gnss.differential.ionosphere import IonosphereFit
from pdr_gnss_fusion.gnss.signals import GROUPS, Band
from pdr_gnss_fusion.gnss.transmissions import SATELLITES

OLDEST = 600.0  # s
# The age and the baseline at which a correction is as wrong as the models that it corrects, whose
# error is about 0.7 m: it changes by 2 mm in a second, and by 3 mm in a kilometre.
STALE, REMOTE = 300.0, 200e3  # s; m

_FIT_PERIOD = 10.0  # s between fits of the ionosphere
_CENTRING = 1800.0  # s in which a group's corrections come back to a mean of zero
_LARGEST = 50.0  # m, of a correction; a larger one is likelier the base's own fault
_FASTEST = 0.05  # m/s, of a correction; a faster one has a cycle slip in it
_RATE_LASTS = 3.0  # s for which a rate holds, beyond the interval that it was measured in
_WITNESSES = 3  # signals


class Residuals(NamedTuple):
    """What the models leave of n signals at one epoch of a base. Its clock is still in them."""

    key: Ints  # see `signal_key`
    group: Ints
    orbit: Floats  # as in `Transmissions`
    pattern: Floats  # (n, 4) see `ionosphere.pattern_of`
    satellite: Floats  # (n, 3) m, its position in ECEF
    code: Floats  # m
    code_sd: Floats  # m, of its noise and multipath
    lasting_sd: Floats  # m, of what the models leave in it
    change: Floats  # m, of the carrier since the base's epoch before; or NaN


class Wanted(NamedTuple):
    """n signals of the rover, with fields as above."""

    key: Ints
    group: Ints
    orbit: Floats
    pattern: Floats
    time: Floats  # s


class Corrections(NamedTuple):
    """Those of n rows of the rover. Without a base they are zeros."""

    code: Floats  # m to take off the range
    rate: Floats  # m/s to take off the carrier
    weight: Floats  # the share of the models' variance that they remove; already applied to both
    sd: Floats  # m, the base's own noise in the first


class CorrectionTable:
    """The base's clock and its offset in each group are taken out.

    The corrections of a group thus have a mean of about zero, so that the rover's corrected and
    uncorrected signals share one clock.
    """

    def __init__(self) -> None:
        self.time = -np.inf  # s, of the newest epoch
        self._ionosphere, self._fitted_at = IonosphereFit(), -OLDEST
        self._offsets = np.full(GROUPS, np.nan)  # m
        self._orbit = np.full(SATELLITES * len(Band), np.nan)
        self._time, self._code, self._sd, self._rate, self._rate_until = np.zeros(
            (5, len(self._orbit))
        )

    def add(self, time: float, found: Residuals) -> None:
        """Take in an epoch; or the last one again, as worked out with other orbits."""
        key, group, interval = found.key, found.group, min(time - self.time, OLDEST)
        known = (self._orbit[key] == found.orbit) & (self._time[key] == self.time)
        code = self._centred(found, np.where(known, self._code[key], np.nan))
        rows = np.abs(code) < _LARGEST
        own, self.time = key[rows], time
        self._orbit[own], self._time[own] = found.orbit[rows], time
        self._code[own], self._sd[own] = code[rows], found.code_sd[rows]
        if interval:
            rate = (found.change - _middle(found.change)) / interval
            self._rate[key] = np.where(np.abs(rate) < _FASTEST / min(interval, 1), rate, 0.0)
            self._rate_until[key] = time + interval + _RATE_LASTS
            total, size = (np.bincount(group[rows], x, GROUPS) for x in (code[rows], None))
            self._offsets += interval / _CENTRING * total / np.maximum(size, 1)
        if time >= self._fitted_at + _FIT_PERIOD and len(own) > _WITNESSES:
            sd = np.hypot(found.lasting_sd, found.code_sd)
            self._ionosphere.renew(group[rows], found.pattern[rows], code[rows], sd[rows])
            self._fitted_at = time

    def forget(self) -> None:
        """Drop every correction, but keep the offsets."""
        self._orbit[:], self._fitted_at = np.nan, -OLDEST

    def surprise(self, found: Residuals) -> float:
        """Return by how many m an epoch's codes typically differ from the corrections so far."""
        apart = found.code - self._offsets[found.group] - self._code[found.key]
        apart = apart[self._orbit[found.key] == found.orbit]
        return _middle(np.abs(apart - _middle(apart)))

    def look_up(self, wanted: Wanted, baseline: float) -> Corrections:
        """Return the corrections of some of the rover's signals."""
        key, group, orbit, pattern, time = wanted
        age = time - self._time[key]
        weight = (self._orbit[key] == orbit) * weight_of(age, baseline)
        # As far as a signal has none of its own, the others tell of its ionosphere.
        others = np.maximum(weight_of(time - self._fitted_at, baseline) - weight, 0)
        code = weight * self._code[key] + others * self._ionosphere.predict(group, pattern)
        rate = self._rate[key] * (time < self._rate_until[key])
        return Corrections(code, weight * rate, weight, weight * self._sd[key])

    def _centred(self, found: Residuals, expected: Floats) -> Floats:
        """Return the codes without clock and offsets. The clock keeps them near those expected."""
        code = found.code - self._offsets[found.group]
        clock = _middle(code - expected)
        if clock != clock:
            clock = _middle(code)
        if clock != clock:
            self._offsets[:], clock = np.nan, 0.0
        for group in set(found.group[np.isnan(self._offsets[found.group])].tolist()):
            self._offsets[group] = middle(found.code[found.group == group]) - clock
        centred: Floats = found.code - self._offsets[found.group] - clock
        return centred


def _middle(values: Floats) -> float:
    """Return the mean of the middle half, without NaN; NaN if there are too few."""
    values = np.sort(values[values == values])
    if len(values) < _WITNESSES:
        return np.nan
    trim = (len(values) + 1) // 4
    return float(values[trim : len(values) - trim].sum()) / (len(values) - 2 * trim)


def weight_of(age: Floats, baseline: float) -> Floats:
    """Return the share of a correction that counts after some s, and some m from the base."""
    weight: Floats = (age < OLDEST) / (1 + (age / STALE) ** 2 + (baseline / REMOTE) ** 2)
    return weight
