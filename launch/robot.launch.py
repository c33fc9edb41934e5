"""The receiver and the fusion, on the odometry of a robot."""

from pdr_gnss_fusion.ros import launch_plan
from pdr_gnss_fusion.ros.launching import description


def generate_launch_description():
    return description(launch_plan.ROBOT)
