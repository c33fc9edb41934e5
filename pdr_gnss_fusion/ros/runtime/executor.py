"""The one executor of a process, which all its nodes share."""

from functools import cache

from rclpy.node import Node
from rclpy.task import Future

try:  # it costs a third as much for each message, and keeps the order of arrival across topics
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:  # before Jazzy
    from rclpy.executors import SingleThreadedExecutor as Executor


class Loop:
    """Runs the nodes' callbacks."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._executor = Executor()
        self._woken = Future()

    def add(self, node: Node) -> None:
        """Take a node that is whole; one that refuses its settings must never have an executor."""
        self.nodes.append(node)
        self._executor.add_node(node)

    def spin(self, seconds: float) -> None:
        """Run callbacks for so long, or until woken; with 0, one that is ready."""
        # Without a timeout, the events executor fires no timers and ignores signals.
        if seconds > 0:
            self._woken = Future()
            self._executor.spin_until_future_complete(self._woken, timeout_sec=seconds)
        else:
            self._executor.spin_once(timeout_sec=0)

    def wake(self) -> None:
        """Make `spin` return once the present callback does."""
        if not self._woken.done():
            self._woken.set_result(None)

    def close(self) -> None:
        """Call it before the nodes are destroyed, or DDS may call in for what is gone."""
        self._executor.shutdown()


@cache
def process_loop() -> Loop:
    """Return the loop of this process. ROS must have been initialised."""
    return Loop()
