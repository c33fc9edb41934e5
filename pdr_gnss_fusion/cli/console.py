"""What commands tell the user: results on standard output, all else on standard error."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TextIO

_SETTING = re.compile(r"(?<![-\w])set (?=\w+\.\w+=)")
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_erasers: list[Callable[[], None]] = []  # of the bars on show, which a line must not run into


def show(text: str) -> None:
    """Print a result."""
    _print(text, sys.stdout)


def say(text: str) -> None:
    """Print a remark."""
    _print(text, sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    """Print each distinct warning."""
    for text in dict.fromkeys(warnings):
        say(f"warning: {text}")


def error(text: str) -> None:
    """Print why a command failed."""
    say(f"error: {text}")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None] | None]:
    """Yield a function that takes the fraction done, or None where there is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    try:
        from tqdm import tqdm
    except ImportError:  # a ROS installation need not have it
        yield None
        return
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1000, desc=label, bar_format=layout, leave=False) as bar:

        def advance(fraction: float) -> None:
            bar.update(round(1000 * min(fraction, 1)) - bar.n)

        _erasers.append(bar.clear)
        try:
            yield advance
        finally:
            _erasers.pop()


def _print(text: str, stream: TextIO) -> None:
    """Spell settings as options, and keep the text of users' files from steering the terminal."""
    text = _CONTROL.sub("?", _SETTING.sub("--set ", text))
    for erase in _erasers:
        erase()
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream)
