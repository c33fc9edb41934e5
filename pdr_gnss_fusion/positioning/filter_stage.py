"""The sequencer, with the filter that a method asks for."""

from functools import partial

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.fusion.follower import Follower
from pdr_gnss_fusion.fusion.sequencer import Sequencer
from pdr_gnss_fusion.paper.smoother import Smoother
from pdr_gnss_fusion.paper.tightly_coupled import TightlyCoupled
from pdr_gnss_fusion.window.aiding import Aiding


def filter_stage(
    config: Config,
    smoother: Smoother | None = None,
    *,
    fill_in: bool = False,
    odometry: bool = False,
) -> Sequencer:
    """Return the stage. `smoother` serves the paper's filter alone, and `odometry` only `auto`."""
    if config.method != "auto":
        return Sequencer(config, partial(TightlyCoupled, smoother=smoother), fill_in=fill_in)
    if odometry:  # its steps follow the antenna, and so does the filter
        config = config.updated({"filter.antenna_offset": [0, 0, 0]})
    follower = partial(Follower, aiding=(aiding := Aiding(config)))
    return Sequencer(config, follower, aiding, fill_in=fill_in, has_imu=not odometry)
