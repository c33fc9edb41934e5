"""Opening the files that users give: plain or gzip, with a limit on their size."""

import stat
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from pdr_gnss_fusion.errors import InputError

LARGEST_FILE = 1 << 30  # bytes, after unpacking
LARGEST_RATIO = 100  # unpacked to packed size; recordings reach about 10
_SMALL = 32 << 20  # bytes that may be unpacked without further ado
_PIECE = 4096  # packed bytes at a time, which cannot unpack to more than 5 MB
_GZIP = b"\x1f\x8b"
_OTHER_PACKING = {
    b"\x1f\x9d": "compress (.Z)",
    b"PK\x03\x04": "zip",
    b"BZh91AY": "bzip2",
    b"\xfd7zXZ": "xz",
    b"7z\xbc\xaf": "7-Zip",
    b"\x28\xb5\x2f\xfd": "zstd",
}


def read_head(path: Path, size: int = 1 << 16) -> bytes:
    """Return the first bytes of a file's content, unpacked if it is gzip, to tell its format by."""
    try:
        with _open(path) as file:
            head = file.read(size)
            if not head.startswith(_GZIP):
                return head
            head = b""
            for chunk in _unpack(file, []):
                head += chunk
                if len(head) >= size:
                    break
            return head[:size]
    except OSError as error:
        raise _unreadable(path, error) from None


def read_bytes(path: Path, warnings: list[str]) -> bytes:
    """Return a file's content, unpacked if it is gzip. Damaged gzip gives what can be read."""
    try:
        with _open(path) as file:
            size = path.stat().st_size
            magic = file.read(8)
            if size > LARGEST_FILE:
                raise InputError(f"{path}: larger than {LARGEST_FILE >> 20} MB; split it")
            for mark, packing in _OTHER_PACKING.items():
                if magic.startswith(mark):
                    raise InputError(f"{path}: packed with {packing}; unpack it, or use gzip")
            if magic.startswith(_GZIP):
                content = _read_gzip(path, file, size, warnings)
            else:
                file.seek(0)
                content = file.read()
    except OSError as error:
        raise _unreadable(path, error) from None
    if not content:
        raise InputError(f"{path}: the file is empty; check that the recording was saved")
    return content


def _open(path: Path) -> BinaryIO:
    if not stat.S_ISREG(path.stat().st_mode):  # a pipe or a device may never end
        raise InputError(f"{path}: not a regular file; save the recording to a file first")
    return path.open("rb")


def _unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be read ({error.strerror}); check its name and permissions")


def _read_gzip(path: Path, file: BinaryIO, packed: int, warnings: list[str]) -> bytes:
    """Measure a large content before holding it, so that refusing it takes little memory."""
    limit = min(LARGEST_FILE, _SMALL + LARGEST_RATIO * packed)
    chunks: list[bytes] = []
    faults: list[str] = []
    size = 0
    for chunk in _unpack(file, faults):
        size += len(chunk)
        if size > limit:
            raise InputError(
                f"{path}: unpacks to more than {limit >> 20} MB, the limit for its size; "
                "if it is a recording, unpack and split it"
            )
        if size <= _SMALL:
            chunks.append(chunk)
    if faults and not size:
        raise InputError(f"{path}: the gzip data is {faults[0]}; copy the file again")
    if faults:
        warnings.append(f"{path}: the gzip data is {faults[0]}; its first {size} bytes were read")
    return b"".join(chunks if size <= _SMALL else _unpack(file, []))


def _unpack(file: BinaryIO, faults: list[str]) -> Iterator[bytes]:
    """Yield the content of every gzip member. Unlike `gzip`, lose nothing before a cut."""
    file.seek(0)
    member = zlib.decompressobj(wbits=31)
    packed = b""
    while packed := packed or file.read(_PIECE):
        if member.eof:
            if not packed.startswith(_GZIP[: len(packed)]):
                return  # padding after the last member
            member = zlib.decompressobj(wbits=31)
        try:
            yield member.decompress(packed)
        except zlib.error:
            faults.append("damaged")
            return
        packed = member.unused_data
    if not member.eof:
        faults.append("cut short")
