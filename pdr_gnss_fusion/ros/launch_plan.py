"""All that the launch files decide, free of ROS: arguments in, programs out."""

import atexit
import re
import shutil
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.config import METHODS, Config
from pdr_gnss_fusion.config.imu import CORRECTIONS
from pdr_gnss_fusion.formats.bag.driver_messages import ROVER_RTCM, TOPICS
from pdr_gnss_fusion.formats.parameter_files import read_parameters
from pdr_gnss_fusion.ros.runtime.processes import COMPOSED, PACKAGE, STAGES, installed

_SENSORS = (*TOPICS, ROVER_RTCM, "ubx_rxm_rawx", "ubx_rxm_sfrbx", "initialpose", "/tf_static")
_RESULTS = ("odometry", "datum", "signal_mask", "fix")
_SHOWN = ("odometry", "path", "markers", "window/path")
_RENAMED = {"fix": "fix_topic", "odom": "odom_topic", "pressure": "pressure_topic"}  # by arguments
_NAME = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_REFUSED = 2  # the exit status of a node that cannot use its settings, input or device


class Role(Enum):
    """What a program's end means to the others."""

    NODE = auto()  # they outlive it, unless it refused to start
    VITAL = auto()  # nothing is worth going on without it
    PLAYER = auto()  # they have finished too
    VIEWER = auto()  # nothing


@dataclass(frozen=True, slots=True)
class Program:
    """A process to start: a node of a package or, without a package, a command."""

    package: str | None
    executable: str
    role: Role
    arguments: Sequence[str] = ()
    namespace: str = ""
    parameters: Sequence[Path | Mapping[str, object]] = ()  # later ones overrule earlier
    remappings: Sequence[tuple[str, str]] = ()

    @property
    def node_name(self) -> str | None:
        """The name of its node, where it is ours and there is just one."""
        return self.executable if self.package == PACKAGE and self.executable != COMPOSED else None

    def failure(self, status: int) -> str:
        """Return why the launch fails if this exits before its end, or nothing if it does not."""
        if self.package is None:
            return f"the recorder has ended (status {status}), so the walk is no longer recorded"
        if status == _REFUSED and self.role is not Role.VIEWER:
            return f"{self.executable} could not start; its message is above"
        if status != 0 and self.role in (Role.VITAL, Role.PLAYER):
            return f"{self.executable} has died (status {status})"
        return ""


@dataclass(frozen=True, slots=True)
class Argument:
    """A launch argument; one without a default must be given."""

    name: str
    default: str | None
    meaning: str

    @property
    def choices(self) -> list[str] | None:
        return ["true", "false", "True", "False"] if self.default in ("true", "false") else None


