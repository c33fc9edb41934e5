"""What the heading of a column says: the quantity in it, and its unit or time scale."""

import re
import unicodedata
from dataclasses import dataclass
from enum import Enum

ACCEL = ("ax", "ay", "az")
GYRO = ("gx", "gy", "gz")
GRAVITY = ("gravity_x", "gravity_y", "gravity_z")  # which a fused acceleration lacks
AXES = ("x", "y", "z")  # of a sensor that the headings do not name
ROLES = ("time", "week", "date", *ACCEL, *GYRO, *GRAVITY)

_ACCEL = r"a|f|ac+e?l?|accelero(meter)?|accelerations?|force"
_GYRO = r"g|w|ω|gyro?|gyros|gyroscope|omega|angular|angvel|rate|rotationrate"
# These yield to a plainer name.
_VAGUE = {"linear", "lin", "user", "free", "uncal", "uncalibrated", "raw", "rotation", "watch"}
_OTHER = {"cov", "covariance", "bias", "sd", "std", "sigma", "var", "gravity", "mag", "orientation"}
_OTHER_SENSORS = r"mag(n|net(ometer|ic)?)?|compass|orientation|attitude|baro(meter)?|pressure"
_FILLERS = {"x", "y", "z", "axis", "value", "measurement", "data"}
_COUNTERS = {"packetcounter", "samplecounter", "counter", "sample", "sampleindex", "packet", "seq"}
_TURNS = {"roll": "x", "pitch": "y", "yaw": "z"}
_TIME = (
    r"(gps|unix|utc|posix|epoch|sys|system|host|sensor|imu|date)?(t|ts|time|times|timestamp|stamp)"
    r"|utc|unix|epoch|millis|micros|nanos|ticks?|(milli|micro|nano)?(sec|secs|seconds)|ms|us|ns"
)
_WEEK_SECONDS = {"tow", "sow", "itow", "gpstow", "gpssow"}

_PER_SECOND = r"(/|per|p)?s(ec|econd)?(-1)?"
_PER_SQUARE = r"(/|per|p)?s(ec)?(-?2|/?s|ec2)"
_ACCEL_UNITS = {
    f"m{_PER_SQUARE}": "m/s^2",
    f"ft{_PER_SQUARE}": "ft/s^2",
    "g|gs|g's": "g",
    "mg|millig": "mg",
    "m/s|mps": "m/s",
}
_GYRO_UNITS = {
    f"rad(ians?)?{_PER_SECOND}": "rad/s",
    f"(deg(rees?)?|°|o|d|\ufffd){_PER_SECOND}": "deg/s",
    f"mrad{_PER_SECOND}": "mrad/s",
    f"m(deg|°|d){_PER_SECOND}": "mdeg/s",
}
_TIME_UNITS = {
    "s|sec|secs|seconds?": "s",
    "ms|msec|millis|millisec(onds?)?": "ms",
    "us|μs|usec|micros|microsec(onds?)?": "us",
    "ns|nsec|nanos|nanosec(onds?)?": "ns",
}


class Sensor(Enum):
    """What a table holds."""

    BOTH = "an IMU"
    ACCEL = "an accelerometer"
    GYRO = "a gyroscope"
    GRAVITY = "gravity"
    OTHER = "another sensor"
    UNKNOWN = "unknown"


@dataclass(frozen=True, slots=True)
class Heading:
    """One column's heading. Whatever it does not say is the empty string."""

    role: str = ""  # one of ROLES or AXES, or "nanosec" for the fraction beside whole seconds
    unit: str = ""  # a choice of imu.accel_unit, imu.gyro_unit or input.time_unit; or "count" for a
    # number that rises by 1 with each sample, or "fine" for Xsens's ticks
    scale: str = ""  # "gps" or "utc"
    rank: int = 0  # of several columns with one role, the highest is meant


def read_heading(text: str) -> Heading:
    """Return the meaning of a heading such as "Gyro X (deg/s)", "acc_y_g" or "timeMs"."""
    if text in ROLES:  # the clean form needs none of the patterns, which take time to compile
        return Heading(text, rank=int(text == "time"))
    text = unicodedata.normalize("NFKC", text[:200]).replace("^", "").replace("\u2212", "-")
    notes = re.findall(r"[(\[{]([^)\]}]*)", text)
    name = re.sub(r"[(\[{][^)\]}]*", " ", text)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    if force := re.fullmatch(r"g[ _-]?f(?:orce)?[ _-]?([xyz])\s*", name):
        return Heading(f"a{force[1]}", "g", rank=1)  # beside it, "ax" has gravity taken out
    words = re.findall(r"[^\W_]+(?:/[^\W_]+)*|°/s\w*", name)
    words = [part for word in words for part in _unglued(word)]
    # A unit stands in brackets, or makes up the last words of the name.
    spellings = [re.sub(r"[\s*·._]", "", note.lower()) for note in notes]
    spellings += ["".join(words[start:]) for start in range(1, len(words))]
    words += [word for note in notes for word in re.findall(r"[a-z]+", note.lower())[:3]]

    if len(turns := [word for word in words if word in _TURNS]) == 1 and "rate" in words:
        words.append(_TURNS[turns[0]])

    axes = [word for word in words if word in ("x", "y", "z")]
    if axes:
        return _sensor_heading(words, axes[0], spellings)
    return _time_heading(words, spellings, re.findall(r"[a-z]+", name), spellings[: len(notes)])


