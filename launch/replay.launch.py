"""A bag or a recording, played through the processing nodes. It ends by itself."""

from pathlib import Path

from pdr_gnss_fusion.ros.launching import argument, description, playing_arguments


def replay(walker):
    given = walker.arguments["input"]
    paths = [given] if Path(given).exists() else given.split(",")
    return walker.replay([str(Path(path).expanduser()) for path in paths])


def generate_launch_description():
    return description(
        replay,
        argument("input", None, "A bag, a folder, or files with commas between them."),
        *playing_arguments(),
        sim_time=True,
    )
