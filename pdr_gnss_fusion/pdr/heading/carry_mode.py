"""How the sensor is carried, as far as the direction needs to know."""

import math

# From the mean of the last few intervals. A free arm changes its bearing at every corner.
_NEW_TILT, _NEW_SWING_TILT = math.radians(23), math.radians(35)


class CarryMode:
    """Notices when the sensor is moved to another place on the body."""

    def __init__(self) -> None:
        self.swinging = False
        self.changing = False  # it tilts anew
        self._swings: float | None = None  # share of the last few steps
        self._up: list[float] | None = None

    def add(self, up: list[float], swung: bool | None) -> None:
        """Take an interval's vertical in sensor axes and, if it is a step, whether it swung."""
        x, y, z = usual = self._up or up
        self._up = [0.5 * (x + up[0]), 0.5 * (y + up[1]), 0.5 * (z + up[2])]
        self.changing = math.dist(up, usual) > (_NEW_SWING_TILT if self.swinging else _NEW_TILT)
        if swung is not None:
            swings = swung if self._swings is None else self._swings
            self._swings = swings + 0.4 * (swung - swings)
            self.swinging = self._swings > 0.5