def read_sensor_name(text: str, letters: bool = False) -> tuple[Sensor, int]:
    """Return the sensor and the rank in a file's name or a row's tag, such as "UncalAccel".

    letters: whether "A" and "G" count, when they stand alone.
    """
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
    rank = ("total" in words) - len(_VAGUE.intersection(words))
    if len(words) > 1 or not letters:
        words = [word for word in words if len(word) > 1 and word not in ("rate", "force")]
    patterns = {
        Sensor.ACCEL: _ACCEL,
        Sensor.GYRO: _GYRO,
        Sensor.GRAVITY: "gravity",
        Sensor.OTHER: _OTHER_SENSORS,
    }
    named = [s for s, own in patterns.items() if any(re.fullmatch(own, word) for word in words)]
    return (named[0] if len(named) == 1 else Sensor.UNKNOWN), rank


def _sensor_heading(words: list[str], axis: str, spellings: list[str]) -> Heading:
    if _OTHER.intersection(words) == {"gravity"} and not any(
        re.fullmatch(_ACCEL, w) for w in words
    ):
        return Heading(f"gravity_{axis}")
    if _OTHER.intersection(words):
        return Heading()
    rank = -len(_VAGUE.intersection(words))
    kinds = (("a", _ACCEL, _ACCEL_UNITS), ("g", _GYRO, _GYRO_UNITS))
    # The longest word decides: in "acc_x_g" the g is a unit.
    for word in sorted(words, key=len, reverse=True):
        for letter, pattern, units in kinds:
            if re.fullmatch(pattern, word):
                return Heading(letter + axis, _unit(spellings, units), rank=rank)
    for letter, _, units in kinds:
        if (unit := _unit(spellings, units)) and unit != "m/s":  # as in "X (rad/s)"
            return Heading(letter + axis, unit, rank=-2)
    return Heading(axis if _FILLERS.issuperset(words) else "")


def _time_heading(
    words: list[str], spellings: list[str], name: list[str], notes: list[str]
) -> Heading:
    if name[-1:] in (["nanosec"], ["nsec"], ["nsecs"]) and ("stamp" in name or not name[1:]):
        return Heading("nanosec", "ns")
    of_week = bool(_WEEK_SECONDS.intersection(name)) or {"of", "week"} <= set(name)
    if not of_week and {"week", "gpsweek", "wn"}.intersection(name):
        return Heading("week")
    if name == ["date"]:
        return Heading("date")
    if name == ["sample", "time", "fine"]:
        return Heading("time", "fine", rank=5)  # the columns of the calendar beside it are coarser
    if "".join(name) in _COUNTERS:
        return Heading("time", "count", rank=-1)
    named = any(re.fullmatch(_TIME, word) or word == "gpst" for word in name)
    if {"delta", "dt", "diff", "zone", "offset"}.intersection(name):
        return Heading()
    if not (of_week or named):  # in another language, as "Zeit (s)", the unit still tells it
        unit = _unit(notes, _TIME_UNITS)
        return Heading("time", unit, rank=-2) if unit else Heading()
    joined = " ".join(words)
    gps, utc = of_week or "gps" in joined, "utc" in joined
    unit = _unit(spellings + name[-1:], _TIME_UNITS) or ("ms" if "itow" in name else "")
    scale = "utc" if utc else "gps" if gps else ""
    dated = bool(scale) or any(word in joined for word in ("unix", "posix", "epoch"))
    rank = 2 * dated + any("time" in word or "stamp" in word for word in name)
    rank += "header" in name  # a ROS message's own stamp, beside the time when it was recorded
    return Heading("time", unit, scale, rank)


def _unglued(word: str) -> list[str]:
    """Split "accx" and "xgyro" into the sensor and the axis."""
    if re.fullmatch(f"({_ACCEL}|{_GYRO}|gravity)[xyz]", word):
        return [word[:-1], word[-1]]
    if re.fullmatch(f"[xyz]({_ACCEL}|{_GYRO})", word):
        return [word[1:], word[0]]
    return [word]


def _unit(spellings: list[str], units: dict[str, str]) -> str:
    for spelling in spellings:
        for pattern, unit in units.items():
            if re.fullmatch(pattern, spelling):
                return unit
    return ""
