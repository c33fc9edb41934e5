"""Choosing among the topics of a bag by their names."""

from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from pdr_gnss_fusion.base.errors import InputError


def beside(topic: str, others: Iterable[str]) -> list[str]:
    """Return those of `others` that share the most of their namespace with a topic."""
    shared = {other: nearness(topic, other) for other in others}
    return [other for other, count in shared.items() if count == max(shared.values())]


def nearness(topic: str, other: str) -> int:
    """Return how many namespaces two topics share."""
    return len(set(PurePosixPath(topic).parents).intersection(PurePosixPath(other).parents))


def named(path: Path, setting: str, name: str, found: list[str]) -> str:
    """Return the topic that a setting names, or nothing if it is empty."""
    matches = [topic for topic in found if topic.lstrip("/") == name.lstrip("/")]
    if name and not matches:
        raise InputError(
            f"{path} has no such topic as {setting} names, {name}; of that type it has "
            + (", ".join(sorted(found)) or "none")
        )
    return matches[0] if name else ""


def only(path: Path, setting: str, topics: list[str]) -> str:
    """Return the one topic, or nothing if there is none."""
    if len(topics) > 1:
        raise InputError(
            f"{path} has several topics of one type: {', '.join(sorted(topics))}; to choose, "
            f"set {setting}={min(topics)}"
        )
    return topics[0] if topics else ""
