"""Finds rclpy's message classes by name."""

import importlib
from functools import cache
from typing import Any

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.formats.bag.driver_messages import RTCM


@cache
def message_class(name: str) -> Any:
    """Return the class of a type such as "sensor_msgs/msg/Imu"."""
    package, _, kind = name.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), kind)
    except ImportError as error:
        raise InputError(
            f"the ROS package {package} is missing; install it with "
            f"`sudo apt install ros-$ROS_DISTRO-{package.replace('_', '-')}`"
        ) from error


def rtcm_class() -> Any:
    """Return rtcm_msgs/Message, or None where that package is missing: it is optional."""
    try:
        return message_class(RTCM)
    except InputError:
        return None
