"""The sequencer, with the filter that a method asks for."""

from functools import partial

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.fusion.output_filter import OutputFilter
from pdr_gnss_fusion.fusion.sequencer import Sequencer
from pdr_gnss_fusion.paper.mask import Mask
from pdr_gnss_fusion.paper.smoother import Smoother
from pdr_gnss_fusion.paper.tightly_coupled import TightlyCoupled
from pdr_gnss_fusion.window.aiding import Aiding


def filter_stage(
    config: Config,
    smoother: Smoother | None = None,
    masks: list[Mask] | None = None,
    *,
    fill_in: bool = False,
    odometry: bool = False,
) -> Sequencer:
    """Return the stage. `odometry` serves only `auto`.

    The paper's filter tapes itself for `smoother`, and appends what it rejects to `masks`.
    """
    if config.method != "auto":
        new_filter = partial(TightlyCoupled, smoother=smoother, masks=masks)
        return Sequencer(config, new_filter, fill_in=fill_in)
    if odometry:  # its steps follow the antenna, and so does the filter
        config = config.updated({"filter.antenna_offset": [0, 0, 0]})
    output = partial(OutputFilter, aiding=(aiding := Aiding(config)))
    return Sequencer(config, output, aiding, fill_in=fill_in, has_imu=not odometry)
