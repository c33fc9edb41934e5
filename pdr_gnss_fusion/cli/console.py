"""What commands tell the user: results on standard output, all else on standard error."""

import re
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

# Beside Ctrl-C: `kill`, a closed terminal, and a quit. Windows has only the first.
ENDING_SIGNALS = [s for s in signal.Signals if s.name in ("SIGTERM", "SIGHUP", "SIGQUIT")]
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


def warn_of_leftovers(folder: Path, names: Iterable[str]) -> None:
    """Warn of those of some files that are there, though this run has not written them."""
    if left := [name for name in names if (folder / name).exists()]:
        where = "this folder" if folder == Path() else folder
        warn([f"{where} still holds {', '.join(left)} of an earlier run"])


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
