"""Where the node programs start, before the second or so that it takes to import ROS."""

import importlib
import signal
import sys

ENDING_SIGNALS = [signal.SIGINT, signal.SIGTERM]
if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
    ENDING_SIGNALS.append(signal.SIGHUP)


def main(node: str) -> int:
    """Run a node, and return its exit status."""
    signal.pthread_sigmask(signal.SIG_BLOCK, ENDING_SIGNALS)  # until `node.run` can take them
    try:
        return int(importlib.import_module(f"pdr_gnss_fusion.ros.nodes.{node}_node").main())
    except ModuleNotFoundError as error:
        print(
            f"error: {node} needs {error.name}: source ROS, and install what package.xml lists "
            "with `rosdep install --from-paths src --ignore-src`",
            file=sys.stderr,
        )
        return 2
