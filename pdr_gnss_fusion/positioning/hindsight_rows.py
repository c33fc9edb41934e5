"""The rows of a smoothed `auto`: the whole walk's solution, with the filter's finer detail."""

from dataclasses import replace

import numpy as np

from pdr_gnss_fusion.base.arrays import interpolate_rows
from pdr_gnss_fusion.base.rotation import yaw_rotation
from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.window.measurements import SPACING
from pdr_gnss_fusion.window.offline import Path

_JUMP = 2.0  # m by which the filter parts from the path between two nodes


def laid_on(path: Path, rows: list[Estimate]) -> list[Estimate]:
    """Return the rows, moved so that they pass through the path, with its covariance."""
    if not rows:
        return rows
    time = np.array([row.time for row in rows])
    antenna = np.array([row.frame.to_ecef(row.antenna) for row in rows])
    nodes = interpolate_rows(path.time, time, antenna)
    detail = antenna - interpolate_rows(time, path.time, nodes)
    after = np.minimum(path.time.searchsorted(time - 1e-3), len(path.time) - 1)
    # Where the filter jumped, as after an outage, it has no detail to add.
    jumped = np.linalg.norm(np.diff(path.position - nodes, axis=0, prepend=0), axis=1) > _JUMP
    detail[jumped[after] & (after > 0) & (time < path.time[-1])] = 0.0
    shifts = interpolate_rows(time, path.time, path.position) + detail - antenna
    covariances = interpolate_rows(time, path.time, path.covariance.reshape(-1, 9))
    solved = (time > path.time[0] - 2 * SPACING) & (time < path.time[-1] + 2 * SPACING)

    moved = []
    for row, shift, own, node, near in zip(rows, shifts, covariances, after, solved, strict=True):
        shift, covariance, attitude = row.frame.axes.dot(shift), row.covariance, row.attitude
        if near:
            covariance = covariance.copy()
            covariance[:3], covariance[:, :3] = 0.0, 0.0
            covariance[:3, :3] = own.reshape(3, 3)
        if not row.aligned:
            attitude = yaw_rotation(float(path.rotation[node]) - row.rotation).dot(attitude)
        places = {"position": row.position + shift, "antenna": row.antenna + shift}
        moved.append(replace(row, covariance=covariance, attitude=attitude, **places))
    return moved
