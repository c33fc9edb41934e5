"""Compressed files and zips, whole, cut and damaged."""

import bz2
import gzip
import lzma
import random
import zipfile

import ncompress
import pytest
from support.gnss_rinex import observation_text
from support.gnss_sky import assert_same, constellation, log_epochs
from support.zips import zipped

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.formats import files, zips
from pdr_gnss_fusion.formats.files import byte_blocks, members, packing, read_head
from pdr_gnss_fusion.intake.gnss_files import read_gnss

RINEX = observation_text(log_epochs(constellation(), 6)).encode()
PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda content: lzma.compress(content, preset=0),
    "compress": ncompress.compress,
    "zip": lambda content: zipped({"day/walk.24o": content, "__MACOSX/._walk.24o": b"x"}),
    "gzip in zip": lambda content: zipped({"walk.24o.gz": gzip.compress(content)}),
}


def saved(tmp_path, content):
    (tmp_path / "packed").write_bytes(content)
    return tmp_path / "packed"


@pytest.mark.parametrize("packer", PACKERS)
def test_packed_rinex_reads_as_the_plain_file(read, packer):
    log = read(PACKERS[packer](RINEX))
    assert_same(log.epochs, read(RINEX).epochs)
    assert log.warnings == []


def test_a_stations_compress_file(data):
    assert len(read_gnss([data / "files/ac660270.18o.Z"]).epochs) > 10


@pytest.mark.parametrize("packer", ["bzip2", "xz"])
def test_joined_streams_are_read_up_to_a_cut(tmp_path, packer):
    packed, warnings = PACKERS[packer](RINEX), []
    content = b"".join(byte_blocks(saved(tmp_path, (packed * 3)[:-50]), warnings))
    assert content.startswith(RINEX * 2)
    assert "cut short" in warnings[0]


@pytest.mark.parametrize("packer", PACKERS)
def test_damage_gives_the_content_a_warning_or_a_clear_error(tmp_path, packer):
    packed, rng, refused = PACKERS[packer](RINEX), random.Random(0), []
    for trial in range(150):
        damaged, warnings = bytearray(packed), []
        place = rng.choice([rng.randrange(10, 60), rng.randrange(10, len(packed)), -trial - 1])
        damaged[place] ^= 1 << rng.randrange(8)
        path = saved(tmp_path, damaged if trial % 3 else packed[:place])
        try:
            content = b"".join(byte_blocks(path, warnings))
        except InputError as error:
            refused.append(str(error))
        else:  # compress has no checksum
            assert content == RINEX or warnings or packing(content) or packer == "compress"
    assert refused
    assert all(str(path) in message for message in refused)


@pytest.mark.parametrize("packer", ["bzip2", "xz", "compress", "zip"])
def test_a_file_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch, packer):
    monkeypatch.setattr(files, "_ALLOWANCE", 2**16)
    with pytest.raises(InputError, match="100 times its compressed size"):
        list(byte_blocks(saved(tmp_path, PACKERS[packer](bytes(2**22))), []))


def test_a_limit_binds_the_content_but_not_the_head(tmp_path):
    path = saved(tmp_path, RINEX * 300)
    assert read_head(path).startswith(RINEX)
    with pytest.raises(InputError, match="over 1 MiB"):
        list(byte_blocks(path, [], 2**20))


def test_the_members_of_a_zip_are_read_by_their_paths(tmp_path):
    names = ["b.csv", "sub/a.csv", "sub/", ".hidden", "../outside", "sub\\c.csv"]
    path = saved(tmp_path, zipped({name: name for name in names}))
    assert members(path) == [path / "b.csv", path / "sub/a.csv", path / "sub/c.csv"]
    assert [read_head(member) for member in members(path)[:2]] == [b"b.csv", b"sub/a.csv"]
    assert packing(read_head(path)) == "zip"
    with pytest.raises(InputError, match=r"cannot read .*absent"):
        read_head(path / "absent")
    assert members(saved(tmp_path, RINEX)) == members(tmp_path) == []


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({str(number): "" for number in range(501)}), "over 500 files"),
        (zipped({"a": RINEX}, zipfile.ZIP_BZIP2), "unpack it first"),
    ],
    ids=["crowded", "rare"],
)
def test_a_zip_beyond_the_limits_is_explained(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_head(saved(tmp_path, content))


def test_a_huge_index_or_inner_zip_is_never_loaded(tmp_path, monkeypatch):
    path = saved(tmp_path, zipped({"inner": zipped({"a": RINEX, "b": RINEX}), "other": ""}))
    monkeypatch.setattr(zips, "MAX_INNER", 1000)
    with pytest.raises(InputError, match="within another; unpack"):
        read_head(path / "inner/a")
    monkeypatch.setattr(zips, "_MAX_INDEX", 50)
    with pytest.raises(InputError, match="over 500 files"):
        members(path)
