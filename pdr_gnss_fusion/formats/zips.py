"""The files in a zip, and in the zips within it. Each is named by a path below the zip's own."""

from __future__ import annotations

import errno
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import BufferedReader, BytesIO
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, cast

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.formats.compression import BLOCK

if TYPE_CHECKING:
    from zipfile import ZipFile, ZipInfo

MAGIC = b"PK\x03\x04"
MAX_MEMBERS = 500  # files in a zip
MAX_DEPTH = 3  # zips, one within the other
MAX_INNER = 2**27  # bytes of a zip within another, which is held in memory to be read
_MAX_INDEX = 2**22  # bytes of a zip's list of files, which `zipfile` reads at once

# The inner zips last read, since each of their files is opened several times.
_held: dict[tuple[Path, int, int], bytes] = {}


def outermost(path: Path) -> Path:
    """Return the file on disk: a path that leads through a file is that of a zip's member."""
    return next((parent for parent in path.parents if parent.is_file()), path)


class Opened:
    """One file, on disk or in zips. It stays open, and its errors are explained, within `stack`."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._stack, self._depth, self._path = stack, 0, outermost(path)
        self._file = self._disk = stack.enter_context(self._path.open("rb"))
        self._member: ZipInfo | None = None  # that the file is
        while self._path != path:
            listing = self.members()
            within = next((each for each in (path, *path.parents) if each in listing), None)
            if within is None:
                raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
            self._open(within, listing[within])

    @property
    def consumed(self) -> int:
        """The bytes on disk that what has been read may have come from."""
        return os.fstat(self._disk.fileno()).st_size if self._depth > 1 else self._disk.tell()

    def members(self) -> dict[Path, ZipInfo]:
        """Return the files in it, if it is a zip, without the hidden ones."""
        if not self._file.peek(4).startswith(MAGIC):
            return {}
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"{self._path} is a zip within {MAX_DEPTH} others; unpack those first")
        if self._member is not None:
            self._file = BufferedReader(BytesIO(self._inner(self._member)))
        self._archive = self._stack.enter_context(_zip(self._path, self._file))
        listing = {}
        for member in self._archive.infolist():
            parts = PurePosixPath(member.filename.replace("\\", "/").lstrip("/")).parts
            hidden = any(part[0] == "." or part == "__MACOSX" for part in parts)
            if parts and not hidden and not member.filename.endswith(("/", "\\")):
                listing[self._path.joinpath(*parts)] = member
        if len(listing) > MAX_MEMBERS:
            raise crowded(self._path)
        return listing

    def content(self) -> BufferedReader:
        """Return the file. A zip of one file stands for that file."""
        while self._file.peek(4).startswith(MAGIC):
            if len(listing := self.members()) != 1:
                self._file.seek(0)
                break
            self._open(*listing.popitem())
        return self._file

    def _open(self, path: Path, member: ZipInfo) -> None:
        # Stored or deflated. `zipfile` sets no bound on what a piece of the others unpacks to.
        if member.flag_bits & 1 or member.compress_type not in (0, 8):
            raise InputError(f"{path} is encrypted, or zipped in a rare way; unpack it first")
        self._path, self._member = path, member
        self._file = BufferedReader(cast("BufferedReader", self._archive.open(member)), BLOCK)

    def _inner(self, member: ZipInfo) -> bytes:
        if member.file_size > MAX_INNER:
            raise InputError(
                f"{self._path} is a zip of over {MAX_INNER >> 20} MiB within another; unpack that"
            )
        if (key := (self._path, member.CRC, member.file_size)) not in _held:
            if sum(map(len, _held.values())) + member.file_size > MAX_INNER:
                _held.clear()
            _held[key] = self._file.read()
        return _held[key]


def crowded(path: Path) -> InputError:
    """Return the error for a zip with too many files."""
    return InputError(f"{path} holds over {MAX_MEMBERS} files; unpack it, and give one walk")


@contextmanager
def _zip(path: Path, file: BufferedReader) -> Iterator[ZipFile]:
    import zipfile
    import zlib

    class Bounded:
        seek, tell, seekable = file.seek, file.tell, file.seekable

        def read(self, size: int = -1) -> bytes:
            if size > _MAX_INDEX and not opened:
                raise crowded(path)
            return file.read(size)

    opened = False
    try:
        with zipfile.ZipFile(cast("BufferedReader", Bounded())) as archive:
            opened = True
            yield archive
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError):
        raise InputError(
            f"{path} is a cut or damaged zip; unpack what can be saved, or copy it again"
        ) from None
