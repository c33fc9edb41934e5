"""A rig with an ICM-20602 and a u-blox receiver: both drivers, and the processing nodes."""

from pdr_gnss_fusion.ros.launching import argument, description, switch


def rig(walker):
    device = walker.arguments["device"]
    actions = [
        walker.node("icm20602"),
        walker.node("ublox", {"device": device} if device else {}),
    ]
    return actions + (walker.stages() if walker.is_on("fusion") else walker.observers())


def generate_launch_description():
    return description(
        rig,
        argument("device", "", "Port of the receiver; by default as in the parameters."),
        switch("fusion", True, "Run the processing nodes here, and not on another machine."),
        sim_time=False,
    )
