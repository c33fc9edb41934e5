"""Parameter files: the YAML that ROS 2 nodes take, read and written without ROS."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.config import Config, parameters
from pdr_gnss_fusion.config.parameter import Parameter, Value
from pdr_gnss_fusion.formats.atomic import replacing
from pdr_gnss_fusion.formats.text import read_text

if TYPE_CHECKING:
    import yaml

MAX_CHARACTERS = 200_000
_MAX_DEPTH = 12
_SECTION = "ros__parameters"
_NODES = ("icm20602", "ublox", "pdr", "spatial_consistency", "tc_ekf", "replay")
_ROS_OWN = ("use_sim_time", "qos_overrides", "start_type_description_service", "diagnostic_updater")
_BOOLEANS = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(
    ("false", "no", "off"), False
)


def read_parameters(path: str | Path) -> dict[str, Value]:
    """Return a file's checked values by dotted name, for `Config.updated`.

    As one process stands for all nodes, their sections are merged, over those with a wildcard.
    Sections of other packages' nodes and ROS's own parameters are passed over. A file may also
    hold the parameters alone, with no section around them.
    """
    sections: dict[str, dict[str, yaml.Node]] = {}
    for keys, node in _leaves(_document(Path(path)), (), path):
        split = keys.index(_SECTION) if _SECTION in keys else -1
        section = sections.setdefault("/".join(keys[:split]) if split > 0 else "/**", {})
        name = ".".join(keys[split + 1 :])
        if name in section:
            raise InputError(f"{_place(path, node)}: {name} is given twice; keep one")
        if name and name.partition(".")[0] not in _ROS_OWN:
            section[name] = node

    declared = parameters()
    general: dict[str, Value] = {}
    specific: dict[str, Value] = {}
    for title, section in sections.items():
        owner = title.rpartition("/")[2]
        wildcard = owner in ("*", "**")
        if not (wildcard or owner in _NODES or section.keys() & declared.keys()):
            continue
        for name, node in section.items():
            value = _checked(name, node, path)
            if wildcard:
                general[name] = value
            elif specific.setdefault(name, value) != value:
                raise InputError(
                    f"{_place(path, node)}: {name} differs from node to node, and the command "
                    "line can take only one value; give it once, under /**"
                )
    return general | specific


def parse_value(name: str, text: str) -> object:
    """Return typed text in the type of the parameter `name`, or unchanged if it is not of it."""
    declared = parameters().get(name)
    text = text.strip()
    if declared is None or isinstance(declared.default, str):
        return text
    if isinstance(declared.default, bool):
        return _BOOLEANS.get(text.lower(), text)
    if isinstance(declared.default, tuple):
        return [_number(item) for item in re.split(r"\s*,\s*|\s+", text.strip("[]() "))]
    return _number(text)


def write_parameters(path: str | Path, values: Mapping[str, Value], comment: str = "") -> None:
    """Write values by dotted name, each under its meaning, for the nodes and the command line."""
    with replacing(path) as temporary:
        temporary.write_text(format_parameters(values, comment), "utf-8", "backslashreplace")


def format_parameters(values: Mapping[str, Value], comment: str = "") -> str:
    """Return the text of a parameter file."""
    lines = [f"# {_printable(line)}".rstrip() for line in comment.splitlines()]
    lines += ["/**:", f"  {_SECTION}:" + ("" if values else " {}")]
    opened: list[str] = []
    for name, declared in parameters().items():
        if name not in values:
            continue
        *groups, field = name.split(".")
        for depth, group in enumerate(groups):
            if opened[: depth + 1] != groups[: depth + 1]:
                lines += ["", "  " * (depth + 2) + f"{group}:"]
        opened = groups
        indent = "  " * (len(groups) + 2)
        allowed = allowed_values(declared)
        lines.append(f"{indent}# {declared.meaning}" + (f" [{allowed}]" if allowed else ""))
        lines.append(f"{indent}{field}: {format_value(declared.checked(name, values[name]))}")
    return "\n".join(lines) + "\n"


def format_value(value: Value) -> str:
    """Return a value as YAML that ROS reads in the same type."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(format_value, value))}]"
    if isinstance(value, float):
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(value))  # YAML 1.1 wants the point
    return json.dumps(value, ensure_ascii=False)


def allowed_values(declared: Parameter) -> str:
    """Return a parameter's choices, or its range and unit, in words."""
    if declared.choices:
        values = ", ".join(map(str, declared.choices))
    else:
        values = "{:.10g} to {:.10g}".format(*declared.limits) if declared.limits else ""
    return f"{values} {declared.unit}".strip()


def _document(path: Path) -> yaml.Node | None:
    import yaml

    text = read_text(path, MAX_CHARACTERS).replace("\xa0", " ")
    if not text.strip():
        raise InputError(f"{path} is empty; save it again, or do without it")
    try:
        depth = 0
        for event in yaml.parse(text, yaml.BaseLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > _MAX_DEPTH or isinstance(event, yaml.AliasEvent):
                raise InputError(
                    f"{path}: parameter files take no aliases and at most {_MAX_DEPTH} levels; "
                    "write the values out"
                )
        document: yaml.Node | None = yaml.compose(text, yaml.BaseLoader)
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or "it holds characters that are not text"
        raise InputError(
            f"{path}{f', line {mark.line + 1}' if mark else ''}: this is not YAML ({cause}); "
            "write 'name: value' lines, indented with spaces"
        ) from error
    return document


def _leaves(
    node: yaml.Node | None, keys: tuple[str, ...], path: str | Path
) -> Iterator[tuple[tuple[str, ...], yaml.Node]]:
    """Yield each value with the keys that lead to it."""
    import yaml

    if isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{_place(path, key)}: expected a name; write 'name: value'")
            yield from _leaves(value, (*keys, key.value.strip()), path)
    elif node is not None and keys:
        yield keys, node
    elif node is not None and node.value:
        raise InputError(f"{_place(path, node)}: expected parameters; write 'name: value' lines")


def _checked(name: str, node: yaml.Node, path: str | Path) -> Value:
    if name.rpartition(".")[2] == "ros_parameters" or ".ros_parameters." in name:
        raise InputError(f"{_place(path, node)}: write {_SECTION} with two underscores")
    if isinstance(node.value, str):
        if not node.value and any(known.startswith(f"{name}.") for known in parameters()):
            raise InputError(f"{_place(path, node)}: {name} holds nothing; fill it or remove it")
        value = parse_value(name, node.value)
    else:
        read = str if name in parameters() and parameters()[name].names else _number
        value = [read(item.value) if isinstance(item.value, str) else [] for item in node.value]
    try:
        return Config().updated({name: value}).values()[name]
    except InputError as error:
        raise InputError(f"{_place(path, node)}: {error}") from error


def _number(text: str) -> object:
    try:
        return int(text, 16) if text.lower().startswith("0x") else float(text)
    except ValueError:
        return text


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)


def _place(path: str | Path, node: yaml.Node) -> str:
    return f"{path}, line {node.start_mark.line + 1}"
