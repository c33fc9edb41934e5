"""What the launch files share. Each is a few arguments and a choice among these actions."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from launch import LaunchContext, LaunchDescription
from pdr_gnss_fusion.config import METHODS, Config
from pdr_gnss_fusion.config.imu import CORRECTIONS
from pdr_gnss_fusion.formats.driver_messages import TOPICS
from pdr_gnss_fusion.ros.processes import PACKAGE, STAGES

_SWITCH = ["true", "false", "True", "False"]
_OUTPUTS = ("odometry", "fix", "datum")  # played back, steps and masks would meet new ones
_SHOWN = ("odometry", "path", "markers", "window/path")


def switch(name: str, default: bool, meaning: str) -> DeclareLaunchArgument:
    return DeclareLaunchArgument(
        name, default_value=str(default).lower(), description=meaning, choices=_SWITCH
    )


def argument(name: str, default: str | None, meaning: str) -> DeclareLaunchArgument:
    return DeclareLaunchArgument(name, default_value=default, description=meaning)


def playing_arguments() -> list[DeclareLaunchArgument]:
    return [
        argument("rate", "1", "Speed, as a multiple of real time."),
        switch("loop", False, "Start again at the end."),
    ]


class Walker:
    """The actions for one walker, once the launch arguments have their values."""

    def __init__(self, context: LaunchContext) -> None:
        self.arguments: Mapping[str, str] = context.launch_configurations
        self._context = context

    def is_on(self, name: str) -> bool:
        return self.arguments[name].lower() == "true"

    def node(
        self, name: str, parameters: Mapping[str, object] | None = None, **options: Any
    ) -> Node:
        """Return one of our nodes. `parameters` and the launch arguments overrule the file."""
        values = {"use_sim_time": self.is_on("use_sim_time"), **(parameters or {})}
        if self.arguments["method"]:
            values["method"] = self.arguments["method"]
        files = []
        if self.arguments["params_file"]:
            files.append(Path(self.arguments["params_file"]).expanduser())
            if not files[0].is_file():  # launch_ros would only warn, and run on the defaults
                raise FileNotFoundError(f"params_file:={files[0]} is not a file")
        return Node(
            package=PACKAGE,
            executable=name,
            name=name,
            namespace=self.arguments["namespace"] or None,
            parameters=[*files, values],
            output="screen",
            **{"on_exit": _stop_if_refused, **options},
        )

    def stages(self, parameters: Mapping[str, object] | None = None) -> list[Any]:
        """Return the three processing nodes, and the observers."""
        return [*(self.node(name, parameters) for name in STAGES), *self.observers()]

    def observers(self) -> list[Any]:
        """Return RViz and the recorder, as far as they are asked for."""
        actions = [self._rviz()] if self.is_on("rviz") else []
        return [*actions, self._recorder()] if self.arguments["record"] else actions

    def replay(self, inputs: Sequence[str]) -> list[Any]:
        """Return the stages and a `replay` whose end is that of the launch."""
        options = ["--rate", self.arguments["rate"], "--wait-for", *STAGES]
        options += ["--loop"] * self.is_on("loop")
        # `replay` corrects the IMU as it reads it, and that must not be done again.
        defaults = Config().values()
        return [
            *self.stages({name: defaults[name] for name in CORRECTIONS}),
            self.node(
                "replay",
                {"use_sim_time": False},
                arguments=[*inputs, *options],
                on_exit=Shutdown(reason="the replay has ended"),
            ),
        ]

    def _in_namespace(self, name: str) -> str:
        parts = (self.arguments.get("ros_namespace", ""), self.arguments["namespace"], name)
        return "/".join(filter(None, (part.strip("/") for part in parts)))

    def _rviz(self) -> Node:
        view = Path(FindPackageShare(PACKAGE).perform(self._context), "rviz", "walk.rviz")
        return Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", str(view), "-f", self._in_namespace("map")],
            remappings=[(f"/{topic}", f"/{self._in_namespace(topic)}") for topic in _SHOWN],
            parameters=[{"use_sim_time": self.is_on("use_sim_time")}],
        )

    def _recorder(self) -> ExecuteProcess:
        topics = [f"/{self._in_namespace(topic)}" for topic in (*TOPICS, *_OUTPUTS)]
        record = ["ros2", "bag", "record", "-o", str(Path(self.arguments["record"]).expanduser())]
        record += ["--use-sim-time"] * self.is_on("use_sim_time")
        return ExecuteProcess(cmd=[*record, *topics, "/diagnostics"], output="screen")


def description(
    actions: Callable[[Walker], list[Any]], *arguments: DeclareLaunchArgument, sim_time: bool
) -> LaunchDescription:
    """Return a launch with these arguments, and those that all have."""
    methods = ", ".join(METHODS)
    return LaunchDescription(
        [
            *arguments,
            argument("namespace", "", "Namespace of the nodes, topics and frames: one per walker."),
            argument("params_file", "", "Parameter file; by default there is none."),
            argument("method", "", f"One of {methods}; by default as in the parameters."),
            switch("use_sim_time", sim_time, "Follow /clock."),
            switch("rviz", False, "Start RViz."),
            argument("record", "", "Folder of a new bag of the sensors and the results."),
            OpaqueFunction(function=lambda context: actions(Walker(context))),
        ]
    )


def _stop_if_refused(event: Any, context: LaunchContext) -> list[Shutdown]:
    """A node that refuses its settings ends the launch. The others outlive one that dies."""
    refused = event.returncode == 2 and not context.is_shutdown
    return [Shutdown(reason=f"{event.process_name} could not start")] if refused else []