@dataclass(frozen=True, slots=True)
class Walker:
    """The programs for one walker, given the values of the launch arguments."""

    arguments: Mapping[str, str]
    shipped_file: str = ""  # of parameters, in config/; `params_file` overrules it

    def is_on(self, name: str) -> bool:
        return self.arguments[name].lower() == "true"

    def node(
        self,
        executable: str,
        parameters: Mapping[str, object] | None = None,
        role: Role = Role.NODE,
        arguments: Sequence[str] = (),
    ) -> Program:
        """Return one of ours. `parameters` and the launch arguments overrule the file."""
        values = {"use_sim_time": self.is_on("use_sim_time"), **(parameters or {})}
        if self.arguments["method"]:
            values["method"] = self.arguments["method"]
        namespace, remappings = self._name("namespace"), list(self._renamed().items())
        return Program(
            PACKAGE, executable, role, arguments, namespace, [*self._files(), values], remappings
        )

    def stages(self, parameters: Mapping[str, object] | None = None) -> list[Program]:
        """Return the processing nodes."""
        if self.is_on("composed"):
            return [self.node(COMPOSED, parameters, Role.VITAL)]
        return [self.node(name, parameters) for name in self._stage_names(parameters or {})]

    def replay(self, inputs: Sequence[str]) -> list[Program]:
        """Return the stages, and a `replay` whose end is that of the launch."""
        own: dict[str, object] = {"use_sim_time": False}
        if start := self.arguments.get("start"):
            own["input.start"] = start
        for name in ("known", "base"):
            if path := self.arguments.get(name):
                own[f"input.{name}"] = str(Path(path).expanduser())
        # `replay` corrects the sensors as it reads them, and that must not be done again.
        defaults = Config().values()
        values: dict[str, object] = {name: defaults[name] for name in CORRECTIONS}
        values["ros.motion_source"] = source = self._motion_source(inputs, own)
        if source == "odometry":
            values |= {"odometry.time_offset": 0.0, "ros.antenna_frame": ""}
        options = ["--rate", self.arguments["rate"], "--wait-for", *self._stage_names(values)]
        options += ["--loop"] * self.is_on("loop")
        return [*self.stages(values), self.node("replay", own, Role.PLAYER, [*inputs, *options])]

    def observers(self) -> list[Program]:
        """Return the recorder and RViz, as far as they are asked for."""
        programs = [self._recorder()] if self.arguments["record"] else []
        return [*programs, self._rviz()] if self.is_on("rviz") else programs

    def _files(self) -> list[Path]:
        files = []
        if self.shipped_file:
            if not (shipped := installed(f"share/{PACKAGE}/config/{self.shipped_file}")):
                raise InputError(f"{self.shipped_file} is not installed; build {PACKAGE} again")
            files.append(shipped)
        if self.arguments["params_file"]:
            files.append(Path(self.arguments["params_file"]).expanduser())
            if not files[-1].is_file():  # launch_ros would only warn, and run on the defaults
                raise InputError(f"params_file:={files[-1]} is not a file")
        return files

    def _config(self) -> Config:
        """Return the settings as far as they can be read. The nodes say what is wrong with them."""
        values: dict[str, object] = {}
        for file in self._files():
            with suppress(InputError):
                values |= read_parameters(file)
        if self.arguments["method"]:
            values["method"] = self.arguments["method"]
        try:
            return Config().updated(values)
        except InputError:
            return Config()

    def _stage_names(self, parameters: Mapping[str, object]) -> list[str]:
        source = parameters.get("ros.motion_source") or self._config().ros.motion_source
        return [name for name in STAGES if name != "pdr" or source == "imu"]

    def _motion_source(self, inputs: Sequence[str], own: Mapping[str, object]) -> str:
        """Return what the command line would go by in a recording."""
        from pdr_gnss_fusion.intake.sources import read_recording

        config = self._config()
        if "input.base" in own:  # which may lie among the inputs
            config = config.updated({"input.base": own["input.base"]})
        try:
            recording = read_recording(inputs, config)
        except InputError:  # `replay` will say so
            return "imu"
        takes_odometry = config.method == "auto" or not recording.imu
        return "odometry" if recording.odometry and takes_odometry else "imu"

    def _renamed(self) -> dict[str, str]:
        given = {topic: name for topic, name in _RENAMED.items() if name in self.arguments}
        return {topic: self._name(argument) for topic, argument in given.items()}

    def _name(self, argument: str) -> str:
        name = self.arguments[argument]
        if not (_NAME.fullmatch(name) or (argument == "namespace" and name in ("", "/"))):
            raise InputError(
                f"{argument}:={name} is no ROS name: each part between slashes has letters, digits "
                "and underscores, and does not start with a digit"
            )
        return name

    def _in_namespace(self, name: str) -> str:
        """Resolve a name. `ros_namespace` is set by a launch file that includes ours."""
        whole = ""
        for part in (self.arguments.get("ros_namespace", ""), self._name("namespace"), name):
            whole = part if part.startswith("/") else f"{whole}/{part}"
        return re.sub("/+", "/", whole)

    def _rviz(self) -> Program:
        if not installed("lib/rviz2/rviz2"):
            raise InputError(_lacking("rviz:=true", "rviz2"))
        view = installed(f"share/{PACKAGE}/rviz/walk.rviz")
        return Program(
            "rviz2",
            "rviz2",
            Role.VIEWER,
            ["-d", str(view), "-f", self._in_namespace("map").lstrip("/")],
            parameters=[{"use_sim_time": self.is_on("use_sim_time")}],
            remappings=[(f"/{topic}", self._in_namespace(topic)) for topic in _SHOWN],
        )

    def _recorder(self) -> Program:
        index = "share/ament_index/resource_index/packages"
        if not (installed(f"{index}/ros2bag") and shutil.which("ros2")):
            raise InputError(_lacking("record:=", "ros2bag", "rosbag2"))
        bag = Path(self.arguments["record"]).expanduser()
        if bag.exists():
            raise InputError(f"record:={bag} exists already; name a new folder")
        renamed = self._renamed()
        topics = [renamed.get(each, each) for each in (*_SENSORS, *_RESULTS, "/diagnostics")]
        # The one way to name topics that every release has: Humble lacks --topics, and Lyrical
        # takes none as plain arguments.
        pattern = f"^({'|'.join(map(self._in_namespace, topics))})$"
        arguments = ["bag", "record", "--output", str(bag), "--regex", pattern]
        arguments += ["--use-sim-time"] * self.is_on("use_sim_time")
        return Program(None, "ros2", Role.VITAL, arguments)


