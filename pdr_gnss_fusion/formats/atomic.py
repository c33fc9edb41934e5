"""Outputs that appear whole or not at all."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pdr_gnss_fusion.errors import InputError


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a fresh path beside `path`; what is written there then takes the place of `path`.

    It keeps the extension. Missing folders are made, and a link is followed. If the block fails,
    `path` stays as it was. A device or a pipe cannot be replaced, so it is yielded itself.
    """
    try:
        if _is_stream(Path(path)):
            yield Path(path)
            return
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary = target.with_name(f".{os.urandom(6).hex()}.part{Path(path).suffix}")
        try:
            yield temporary
            if temporary.is_file():
                with temporary.open("rb+") as file:
                    os.fsync(file.fileno())  # or a power cut could leave the name without the data
                if target.is_file():
                    shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            if temporary.is_dir():
                shutil.rmtree(temporary, ignore_errors=True)
            else:
                temporary.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _unwritable(path, error.strerror or str(error)) from error


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Raise InputError, before any work, for an output that cannot be written or must not be."""
    sources = [source for source in inputs if source.exists()]
    taken = set()
    for path in outputs:
        try:
            if _is_stream(path):
                continue
            target = Path(os.path.realpath(path))
            if target in taken:
                raise _unwritable(path, "two results would share it")
            taken.add(target)
            if target.is_dir():
                raise _unwritable(path, "it is a folder")
            if target.exists() and any(target.samefile(source) for source in sources):
                raise _unwritable(path, "it is one of the inputs")
            if target.exists() and not os.access(target, os.W_OK):
                raise _unwritable(path, "it is read-only")
            folder = next(parent for parent in target.parents if parent.exists())
            probe = folder / f".{os.urandom(6).hex()}.part"
            probe.touch()
            probe.unlink()
        except OSError as error:
            raise _unwritable(path, error.strerror or str(error)) from error


def _is_stream(path: Path) -> bool:
    return str(path) in ("/dev/stdout", "/dev/stderr") or path.is_char_device() or path.is_fifo()


def _unwritable(path: str | Path, cause: str) -> InputError:
    return InputError(f"cannot write {path}: {cause}; choose another output")
