"""What the sensors' models ask of a walker or a robot."""

from typing import Protocol

from pdr_gnss_fusion.base.arrays import Floats


class Body(Protocol):
    """A motion in the street frame, with two continuous derivatives."""

    footfalls: Floats  # s

    def ground(self, time: Floats) -> tuple[Floats, Floats]:
        """Return the point under the body (n, 3) and its heading (n,)."""

    def pose(self, time: Floats) -> tuple[Floats, Floats]:
        """Return the position (n, 3) and attitude (n, 3, 3) of what carries the antenna."""
