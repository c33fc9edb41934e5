"""The three processing nodes alone, for sensors that something else publishes."""

from pdr_gnss_fusion.ros.launching import Walker, description


def generate_launch_description():
    return description(Walker.stages, sim_time=False)
