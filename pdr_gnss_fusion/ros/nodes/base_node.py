"""What all our nodes share: parameters, diagnostics, the loop and a clean exit."""

import math
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.config import Config, ignored_settings
from pdr_gnss_fusion.ros.entry import ENDING_SIGNALS
from pdr_gnss_fusion.ros.runtime import qos
from pdr_gnss_fusion.ros.runtime.duplicate_publishers import DuplicatePublishers
from pdr_gnss_fusion.ros.runtime.executor import process_loop
from pdr_gnss_fusion.ros.runtime.parameters import declare_config
from pdr_gnss_fusion.ros.runtime.subscriptions import DirectPublisher, join_directly
from pdr_gnss_fusion.ros.runtime.watchdog import exit_if_stuck

_REPORT_PERIOD = 1.0  # s, REP-107
_WARNING_PERIOD = 30.0  # s between two warnings of one kind
_TICK = 0.1  # s
_LEAVING = 3  # s for DDS to shut down; `ros2 launch` gives up after 5
_SHORTEST_SPIN = 0.001  # s
_SHORTEST_WAIT = 0.01  # s, so that messages are taken in however long the rounds last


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
        self.due = 0.0  # monotonic time of its next round, if it shares its process
        self._alarm = math.inf  # monotonic time
        self._warned: dict[str, float] = {}
        self._reported = time.monotonic()
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", qos.OUTPUT)
        self._duplicates = DuplicatePublishers(self)
        self._loop = process_loop()
        own = {key: x for key, x in self.config.values().items() if self.has_parameter(key)}
        for warning in ignored_settings(Config().updated(own), [self.config.method]):
            self.warn(warning)

    def health(self) -> Health:
        """Return the state of the node. It is asked once a second."""
        raise NotImplementedError

    def work(self) -> None:
        """Do one round of the main loop, which must call `serve` and return within a second."""
        self.serve(_TICK)

    def close(self) -> None:
        """Release what the node holds."""

    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        return super().create_publisher(*arguments, publisher_class=DirectPublisher, **options)

    def serve(self, seconds: float) -> None:
        """Run callbacks for so long (with 0, one that is ready), and report if that is due.

        Nodes that share a process wait together, between their rounds, and not here.
        """
        if len(self._loop.nodes) == 1:
            self._loop.spin(min(seconds, max(self._alarm - time.monotonic(), _SHORTEST_SPIN)))
        now, self._alarm = time.monotonic(), math.inf
        self.due = now + seconds
        if now - self._reported >= _REPORT_PERIOD:
            self._reported = now
            self._report()

    def wake(self) -> None:
        """End the node's wait once the present callback returns."""
        self.due = 0.0
        self._loop.wake()

    def wake_in(self, seconds: float) -> None:
        """End the node's next wait after so long at the latest."""
        self._alarm = time.monotonic() + seconds
        self.due = min(self.due, self._alarm)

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
        for complaint in self._duplicates.complaints(self._reported):
            self.warn(complaint)
            message = "; ".join(filter(None, [health.message, complaint]))
            health = Health(max(health.level, Level.WARN), message, health.values)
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


def run(*makers: Callable[[], BaseNode | None]) -> int:
    """Run nodes until one finishes or they are interrupted, and return the exit status.

    A maker gives None for a node that is not needed.
    """
    # A signal only asks. An exception at any point of rclpy's code would not let it end cleanly.
    signals: list[int] = []
    for number in ENDING_SIGNALS:
        signal.signal(number, lambda received, _: signals.append(received))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING_SIGNALS)
    nodes: list[BaseNode] = []
    status = 1  # unless it ends as foreseen
    try:
        _initialise()
        for make_node in makers:
            nodes += filter(None, [make_node()])
        join_directly(nodes)
        for node in nodes:
            process_loop().add(node)
        work = nodes[0].work if len(nodes) == 1 else lambda: _take_turns(nodes)
        while not (signals or any(node.finished for node in nodes)):
            work()
        status = 0
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        status = 2
    finally:
        _shut_down(nodes, status)
    return status


def _shut_down(nodes: Sequence[BaseNode], status: int) -> None:
    for number in ENDING_SIGNALS:  # `ros2 launch` repeats the terminal's Ctrl-C
        signal.signal(number, signal.SIG_IGN)
    if nodes:
        process_loop().close()
    for node in nodes:
        node.close()
    # Fast DDS 2.14, if built on glibc before 2.30 as the wheels are, spins for ever when it is
    # shut down just as it hears of another node's end.
    with exit_if_stuck(_LEAVING, status):
        for node in nodes:
            node.destroy_node()
        rclpy.try_shutdown()


def _take_turns(nodes: Sequence[BaseNode]) -> None:
    process_loop().spin(max(min(node.due for node in nodes) - time.monotonic(), _SHORTEST_WAIT))
    for node in nodes:
        if node.due <= time.monotonic():
            node.work()


def _initialise() -> None:
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(
            f"ROS cannot read the arguments: {str(error).splitlines()[0]}. A parameter file starts "
            "with `/**: ros__parameters:`, and a list has a decimal point in all numbers or in none"
        ) from None
