"""Which topics of a ROS 2 bag to read."""

from dataclasses import dataclass

from pdr_gnss_fusion.config.parameter import AUTO, parameter


@dataclass(frozen=True, slots=True)
class BagConfig:
    """Parameters named `bag.*`."""

    imu_topic: str = parameter("", "The IMU's topic, where a bag has several.")
    gnss_topic: str = parameter("", "The topic of RXM-RAWX or RTCM 3, where a bag has several.")
    base_topic: str = parameter("", "The topic of a base's RTCM 3, or none. Empty: the likeliest.")
    odometry_topic: str = parameter(
        "", "The odometry's topic, or none. Empty: the likeliest.", methods=AUTO
    )
    pressure_topic: str = parameter(
        "", "The barometer's topic, or none. Empty: the likeliest.", methods=AUTO
    )
