"""A table of footfalls, from any step detector, as the poses of an odometry."""

import numpy as np

from pdr_gnss_fusion.base.aiding import OdometrySamples
from pdr_gnss_fusion.base.arrays import Complexes, Floats, middle
from pdr_gnss_fusion.base.errors import InputError

_LONGEST_STEP = 1.2  # s; a longer interval holds a pause
_USUAL_STEP = 0.6  # s
_SPACING = 0.5  # s at most between poses, well short of what passes for a gap
_LONGEST_WALK = 2 * 86400.0  # s


def poses_of_steps(time: Floats, length: Floats, place: Complexes) -> OdometrySamples:
    """Return poses that face one way, move evenly during each step and stand between steps.

    time: s, rising, of each footfall. place: m, east + i north, after it.
    """
    moved, stated = middle(np.abs(np.diff(place))), middle(np.nan_to_num(length))
    if not stated / 2 <= moved <= 2 * stated or moved > 3:
        raise InputError(
            f"the usual step has a length of {stated:.3g} m and moves east and north by "
            f"{moved:.3g} m; give the position after each footfall, and all in metres"
        )
    if time[-1] - time[0] > _LONGEST_WALK:
        raise InputError("the steps span over two days; split them into walks")
    intervals = np.diff(time, prepend=-np.inf)
    walking = intervals <= _LONGEST_STEP
    usual = middle(intervals[walking]) if walking.any() else _USUAL_STEP
    # The first step's way is known only if it starts from zero, as ours does.
    origin = 0j if abs(abs(place[0]) - length[0]) < 0.01 else place[0]
    before = np.append(origin, place[:-1])
    knots = np.concatenate([time, time[~walking] - min(usual, _LONGEST_STEP - 0.1)])
    order = np.argsort(knots)
    knots, places = knots[order], np.concatenate([place, before[~walking]])[order]

    parts = np.ceil(np.diff(knots) / _SPACING).astype(int)
    counts = np.append(0, np.cumsum(parts))
    stamps = np.interp(np.arange(counts[-1] + 1), counts, knots)
    pose = np.zeros((len(stamps), 7))
    pose[:, 0], pose[:, 1] = (np.interp(stamps, knots, part) for part in (places.real, places.imag))
    pose[:, 6] = 1.0
    return OdometrySamples(stamps, pose, np.full((len(stamps), 6), np.nan))
