"""The backward pass, in the modified Bryson-Frazier form.

It inverts no state covariance, so states that are copies of others, or unused, do no harm.
"""

import math
from dataclasses import replace

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.rotation import rotation, yaw_rotation
from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.fusion.kalman import Entry, Mark, Transition
from pdr_gnss_fusion.paper.body import selector
from pdr_gnss_fusion.paper.state import ATTITUDE, INERTIAL, POSITION, TURN, VELOCITY
from pdr_gnss_fusion.paper.strapdown import Strapdown

_MARKED = np.concatenate([selector(INERTIAL), selector(TURN)])


class Smoother:
    """Collects a forward pass, and revisits its rows."""

    def __init__(self) -> None:
        self.tape: list[Entry] = []
        self._rows: list[tuple[Estimate, Floats]] = []

    def add_row(self, estimate: Estimate, ins: Strapdown) -> None:
        """Note the row that the INS's present state gives."""
        ins.kalman.mark(_MARKED)
        self._rows.append((estimate, ins.state.vector[TURN].copy()))

    def smoothed(self) -> list[Estimate]:
        """Return the rows, each in the light of all measurements."""
        return [
            _corrected(*row, *result)
            for row, result in zip(self._rows, smooth_marks(self.tape), strict=True)
        ]


def smooth_marks(tape: list[Entry]) -> list[tuple[Floats, Floats]]:
    """Return the smoothed error at each Mark, and by how much its covariance has shrunk."""
    states = next((entry.cross.shape[1] for entry in tape if isinstance(entry, Mark)), 0)
    if not states:
        return []
    identity = np.eye(states)
    adjoint, information = np.zeros(states), np.zeros((states, states))
    results = []
    for entry in reversed(tape):
        if isinstance(entry, Mark):
            learned = entry.cross.dot(information).dot(entry.cross.T)
            results.append((entry.cross.dot(adjoint), learned))
            continue
        if isinstance(entry, Transition):
            carried = identity.copy()
            carried[entry.states] = entry.matrix
            adjoint = adjoint.dot(carried)
            information = carried.T.dot(information).dot(carried)
        else:
            whitened = entry.information.dot(entry.jacobian)
            carried = identity - entry.cross.dot(whitened)
            adjoint = adjoint.dot(carried) + entry.residual.dot(whitened)
            information = carried.T.dot(information).dot(carried) + entry.jacobian.T.dot(whitened)
    return results[::-1]


def _corrected(estimate: Estimate, turn: Floats, error: Floats, learned: Floats) -> Estimate:
    cos, sin = turn + error[INERTIAL.stop :]
    change = rotation(error[ATTITUDE]) if estimate.aligned else yaw_rotation(math.atan2(sin, cos))
    shift = error[POSITION]
    arm = estimate.antenna - estimate.position
    return replace(
        estimate,
        position=estimate.position + shift,
        velocity=estimate.velocity + error[VELOCITY],
        attitude=change.dot(estimate.attitude),
        antenna=estimate.position + shift + change.dot(arm),
        covariance=estimate.covariance - learned[INERTIAL, INERTIAL],
    )
