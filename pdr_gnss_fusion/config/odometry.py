"""Settings of odometry that stands in for steps."""

from dataclasses import dataclass

from pdr_gnss_fusion.config.parameter import AUTO, parameter


@dataclass(frozen=True, slots=True)
class OdometryConfig:
    """Parameters named `odometry.*`."""

    use: str = parameter(
        "auto",
        "Which part of the odometry counts. auto: the twist until the pose is seen to move.",
        choices=("auto", "pose", "twist"),
        methods=AUTO,
    )
    time_offset: float = parameter(0.0, "Added to the odometry's stamps.", "s", methods=AUTO)
