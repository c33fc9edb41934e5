"""The processing nodes in one process, for a small computer."""

from functools import cache

from pdr_gnss_fusion.ros.nodes.base_node import run
from pdr_gnss_fusion.ros.nodes.pdr_node import PdrNode
from pdr_gnss_fusion.ros.nodes.spatial_consistency_node import SpatialConsistencyNode
from pdr_gnss_fusion.ros.nodes.tc_ekf_node import TcEkfNode


def main() -> int:
    make_filter = cache(TcEkfNode)

    def make_pdr() -> PdrNode | None:
        return None if make_filter().on_odometry else PdrNode()

    # They work in this order: odometry is the most urgent, and the window the slowest.
    return run(make_filter, make_pdr, SpatialConsistencyNode)
