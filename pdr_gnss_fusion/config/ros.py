"""Settings that only the nodes have."""

from dataclasses import dataclass

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.config.parameter import parameter


@dataclass(frozen=True, slots=True)
class RosConfig:
    """Parameters named `ros.*`. Like a topic, a frame is in the namespace unless it starts "/"."""

    motion_source: str = parameter(
        "imu",
        "What tells the motion: steps found in imu/data_raw, or a robot's odometry on odom.",
        choices=("imu", "odometry"),
    )
    earth_frame: str = parameter("/earth", "The Earth-centred, Earth-fixed frame.")
    map_frame: str = parameter("map", "The frame of the fused pose: east, north, up.")
    odom_frame: str = parameter("odom", "The frame of dead reckoning.")
    base_frame: str = parameter(
        "base_link", "The frame that moves and turns with the IMU, or the body of a robot."
    )
    footprint_frame: str = parameter(
        "base_footprint", "A wearer's level frame, which faces the way of travel. Empty for none."
    )
    antenna_frame: str = parameter(
        "", "If given, static tf to this frame replaces filter.antenna_offset."
    )
    publish_earth_tf: bool = parameter(True, "Broadcast the transform from earth to map.")
    publish_map_tf: bool = parameter(True, "Broadcast the transform from map to odom.")
    publish_odom_tf: bool = parameter(True, "Broadcast the transform from odom to base_link.")
    transform_tolerance: float = parameter(
        0.0, "How far ahead map to odom is dated, for look-ups at the present time.", "s", (0, 10)
    )
    datum: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0),
        "Origin of the map: latitude, longitude, ellipsoidal height. Zeros mean the first fix.",
        "deg, deg, m",
        (-1000, 10000),
    )
    odometry_rate: float = parameter(
        20.0, "Rate of tf, and of odometry as far as its input comes so often.", "Hz", (1, 200)
    )
    path_length: int = parameter(1000, "Most points in a path; one a second.", "", (2, 100000))
    navigation_file: str = parameter("", "Orbits: a RINEX navigation file, or a folder of them.")

    def __post_init__(self) -> None:
        latitude, longitude, _ = self.datum
        if abs(latitude) > 90 or abs(longitude) > 180:
            raise InputError(
                "parameter ros.datum must be a latitude from -90 to 90, a longitude from -180 to "
                f"180 and a height, not {list(self.datum)}"
            )
        frames = [self.earth_frame, self.map_frame, self.odom_frame, self.base_frame]
        if len({"", *frames}) <= len(frames):
            raise InputError(
                "parameters ros.earth_frame, ros.map_frame, ros.odom_frame and ros.base_frame "
                f"must be four different names, not {frames}"
            )
