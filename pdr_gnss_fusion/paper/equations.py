"""Ranges and range rates as linear equations in the window's unknowns, (4)-(13).

With a = kappa cos(theta) and b = kappa sin(theta), (4) is linear in its unknowns, and so is a range
near a known point: 500 m away it is 6 mm off. Each epoch's geometry is therefore computed once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.gnss.satellites import CLOCKS, clock_index
from pdr_gnss_fusion.gnss.sight import sight_lines
from pdr_gnss_fusion.paper.step_track import TrackPoint

POSITION, A, B, CLOCK, DRIFT = slice(0, 3), 3, 4, slice(5, 8), 8  # the unknowns, (13)
UNKNOWNS = 9


@dataclass(slots=True, eq=False)
class Equations:
    """One epoch, in unknowns that refer to that epoch and to the origin of `frame`."""

    observations: Observations
    point: TrackPoint
    frame: LocalFrame
    # (2n, unknowns + 1): each satellite's range, then its rate, over their deviations. The last
    # column is what was measured.
    rows: Floats


def linearise(
    epochs: Sequence[tuple[Observations, TrackPoint]], frame: LocalFrame
) -> list[Equations]:
    """Return (6) and (10) for many epochs near the origin of one frame."""

    def joined(name: str) -> Floats:
        return np.concatenate([getattr(observations, name) for observations, _ in epochs])

    counts = [len(observations) for observations, _ in epochs]
    walking = np.repeat([point.velocity for _, point in epochs], counts)
    sway = np.repeat([point.sway for _, point in epochs], counts)
    sight, distance, rate = sight_lines(joined("position"), joined("velocity"), frame, frame.origin)
    satellites = np.concatenate([observations.satellite for observations, _ in epochs])

    rows = np.zeros((len(satellites), 2, UNKNOWNS + 1))
    ranges, rates = rows[:, 0], rows[:, 1]
    ranges[:, POSITION] = -sight
    ranges[:, CLOCK] = np.eye(CLOCKS)[clock_index(satellites)]
    ranges[:, -1] = joined("pseudorange") - distance
    ranges /= joined("pseudorange_sd")[:, None]
    closing = (sight[:, 0] + 1j * sight[:, 1]) * walking.conj()
    rates[:, A], rates[:, B], rates[:, DRIFT] = -closing.real, -closing.imag, 1.0
    rates[:, -1] = joined("range_rate") - rate
    rates /= np.hypot(joined("range_rate_sd"), sway)[:, None]
    rates[np.isnan(rates[:, -1])] = 0.0

    flat = rows.reshape(-1, UNKNOWNS + 1)
    spans = pairwise(accumulate(counts, initial=0))
    return [
        Equations(observations, point, frame, flat[2 * first : 2 * end])
        for (observations, point), (first, end) in zip(epochs, spans, strict=True)
    ]
