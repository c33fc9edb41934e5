"""Input past a limit is refused in a process with little memory and little processor time."""

import gzip
import tracemalloc
from dataclasses import replace

import pytest
from support.capped import refusal
from support.gnss_logger import HEADER as PHONE
from support.gnss_rinex import epoch_text, label, navigation_text, observation_text
from support.gnss_sky import START, constellation, keep, observe, ubx_log

from pdr_gnss_fusion.formats.epoch_limit import MAX_EPOCHS
from pdr_gnss_fusion.formats.ubx.frames import build_frame
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.intake.gnss_files import read_gnss

EPOCH = observe(constellation(), START)
EMPTY = keep(EPOCH, slice(0))
HEADER = observation_text([]).encode()
OPENING = HEADER[: HEADER.index(b"\n") + 1]
TYPES = label("       " + "C1C " * 13, "SYS / # / OBS TYPES").encode()
CASES = {
    "times its compressed size": lambda: (
        gzip.compress(ubx_log([EPOCH])) + gzip.compress(bytes(2**22)) * 500
    ),
    "has a line of over": lambda: HEADER + b"1" * 2**22,
    "no END OF HEADER": lambda: OPENING + label("", "COMMENT").encode() * 20_000,
    "observation types": lambda: OPENING + TYPES * 20 + HEADER[len(OPENING) :],
    f"over {MAX_EPOCHS} epochs": lambda: HEADER + epoch_text(EMPTY).encode() * (MAX_EPOCHS + 1),
    "split it into walks": lambda: ubx_log([EMPTY]) * (MAX_EPOCHS + 1),
    "over 200 Hz": lambda: ubx_log([replace(EPOCH, time=START + i / 1000) for i in range(50)]),
    "over 200000 records": lambda: navigation_text([]).encode() + b"G01\n" * 2**22,
    "UBX messages for its": lambda: ubx_log([EPOCH]) + build_frame(2, 0x13, bytes(8)) * 2**21,
    "most UBX frames are damaged": lambda: ubx_log([EPOCH]) + b"\xb5\x62\x02\x15\x00\x1f" * 2**20,
}


@pytest.mark.parametrize("message", CASES)
def test_input_past_a_limit_is_refused(message, tmp_path):
    path = tmp_path / "input"
    path.write_bytes(CASES[message]())
    assert message in refusal("read_gnss([path])", path)


def test_reading_rinex_takes_memory_in_proportion_to_the_file(tmp_path):
    path = tmp_path / "long.obs"
    opening, body = epoch_text(EPOCH).split("\n", 1)
    minutes = (opening.replace(" 10  0.", f" {s // 60:02d} {s % 60:2d}.") for s in range(1000))
    path.write_text(HEADER.decode() + "".join(f"{line}\n{body}" for line in minutes))
    tracemalloc.start()
    try:
        assert len(read_gnss([path]).epochs) == 1000
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4 * path.stat().st_size


def test_a_flood_of_nav_rows_is_refused(tmp_path):
    (tmp_path / "log").write_text(PHONE + "Nav,1\n" * 10_000_000)
    assert "over 50000 Nav rows" in refusal("read_phone_log(path, [])", tmp_path / "log")


def test_a_flood_of_versions_of_one_orbit_is_not_kept():
    orbit = constellation()[0]
    assert (
        len(Orbits(replace(orbit, toe=orbit.toe + n / 100, af0=n * 1e-9) for n in range(999))) < 25
    )
