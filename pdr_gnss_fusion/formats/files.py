"""Opening the files that users give: plain, compressed or in a zip, with a limit on their size."""

from __future__ import annotations

import stat
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.formats import zips
from pdr_gnss_fusion.formats.compression import decompressed

MAX_BYTES = 2**30  # after unpacking; two days of IMU samples at 100 Hz
MAX_EXPANSION = 100  # recordings shrink by 2 to 20
WORKBOOK = (
    "is a spreadsheet's workbook; export it as CSV (in phyphox, choose CSV under Export Data)"
)
_ALLOWANCE = 2**24  # bytes that may unpack from anything
_ARCHIVES = {
    zips.MAGIC: "zip",
    b"7z\xbc\xaf": "7-Zip",
    b"Rar!\x1a\x07": "RAR",
    b"\x28\xb5\x2f\xfd": "Zstandard",
}
_OLD_WORKBOOKS = (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", b"\x09\x08\x10\x00\x00\x06")  # Excel's .xls
_WORKBOOK_PARTS = ("xl/workbook.xml", "xl/workbook.bin", "content.xml", "Index/Document.iwa")


def read_head(path: Path) -> bytes:
    """Return the first 256 kB or so of a file's content, to tell its format by."""
    with closing(byte_blocks(path, [])) as blocks:
        return next(blocks, b"")


def packing(head: bytes) -> str | None:
    """Return the name of the archive format that `head` opens, if `byte_blocks` left it packed."""
    if head[257:262] == b"ustar":
        return "tar"
    return next((name for mark, name in _ARCHIVES.items() if head.startswith(mark)), None)


def why_closed(path: Path, head: bytes) -> str:
    """Say what container a file that starts so is, with the remedy; nothing if it is none."""
    archive = packing(head)
    if head.startswith(_OLD_WORKBOOKS) or (archive == "zip" and is_workbook(path, members(path))):
        return WORKBOOK
    return f"is packed with {archive}; unpack it first" if archive else ""


def is_workbook(path: Path, files: list[Path]) -> bool:
    """Tell whether a zip of these files is one of Excel, LibreOffice or Numbers."""
    return any(path / part in files for part in _WORKBOOK_PARTS)


def members(path: Path) -> list[Path]:
    """Return the files in a zip, as paths below it that `byte_blocks` takes. Others have none."""
    if not zips.outermost(path).is_file():
        return []
    with _readable(path), ExitStack() as stack:
        return sorted(zips.Opened(path, stack).members())


def byte_blocks(
    path: Path, warnings: list[str], limit: int = MAX_BYTES
) -> Generator[bytes, None, None]:
    """Yield a file's content in blocks, unpacked. A zip of one file stands for that file."""
    with _readable(path), ExitStack() as stack:
        outer = zips.outermost(path)
        status = outer.stat()
        if not stat.S_ISREG(status.st_mode):  # a pipe or a device may never end
            raise InputError(f"{path} is not a regular file; save the recording to one first")
        file = zips.Opened(path, stack)
        size = 0

        def count(unpacked: int) -> None:
            nonlocal size
            size += unpacked
            # Against what has been read, so that padding at the end buys no room.
            if size > min(limit, MAX_EXPANSION * file.consumed + _ALLOWANCE):
                raise _too_large(path, limit)

        for block in decompressed(file.content(), path, count, warnings):
            yield block
            # Only after the head, which tells the format, and with it the limit.
            if outer == path and status.st_size > limit:
                raise _too_large(path, limit)


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}; check the path") from None


def _too_large(path: Path, limit: int) -> InputError:
    size = f"{limit >> 30} GiB" if limit >> 30 else f"{limit >> 20} MiB"
    return InputError(
        f"{path} holds over {size}, or over {MAX_EXPANSION} times its compressed size; "
        "split it into walks"
    )
