"""The states of a node, by name. Positions are east, north and up in the window's frame."""

import numpy as np

from pdr_gnss_fusion.base.arrays import Complexes, Floats

POSITION = slice(0, 3)  # m, of the antenna
LEVEL, UP = slice(0, 2), 2  # its parts
CLOCK = 3  # m, the receiver's clock bias as the code shows it
RANGING = slice(0, 4)  # all that a pseudorange measures
# (a, b) = kappa (cos theta, sin theta) of (13): it turns and scales the steps.
ALIGNMENT = slice(4, 6)
YAW_DRIFT = 6  # rad/s of theta, from the gyroscope's bias
VELOCITY = slice(7, 9)  # m/s on the level that steps do not tell, in the interval up to the node
CLOCK_DRIFT = 9  # m/s, in that interval
TURN_SCALE = 10  # the share of its turns that odometry misses, as by a wrong track width
STATES = 11

LEVEL_AND_UP = np.array([[1.0, 0], [1, 0], [0, 1]])  # sums the squares of those parts
ANCHORED = np.r_[POSITION, ALIGNMENT, YAW_DRIFT]  # those that a mask hands to the filter


def as_complex(pairs: Floats) -> Complexes:
    """Return x + iy of (..., 2)."""
    number: Complexes = pairs[..., 0] + 1j * pairs[..., 1]
    return number


def as_pairs(number: Complexes) -> Floats:
    """Return (..., 2): the real and imaginary parts."""
    return np.ascontiguousarray(number)[..., None].view(float)


def as_matrices(factor: Complexes) -> Floats:
    """Return the matrices (n, 2, 2) that multiply by complex numbers."""
    return as_pairs(factor[:, None] * np.array([1, 1j])).swapaxes(1, 2)
