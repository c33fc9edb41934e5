"""What all our nodes share: parameters, diagnostics, the loop and a clean exit."""

import math
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from pdr_gnss_fusion.errors import InputError
from pdr_gnss_fusion.ros import qos
from pdr_gnss_fusion.ros.entry import ENDING_SIGNALS
from pdr_gnss_fusion.ros.parameters import declare_config

try:  # it costs a third as much for each message, and keeps the order of arrival across topics
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:  # before Jazzy
    from rclpy.executors import SingleThreadedExecutor as Executor

_REPORT_PERIOD = 1.0  # s, REP-107
_WARNING_PERIOD = 30.0  # s between two warnings of one kind
_TICK = 0.1  # s


class Level(IntEnum):
    """As in DiagnosticStatus."""

    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True, slots=True)
class Health:
    """What a node says of itself on /diagnostics."""

    level: Level
    message: str
    values: dict[str, object] = field(default_factory=dict)


class BaseNode(Node):
    """A node with `config` and diagnostics. Its times of waiting are never simulated ones."""

    def __init__(self, name: str, parameters: Sequence[str]) -> None:
        """`parameters` are the sections and dotted names of the configuration that it uses."""
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.config = declare_config(self, parameters)
        self.dropped: Counter[str] = Counter()  # by cause; they go into the diagnostics
        self.finished = False  # set it to end the process
        self._warned: dict[str, float] = {}
        self._reported = time.monotonic()
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", qos.OUTPUT)
        self._woken = Future()
        self._events = Executor()

    def health(self) -> Health:
        """Return the state of the node. It is asked once a second."""
        raise NotImplementedError

    def work(self) -> None:
        """Do one round of the main loop, which must call `serve` and return within a second."""
        self.serve(_TICK)

    def close(self) -> None:
        """Release what the node holds."""

    def destroy_node(self) -> None:
        self._events.shutdown()  # first, or DDS may call into it for what is gone
        super().destroy_node()

    def serve(self, seconds: float) -> None:
        """Run callbacks for so long (with 0, one that is ready), and report if that is due."""
        # Without a timeout, the events executor fires no timers and ignores signals.
        if self.executor is None:  # only now: a node that refuses its settings never has one
            self._events.add_node(self)
        if seconds > 0:
            self._woken = Future()
            self._events.spin_until_future_complete(self._woken, timeout_sec=seconds)
        else:
            self._events.spin_once(timeout_sec=0)
        now = time.monotonic()
        if now - self._reported >= _REPORT_PERIOD:
            self._reported = now
            self._report()

    def wake(self) -> None:
        """Make `serve` return once the present callback does."""
        if not self._woken.done():
            self._woken.set_result(None)

    def warn(self, text: str, kind: str = "", *, once: bool = False) -> None:
        """Log a warning, unless one of its kind (by default, its text) was, lately or ever."""
        now = time.monotonic()
        self._warned = {key: until for key, until in self._warned.items() if now < until}
        if (kind or text) not in self._warned:
            self._warned[kind or text] = math.inf if once else now + _WARNING_PERIOD
            self.get_logger().warning(text)

    def frame(self, name: str) -> str:
        """Return the tf name of a frame: in the node's namespace, unless it starts with a slash."""
        return (name if name.startswith("/") else f"{self.get_namespace()}/{name}").lstrip("/")

    def _report(self) -> None:
        health = self.health()
        values = health.values | {"dropped": sum(self.dropped.values())}
        values |= {f"dropped: {cause}": count for cause, count in sorted(self.dropped.items())}
        status = DiagnosticStatus(
            level=bytes([health.level]),
            name=self.get_fully_qualified_name().lstrip("/"),
            message=health.message,
            hardware_id=self.get_namespace(),
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(report)


def run(make_node: Callable[[], BaseNode]) -> int:
    """Run a node until it finishes or is interrupted, and return the exit status."""
    # A signal only asks. An exception at any point of rclpy's code would not let it end cleanly.
    signals: list[int] = []
    for number in ENDING_SIGNALS:
        signal.signal(number, lambda received, _: signals.append(received))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING_SIGNALS)
    node = None
    try:
        _initialise()
        node = make_node()
        while not (signals or node.finished):
            node.work()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        for number in ENDING_SIGNALS:  # `ros2 launch` repeats the terminal's Ctrl-C
            signal.signal(number, signal.SIG_IGN)
        if node is not None:
            node.close()
            node.destroy_node()
        rclpy.try_shutdown()
    return 0


def _initialise() -> None:
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(
            f"ROS cannot read the arguments: {str(error).splitlines()[0]}. A parameter file starts "
            "with `/**: ros__parameters:`, and a list has a decimal point in all numbers or in none"
        ) from None
