"""Grammar for messages."""

from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    """Return "1 step" or "2 steps"."""
    return f"{count} {noun}{'s' * (count != 1)}"


def joined(names: Sequence[str]) -> str:
    """Return "a", "a and b" or "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def asides(warnings: Sequence[str]) -> str:
    """Return warnings as an error's ending, " (a) (b)", since a run that fails shows no others."""
    return "".join(f" ({warning})" for warning in warnings)
