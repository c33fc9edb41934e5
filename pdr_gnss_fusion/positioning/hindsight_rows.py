"""The rows of a smoothed `auto`: the whole walk's solution, with the filter's finer detail."""

from dataclasses import replace

import numpy as np

from pdr_gnss_fusion.base.arrays import interpolate_rows
from pdr_gnss_fusion.base.rotation import yaw_rotation
from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.window.hindsight import Path
from pdr_gnss_fusion.window.history import SPACING


def laid_on(path: Path, rows: list[Estimate]) -> list[Estimate]:
    """Return the rows, moved so that they pass through the path, with its covariance."""
    if not rows:
        return rows
    time = np.array([row.time for row in rows])
    antenna = np.array([row.frame.to_ecef(row.antenna) for row in rows])
    spanned = (path.time > time[0] - 0.01) & (path.time < time[-1] + 0.01)
    if not spanned.any():
        return rows
    path = Path._make(each[spanned] for each in path)
    off = path.position - interpolate_rows(path.time, time, antenna)
    shifts = interpolate_rows(time, path.time, off)
    after = np.minimum(path.time.searchsorted(time - 1e-3), len(path.time) - 1)
    solved = np.abs(path.time[after] - time) < 2.1 * SPACING

    moved = []
    for row, shift, node, near in zip(rows, shifts, after.tolist(), solved.tolist(), strict=True):
        shift, covariance, attitude = row.frame.axes.dot(shift), row.covariance, row.attitude
        if near:
            covariance = covariance.copy()
            covariance[:3], covariance[:, :3] = 0.0, 0.0
            covariance[:3, :3] = path.covariance[node]
        if not row.aligned:
            attitude = yaw_rotation(float(path.rotation[node]) - row.rotation).dot(attitude)
        places = {"position": row.position + shift, "antenna": row.antenna + shift}
        moved.append(replace(row, covariance=covariance, attitude=attitude, **places))
    return moved
