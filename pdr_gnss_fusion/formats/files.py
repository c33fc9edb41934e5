"""Opening the files that users give: plain or gzip, with a limit on their size."""

import stat
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import BinaryIO

from pdr_gnss_fusion.errors import InputError

MAX_BYTES = 2**30  # after unpacking; two days of IMU samples at 100 Hz
MAX_EXPANSION = 100  # recordings shrink by 2 to 10 under gzip
_ALLOWANCE = 2**24  # bytes that may unpack from anything
_BLOCK = 2**18  # bytes; small enough to stay in the processor's cache
_PIECE = 2**10  # packed bytes at a time, which cannot unpack to much more than 1 MB
_GZIP = b"\x1f\x8b"
_OTHER_PACKING = {
    b"\x1f\x9d\x90": "compress (.Z)",
    b"PK\x03\x04": "zip",
    b"\xfd7zXZ": "xz",
    b"BZh9": "bzip2",
    b"7z\xbc\xaf": "7-Zip",
}


def read_head(path: Path) -> bytes:
    """Return the first 256 kB or so of a file's content, to tell its format by."""
    with closing(byte_blocks(path, [])) as blocks:
        return next(blocks, b"")


def packing(head: bytes) -> str | None:
    """Return the name of the archive format that `head` opens, if it is one that is not read."""
    return next((name for mark, name in _OTHER_PACKING.items() if head.startswith(mark)), None)


def byte_blocks(path: Path, warnings: list[str]) -> Generator[bytes, None, None]:
    """Yield a file's content in blocks, unpacked if it is gzip. Cut gzip gives what it holds."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):  # a pipe or a device may never end
            raise InputError(f"{path} is not a regular file; save the recording to one first")
        if status.st_size > MAX_BYTES:
            raise _too_large(path)
        with path.open("rb") as file:
            packed = file.peek(2).startswith(_GZIP)
            blocks = (
                _unpacked(file, path, warnings) if packed else iter(lambda: file.read(_BLOCK), b"")
            )
            size = 0
            for block in blocks:
                size += len(block)
                # Against what has been read, so that padding at the end buys no room.
                if size > min(MAX_BYTES, MAX_EXPANSION * file.tell() + _ALLOWANCE):
                    raise _too_large(path)
                yield block
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None


def _unpacked(file: BinaryIO, path: Path, warnings: list[str]) -> Iterator[bytes]:
    member = zlib.decompressobj(wbits=31)
    block = bytearray()
    packed = b""
    while packed := packed or file.read(_PIECE):
        if member.eof:
            if not packed.startswith(_GZIP[: len(packed)]):
                break  # padding after the last member
            member = zlib.decompressobj(wbits=31)
        try:
            block += member.decompress(packed)
        except zlib.error:  # the damage may lie far back, so nothing read can be trusted
            raise InputError(f"{path}: the gzip data is damaged; copy it again") from None
        packed = member.unused_data
        if len(block) >= _BLOCK:
            yield bytes(block)
            block.clear()
    if not member.eof:
        warnings.append(f"{path} is cut short; it was read as far as it goes")
    if block:
        yield bytes(block)


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} holds over {MAX_BYTES >> 30} GiB, or over {MAX_EXPANSION} times its compressed "
        "size; split it into walks"
    )
