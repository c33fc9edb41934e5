"""What a receiver measures in one epoch, before and after correction."""

from dataclasses import dataclass

from pdr_gnss_fusion.arrays import Floats, Ints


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


@dataclass(frozen=True, slots=True, eq=False)
class Observations:
    """The first-band measurements of n satellites (perhaps none), in rising order of number.

    The satellite's clock, the atmosphere and the Earth's rotation are taken out. With u the unit
    vector from the receiver (position r, velocity v) to the satellite:

        pseudorange = |position - r| + clock offset of its system    (6)
        range_rate = u . (velocity - v) + clock drift                (10)

    Whole milliseconds are taken out of the receiver's clock, so its steps do not show.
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
    range_change: Floats
    cn0: Floats  # (n,) dB-Hz
    azimuth: Floats  # (n,) rad, clockwise from north
    elevation: Floats  # (n,) rad

    def __len__(self) -> int:
        return len(self.satellite)
