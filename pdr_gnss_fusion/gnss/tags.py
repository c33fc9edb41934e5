"""Whether the epochs' time tags are GPS time, by where the ranges put the satellites."""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.gnss.transmissions import Transmissions

_FEWEST = 7  # satellites: two more than the unknowns
_EPOCHS = 9
_AGREEMENT = 0.2  # s; reflections and the Earth's rotation, which is left out, give about 0.1
_FIT = 100.0  # m, which most residuals must be within
_NEARBY, _WILD = 30.0, 10e3  # s and m


def tag_error(rows: Transmissions) -> int | None:
    """Return the whole seconds to add to the tags; 0 unless most epochs agree on them.

    None if the ranges fit the orbits at no time nearby, as those of another day do not.

    A wrong tag moves each satellite along its orbit, so it is a fifth unknown of a fix. Left
    alone, a second moves the track by hundreds of metres.
    """
    if (fit := _fit(rows)) is None:
        return 0
    errors, residual = fit
    if np.mean(np.abs(errors) > _NEARBY) > 0.9 and np.mean(np.abs(residual) > _WILD) > 0.7:
        return None
    error = float(np.sort(errors)[len(errors) // 2])
    agreed = np.mean(np.abs(errors - error) < _AGREEMENT) > 0.7
    # One wild range also passes for a wrong tag, but leaves residuals where a tag leaves none.
    fits = np.mean(np.abs(residual) < _FIT) > 0.8
    return round(error) if agreed and fits and abs(error - round(error)) < _AGREEMENT else 0


def _fit(rows: Transmissions) -> tuple[Floats, Floats] | None:
    """Return the tag errors in s of some epochs, and the residuals in m; None if too few serve."""
    counts = np.bincount(rows.epoch)
    chosen = np.flatnonzero(counts >= _FEWEST)
    chosen = chosen[:: len(chosen) // _EPOCHS + 1]
    if len(chosen) < 3:
        return None
    rows = rows.take(np.concatenate([np.flatnonzero(rows.epoch == epoch) for epoch in chosen]))
    group = np.searchsorted(chosen, rows.epoch)
    starts = np.cumsum(counts[chosen]) - counts[chosen]

    state = np.zeros((len(chosen), 5))  # position, clock, tag error
    for _ in range(6):
        own = state[group]
        sight = rows.position + rows.velocity * own[:, 4:] - own[:, :3]
        distance = np.sqrt((sight**2).sum(axis=1))
        sight /= distance[:, None]
        residual = rows.pseudorange - distance - own[:, 3]
        design = np.column_stack([-sight, np.ones(len(own)), (sight * rows.velocity).sum(axis=1)])
        normal = np.add.reduceat(design[:, :, None] * design[:, None], starts) + 1e-6 * np.eye(5)
        pull = np.add.reduceat(design * residual[:, None], starts)
        state += np.linalg.solve(normal, pull[:, :, None])[:, :, 0]
    return state[:, 4], residual
