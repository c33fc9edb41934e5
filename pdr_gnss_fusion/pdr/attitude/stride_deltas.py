"""How the sensor's attitude and velocity change from one interval to the next.

Both are means over a stride, in which the gait's own swing and bounce cancel.
"""

from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.pdr.attitude.attitude_filter import Levelled
from pdr_gnss_fusion.pdr.preprocessing.resampling import RATE, means_between, running_sum

_SHORTEST = 0.1  # s; a step's stride can be centred as early as the pause before it


class StrideDelta(NamedTuple):
    """Since the interval before, in the levelled frame. Horizontal vectors are x + iy."""

    duration: float  # s
    turn: float  # rad about the vertical
    delta_v: complex  # m/s, of the horizontal velocity
    lift: float  # m/s, of the vertical velocity
    up: list[float]  # the vertical in sensor axes, now


class StrideDeltaMeter:
    """Follows one unbroken run of bins."""

    def __init__(self) -> None:
        self._last: Floats | None = None

    def measure(self, levelled: Levelled, first: int, spans: Floats) -> list[StrideDelta]:
        """Return the change up to each of the `spans` (n, 2), in s from the first sample."""
        columns = np.hstack([levelled.attitude.reshape(-1, 9), levelled.velocity])
        means = means_between(running_sum(columns), spans * RATE - first)[:, 0]
        now = np.column_stack([means, spans.mean(axis=1)])
        before = np.vstack([now[0] if self._last is None else self._last, now[:-1]])
        self._last = now[-1]
        # The level rows of a rotation, as one complex row, turn by a common factor.
        rows, rows_before = (x[:, :3] + 1j * x[:, 3:6] for x in (now, before))
        turn = np.angle((rows * rows_before.conj()).sum(axis=1))
        east, north, lift, duration = (now - before)[:, 9:].T
        up = now[:, 6:9] / (np.linalg.norm(now[:, 6:9], axis=1, keepdims=True) + 1e-12)
        fields = (np.maximum(duration, _SHORTEST), turn, east + 1j * north, lift, up)
        return list(map(StrideDelta, *(field.tolist() for field in fields)))