@dataclass(frozen=True, slots=True)
class Plan:
    """One launch file."""

    choose: Callable[[Walker], list[Program]]
    own_arguments: Sequence[Argument] = ()
    sim_time: bool = False
    composed: bool = False
    shipped_file: str = ""

    @property
    def arguments(self) -> list[Argument]:
        methods = ", ".join(METHODS)
        return [
            *self.own_arguments,
            Argument("namespace", "", "Namespace of the nodes, topics and frames: one per walker."),
            Argument("params_file", "", "A parameter file of your own."),
            Argument("method", "", f"One of {methods}; by default as in the parameters."),
            Argument("composed", str(self.composed).lower(), "Run the processing nodes as one."),
            Argument("fix_topic", "fix", "Where to publish `fix`, if a driver has that name."),
            Argument("use_sim_time", str(self.sim_time).lower(), "Follow /clock."),
            Argument("rviz", "false", "Start RViz."),
            Argument("record", "", "Folder of a new bag of the sensors and the results."),
        ]

    def programs(self, arguments: Mapping[str, str]) -> list[Program]:
        """Return what to start, or raise an InputError.

        Every program is looked for here: `launch` leaves those that it has started running when
        it fails to find a later one.
        """
        # A launch file that includes ours may have arguments of its own under our other names.
        names = {"ros_namespace", *(each.name for each in self.arguments)}
        own = {name: value for name, value in arguments.items() if name in names}
        walker = Walker(own, self.shipped_file)
        programs = [*walker.observers(), *self.choose(walker)]
        for program in programs:
            if program.package == PACKAGE and not installed(f"lib/{PACKAGE}/{program.executable}"):
                raise InputError(f"{program.executable} is not installed; build {PACKAGE} again")
        return programs


def _lacking(argument: str, package: str, debian: str = "") -> str:
    return (
        f"{argument} needs the ROS package {package}; install it with "
        f"`sudo apt install ros-$ROS_DISTRO-{debian or package}`"
    )


def _receiver(walker: Walker) -> Program:
    device = walker.arguments["device"]
    return walker.node("ublox", {"device": device} if device else {})


def _live(walker: Walker) -> list[Program]:
    drivers = [walker.node("icm20602"), _receiver(walker)]
    return drivers + (walker.stages() if walker.is_on("fusion") else [])


def _robot(walker: Walker) -> list[Program]:
    return ([_receiver(walker)] if walker.is_on("driver") else []) + walker.stages()


def _replay(walker: Walker) -> list[Program]:
    given = walker.arguments["input"]
    paths = [given] if Path(given).expanduser().exists() else given.split(",")
    return walker.replay([str(Path(path).expanduser()) for path in paths])


def _demo(walker: Walker) -> list[Program]:
    from pdr_gnss_fusion.simulation.walk import Scenario, simulate, write_walk

    folder = tempfile.mkdtemp(prefix="pdr_gnss_demo_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    write_walk(simulate(Scenario()), Path(folder))
    return walker.replay([folder])


_PLAYING = (
    Argument("rate", "1", "Speed, as a multiple of real time."),
    Argument("loop", "false", "Start again at the end."),
)
_DEVICE = Argument("device", "", "Port of the receiver; by default as in the parameters.")
FUSION = Plan(Walker.stages)
LIVE = Plan(
    _live,
    [
        _DEVICE,
        Argument("fusion", "true", "Run the processing nodes here, and not on another machine."),
    ],
)
ROBOT = Plan(
    _robot,
    [
        Argument("odom_topic", "odom", "The robot's nav_msgs/Odometry."),
        Argument("pressure_topic", "pressure", "Its sensor_msgs/FluidPressure, if it has any."),
        Argument("driver", "true", "Start our u-blox driver; false if the robot runs another."),
        _DEVICE,
    ],
    composed=True,
    shipped_file="robot.yaml",
)
REPLAY = Plan(
    _replay,
    [
        Argument("input", None, "A bag, a folder, or files with commas between them."),
        Argument("start", "", "Where the walk began: LAT,LON or LAT,LON,HEIGHT."),
        Argument("known", "", "A file of known positions."),
        Argument("base", "", "A base station's file or folder, for differential corrections."),
        *_PLAYING,
    ],
    sim_time=True,
)
DEMO = Plan(_demo, _PLAYING, sim_time=True)
