"""ROS parameters, declared from the configuration that the command line also uses."""

from collections.abc import Sequence

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from pdr_gnss_fusion.config import Config, parameters
from pdr_gnss_fusion.config.parameter import Parameter

_OF_RCLPY = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def declare_config(node: Node, used: Sequence[str]) -> Config:
    """Check all that the node was given, and declare the sections and names that it uses.

    One file serves every node, so a parameter of another node is checked and then left alone.
    The node must have been made with `automatically_declare_parameters_from_overrides`.
    """
    given = {}
    for name, override in node.get_parameters_by_prefix("").items():
        if not name.startswith(_OF_RCLPY):
            value = override.value
            is_list = isinstance(value, Sequence) and not isinstance(value, str)
            given[name] = list(value) if is_list else value
            node.undeclare_parameter(name)
    config = Config().updated(given)

    values = config.values()
    for name, declared in parameters().items():
        if name in used or name.partition(".")[0] in used:
            value = values[name]
            value = list(value) if isinstance(value, tuple) else value
            node.declare_parameter(name, value, _descriptor(declared), ignore_override=True)
    return config


def _descriptor(declared: Parameter) -> ParameterDescriptor:
    unit = f" [{declared.unit}]" if declared.unit else ""
    descriptor = ParameterDescriptor(description=declared.meaning + unit, read_only=True)
    if declared.choices:
        descriptor.additional_constraints = "One of " + ", ".join(map(str, declared.choices))
    elif declared.limits:
        low, high = declared.limits
        if isinstance(declared.default, float):
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(low), to_value=float(high))
            ]
        elif isinstance(declared.default, int):
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
        else:
            descriptor.additional_constraints = f"Each from {low:g} to {high:g}"
    return descriptor
