"""Rotations as matrices. Quaternions, (x, y, z, w) as in ROS, appear only at the edges."""

import math
from typing import TypeVar

import numpy as np

from pdr_gnss_fusion.arrays import Floats

_Real = TypeVar("_Real", float, Floats)

_GENERATORS = np.array(
    [[0, 0, 0, 0, 0, -1, 0, 1, 0], [0, 0, 1, 0, 0, 0, -1, 0, 0], [0, -1, 0, 1, 0, 0, 0, 0, 0]],
    dtype=float,
)


def skew(vectors: Floats) -> Floats:
    """Return the cross-product matrices (..., 3, 3) of vectors (..., 3)."""
    matrices: Floats = vectors.dot(_GENERATORS).reshape(*vectors.shape, 3)
    return matrices


def rotation(vector: Floats) -> Floats:
    """Return the exact rotation (3, 3) by one rotation vector, in rad."""
    x, y, z = vector.tolist()
    half = 0.5 * math.sqrt(x * x + y * y + z * z)
    scale = 0.5 * math.sin(half) / half if half else 0.5
    return np.array(_entries(x * scale, y * scale, z * scale, math.cos(half))).reshape(3, 3)


def rotations(vectors: Floats) -> Floats:
    """Return the exact rotations (n, 3, 3) by rotation vectors (n, 3), in rad."""
    half = 0.5 * np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    x, y, z = vectors.T * (0.5 * np.sinc(half / np.pi))
    return np.stack(_entries(x, y, z, np.cos(half)), axis=-1).reshape(-1, 3, 3)


def yaw_rotation(yaw: float) -> Floats:
    """Return the rotation by `yaw` rad, anticlockwise about the up axis."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])


def levelling(up: Floats) -> Floats:
    """Return the smallest rotation that takes the direction `up` to (0, 0, 1)."""
    horizontal = math.hypot(up[0], up[1])
    axis = np.array([up[1], -up[0], 0.0]) / horizontal if horizontal else np.array([1.0, 0, 0])
    return rotation(axis * math.atan2(horizontal, up[2]))


def running_product(factors: Floats) -> Floats:
    """Return F0, F0 F1, F0 F1 F2, ... for matrices (n, 3, 3), in 2n products and log n passes."""
    if len(factors) < 2:
        return factors.copy()
    products = np.empty_like(factors)
    products[0] = factors[0]
    products[1::2] = running_product(factors[:-1:2] @ factors[1::2])
    products[2::2] = products[1:-1:2] @ factors[2::2]
    return products


def from_quaternion(quaternion: Floats) -> Floats:
    """Return the matrix of a quaternion of any length."""
    x, y, z, w = (quaternion / np.linalg.norm(quaternion)).tolist()
    return np.array(_entries(x, y, z, w)).reshape(3, 3)


def to_quaternion(matrix: Floats) -> Floats:
    """Return the unit quaternion of a rotation matrix, with w >= 0."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = matrix.tolist()
    outer = np.array(  # 4 q q^T; its largest row is the best conditioned multiple of q
        [
            [1 + xx - yy - zz, xy + yx, xz + zx, zy - yz],
            [xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx],
            [xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy],
            [zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz],
        ]
    )
    row = outer[outer.diagonal().argmax()]
    quaternion: Floats = row / math.copysign(float(np.linalg.norm(row)), row[3])
    return quaternion


def wrap_angle(angle: float) -> float:
    """Return the same angle in [-pi, pi]."""
    return math.remainder(angle, math.tau)


def _entries(x: _Real, y: _Real, z: _Real, w: _Real) -> tuple[_Real, ...]:
    """The nine entries of a unit quaternion's matrix, by rows."""
    xx, yy, zz, xy, xz, yz = x * x, y * y, z * z, x * y, x * z, y * z
    wx, wy, wz = w * x, w * y, w * z
    return (
        1 - 2 * (yy + zz), 2 * (xy - wz), 2 * (xz + wy),
        2 * (xy + wz), 1 - 2 * (xx + zz), 2 * (yz - wx),
        2 * (xz - wy), 2 * (yz + wx), 1 - 2 * (xx + yy),
    )  # fmt: skip
