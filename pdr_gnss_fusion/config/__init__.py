"""Every parameter, once. A section is a module of this package; names read `section.field`."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeVar, cast

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.wording import joined
from pdr_gnss_fusion.config.bag import BagConfig
from pdr_gnss_fusion.config.barometer import BarometerConfig
from pdr_gnss_fusion.config.filter import FilterConfig
from pdr_gnss_fusion.config.gnss import GnssConfig
from pdr_gnss_fusion.config.icm20602 import Icm20602Config
from pdr_gnss_fusion.config.imu import ImuConfig
from pdr_gnss_fusion.config.input import InputConfig
from pdr_gnss_fusion.config.noise import NoiseConfig
from pdr_gnss_fusion.config.odometry import OdometryConfig
from pdr_gnss_fusion.config.parameter import FILTERS, METHODS, Parameter, Value, parameter
from pdr_gnss_fusion.config.pdr import PdrConfig
from pdr_gnss_fusion.config.ros import RosConfig
from pdr_gnss_fusion.config.ublox import UbloxConfig
from pdr_gnss_fusion.config.window import WindowConfig

__all__ = ["FILTERS", "METHODS", "Config", "ignored_settings", "parameters"]

_Section = TypeVar("_Section")


@dataclass(frozen=True, slots=True)
class Config:
    """The settings of the command line and of the nodes."""

    method: str = parameter("auto", "How positions are found.", choices=METHODS)
    device: str = parameter("/dev/ttyACM0", "Serial port of the u-blox receiver.")
    input: InputConfig = field(default_factory=InputConfig)
    bag: BagConfig = field(default_factory=BagConfig)
    imu: ImuConfig = field(default_factory=ImuConfig)
    odometry: OdometryConfig = field(default_factory=OdometryConfig)
    barometer: BarometerConfig = field(default_factory=BarometerConfig)
    gnss: GnssConfig = field(default_factory=GnssConfig)
    noise: NoiseConfig = field(default_factory=NoiseConfig)
    pdr: PdrConfig = field(default_factory=PdrConfig)
    window: WindowConfig = field(default_factory=WindowConfig)
    filter: FilterConfig = field(default_factory=FilterConfig)
    ros: RosConfig = field(default_factory=RosConfig)
    icm20602: Icm20602Config = field(default_factory=Icm20602Config)
    ublox: UbloxConfig = field(default_factory=UbloxConfig)

    def values(self) -> dict[str, Value]:
        """Return every value by its dotted name."""
        return {name: cast(Value, reduce(getattr, name.split("."), self)) for name in parameters()}

    def updated(self, changes: Mapping[str, object]) -> Config:
        """Return a copy with values changed by dotted name; raise InputError for a bad one."""
        declared = parameters()
        checked = {}
        for name, value in changes.items():
            if name not in declared:
                raise _unknown(name)
            checked[name] = declared[name].checked(name, value)
        return _replaced(self, checked)


def parameters() -> dict[str, Parameter]:
    """Return every parameter's declaration by its dotted name."""
    return _declared(Config())


def ignored_settings(config: Config, methods: Sequence[str] = ()) -> list[str]:
    """Return warnings of the changed settings that none of some methods, or the chosen one, uses.

    Those that name an input are left out: a method tells of the input that it cannot use.
    """
    methods, values = methods or [config.method], config.values()
    ignored: dict[tuple[str, ...], list[str]] = {}
    for name, declared in parameters().items():
        changed = values[name] != declared.default and not name.startswith(("input.", "bag."))
        if changed and not set(methods) & set(declared.methods):
            ignored.setdefault(declared.methods, []).append(name)
    return [
        f"{joined(methods)} ignore{'s' * (len(methods) == 1)} {joined(names)}, which only "
        f"{joined(users)} use{'s' * (len(users) == 1)}"
        for users, names in ignored.items()
    ]


def _declared(section: Any, prefix: str = "") -> dict[str, Parameter]:
    found = {}
    for entry in dataclasses.fields(section):
        if "parameter" in entry.metadata:
            found[prefix + entry.name] = entry.metadata["parameter"]
        else:
            found.update(_declared(getattr(section, entry.name), f"{prefix}{entry.name}."))
    return found


def _replaced(section: _Section, changes: Mapping[str, Value]) -> _Section:
    fields: dict[str, Any] = {}
    for name, value in changes.items():
        head, _, rest = name.partition(".")
        inner = fields.get(head, getattr(section, head))
        fields[head] = _replaced(inner, {rest: value}) if rest else value
    return cast(_Section, dataclasses.replace(cast(Any, section), **fields))


def _unknown(name: str) -> InputError:
    import difflib

    close = difflib.get_close_matches(name[:100], parameters(), n=1)
    remedy = f"did you mean {close[0]}?" if close else "config/defaults.yaml lists them all"
    return InputError(f"there is no parameter {name!r:.100}; {remedy}")
