"""Finds the files of a bag, and the messages in them. A metadata file is not needed."""

import re
from collections.abc import Container, Iterator
from pathlib import Path

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.formats.bag.storage import (
    MCAP_MAGIC,
    ROS1_MAGIC,
    SQLITE_MAGIC,
    ZSTD_MAGIC,
    DamageError,
    Stored,
    zstd,
)
from pdr_gnss_fusion.formats.files import MAX_EXPANSION

METADATA = "metadata.yaml"
STORAGES = {"mcap": ".mcap", "sqlite3": ".db3"}  # as rosbag2 names them, and their extensions
_METADATA_MARK = b"rosbag2_bagfile_information"
_PACKED_NAMES = (".mcap.zstd", ".db3.zstd")  # a bag that was compressed file by file


def is_bag(path: Path) -> bool:
    """Tell whether `path` is a bag's folder, or one of its storage files."""
    if not path.is_dir():
        return _is_storage(path)
    return _METADATA_MARK in _head(path / METADATA) or bool(storage_files(path))


def is_ros1(path: Path) -> bool:
    """Tell whether a storage file is a ROS 1 bag, which stands alone, without metadata."""
    return _head(path).startswith(ROS1_MAGIC)


def storage_files(bag: Path) -> list[Path]:
    """Return the files that hold the messages, in the order of their numbers."""
    try:
        files = [path for path in bag.iterdir() if _is_storage(path)] if bag.is_dir() else [bag]
    except OSError:
        return []
    return sorted(files, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(12), path.name))


def missing_files(bag: Path) -> list[str]:
    """Return the names of the storage files that the metadata lists but that cannot be read."""
    listed = re.findall(
        rb"[^\s\"'/]{1,255}\.(?:mcap|db3)(?:\.zstd)?(?=[\"']?\s*$)",
        _head(bag / METADATA, 2**18),
        re.M,
    )
    present = {path.name for path in storage_files(bag)}
    names = {name.decode(errors="replace") for name in listed}
    return sorted(name for name in names if not any(file.endswith(name) for file in present))


def stored_messages(path: Path, types: Container[str]) -> Iterator[Stored]:
    """Yield what one storage file holds of these types; then raise DamageError if it is not all."""
    from pdr_gnss_fusion.formats.bag.mcap import mcap_messages
    from pdr_gnss_fusion.formats.bag.ros1 import ros1_messages
    from pdr_gnss_fusion.formats.bag.sqlite import sqlite_messages

    head = _head(path)
    try:
        if head.startswith(ZSTD_MAGIC) and path.name.endswith(_PACKED_NAMES):
            yield from _packed_messages(path, types)
        elif head.startswith(MCAP_MAGIC):
            yield from mcap_messages(path, types)
        elif head.startswith(ROS1_MAGIC):
            yield from ros1_messages(path, types)
        elif head.startswith(SQLITE_MAGIC):
            yield from sqlite_messages(path, types)
        else:
            raise DamageError
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None


def _packed_messages(path: Path, types: Container[str]) -> Iterator[Stored]:
    from tempfile import TemporaryDirectory

    room = MAX_EXPANSION * path.stat().st_size + 2**24
    with TemporaryDirectory() as folder:
        plain = Path(folder, "storage")
        with zstd().open(path) as source, plain.open("wb") as target:
            try:
                while block := source.read(2**16):
                    if target.write(block) and target.tell() > room:
                        raise InputError(
                            f"{path} unpacks to over {MAX_EXPANSION} times its size; "
                            "unpack it with `unzstd` if that is right"
                        )
            except (EOFError, zstd().ZstdError):
                pass  # the reader of the storage tells where it ends
        yield from stored_messages(plain, types)


def _is_storage(path: Path) -> bool:
    return opens_storage(path, _head(path))


def opens_storage(path: Path, head: bytes) -> bool:
    """Tell whether a file that starts so is one of a bag's."""
    return (
        head.startswith((MCAP_MAGIC, ROS1_MAGIC))
        or (head.startswith(SQLITE_MAGIC) and b"serialization_format" in head)
        or (head.startswith(SQLITE_MAGIC) and path.suffix == ".db3")
        or (head.startswith(ZSTD_MAGIC) and path.name.endswith(_PACKED_NAMES))
    )


def _head(path: Path, size: int = 4096) -> bytes:
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(size)
    except OSError:
        return b""
