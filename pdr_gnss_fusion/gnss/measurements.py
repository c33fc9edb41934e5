"""What a receiver measures in one epoch, before and after correction."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints


@dataclass(frozen=True, slots=True, eq=False)
class RawEpoch:
    """n signals of supported satellites. It holds only what RXM-RAWX can carry; NaN is absent."""

    time: float  # s since the GPS epoch, by the receiver's clock
    satellite: Ints  # (n,) see gnss.satellites
    signal: Ints  # (n,) u-blox sigId
    pseudorange: Floats  # (n,) m
    phase: Floats  # (n,) cycles; NaN also while the half cycle is unresolved
    doppler: Floats  # (n,) Hz, positive when approaching
    cn0: Floats  # (n,) dB-Hz
    lock_time: Floats  # (n,) s of unbroken phase tracking, at most 64.5


class BaseEpoch(NamedTuple):
    """An epoch of a base station."""

    epoch: RawEpoch
    position: Floats | None  # (3,) m, ECEF, of its antenna; None while it has not been stated
    received: float = -math.inf  # s, GPS time at which it reached the rover, if that is known


@dataclass(frozen=True, slots=True, eq=False)
class Signals:
    """Every signal of an epoch: n rows, in rising order of satellite and then of band.

    They are corrected as `Observations` are. The receiver's clock is as logged, less whole
    milliseconds: its code may jump while its carrier does not, and groups may lie kilometres apart.
    """

    satellite: Ints  # (n,)
    band: Ints  # (n,) see `signals.Band`
    group: Ints  # (n,) below `signals.GROUPS`; a group shares an inter-system bias
    channel: Ints  # (n,) GLONASS's frequency channel; 0 for the others
    position: Floats  # (n, 3) m, in the ECEF frame of the time of reception
    velocity: Floats  # (n, 3) m/s
    pseudorange: Floats  # (n,) m
    orbit_sd: Floats  # (n,) m, the correlated error that orbit, clock and atmosphere leave in it
    ionosphere: Floats  # (n,) m, its delay by the broadcast model, as far as no base corrects it
    corrected: Floats  # (n,) the share of that correlated variance which a base has removed; or 0
    correction: Floats  # (n,) m that the base has taken off the pseudorange
    range_rate: Floats  # (n,) m/s, positive when receding; NaN without Doppler
    tdcp: Floats  # (n,) m, by the carrier and its clock, since the epoch before; or NaN
    cn0: Floats  # (n,) dB-Hz as logged; NaN where none is
    azimuth: Floats  # (n,) rad, clockwise from north
    elevation: Floats  # (n,) rad

    def __len__(self) -> int:
        return len(self.satellite)


_INTS, _VECTORS, _FLOATS = np.zeros(0, dtype=int), np.zeros((0, 3)), np.zeros(0)
NO_SIGNALS = Signals(_INTS, _INTS, _INTS, _INTS, _VECTORS, _VECTORS, *[_FLOATS] * 10)


@dataclass(frozen=True, slots=True, eq=False)
class Observations:
    """The first band of n satellites (perhaps none; never GLONASS), in rising order of number.

    The satellite's clock, the atmosphere and the Earth's rotation are taken out. With u the unit
    vector from the receiver (position r, velocity v) to the satellite:

        pseudorange = |position - r| + clock offset of its system    (6)
        range_rate = u . (velocity - v) + clock drift                (10)

    The receiver's clock has its steps and jumps taken out, so that it runs as its drift says.
    """

    time: float  # s, GPS time of reception, within a millisecond
    tracked: int  # satellites in the raw epoch, with or without an orbit
    reference: Floats | None  # (3,) m, ECEF: a rough receiver position; None before the first fix
    satellite: Ints  # (n,)
    position: Floats  # (n, 3) m, in the ECEF frame of the time of reception
    velocity: Floats  # (n, 3) m/s
    pseudorange: Floats  # (n,) m
    pseudorange_sd: Floats  # (n,) m, (7)
    range_rate: Floats  # (n,) m/s, positive when receding; NaN without Doppler
    range_rate_sd: Floats  # (n,) m/s, (11)
    # (n,) m: the change of |position - r| + clock offset since the epoch before, from the carrier
    # phase. NaN where lock may have been lost, the orbit changed or the satellite was not there.
    tdcp: Floats
    cn0: Floats  # (n,) dB-Hz
    azimuth: Floats  # (n,) rad, clockwise from north
    elevation: Floats  # (n,) rad
    clock_sd: float = 0.0  # m by which it may still have strayed since the epoch before
    signals: Signals = NO_SIGNALS  # these and all the others
    los_odds: Floats | None = None  # the caller's prior odds for each of those; 0 for none

    def __len__(self) -> int:
        return len(self.satellite)

    @property
    def is_differential(self) -> bool:
        """Whether a base's corrections outweigh the models on enough satellites for a fix."""
        return len(set(self.signals.satellite[self.signals.corrected > 0.5].tolist())) >= 4
