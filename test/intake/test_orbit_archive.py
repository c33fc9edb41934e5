"""Fetching orbits, from a server on this machine. No test may leave the address at its default."""

import gzip
import threading
import time
from dataclasses import replace

import pytest
from support.gnss_logger import log_text
from support.gnss_rinex import navigation_text
from support.local_server import serving
from support.tables import walk

from pdr_gnss_fusion import api
from pdr_gnss_fusion.cli.main import main
from pdr_gnss_fusion.gnss.coverage import assess
from pdr_gnss_fusion.gnss.orbits import Ephemeris
from pdr_gnss_fusion.gnss.time import GPS_EPOCH_UNIX, gps_from_calendar
from pdr_gnss_fusion.intake.orbit_archive import addresses
from pdr_gnss_fusion.simulation.constellation import broadcast

FIRST, SECOND = "/2024/139/first1390.24n.gz", "/2024/139/second.rnx"


def send_file(request):
    answer = request.server.files.get(request.path)
    if answer is None:
        request.send_error(404)
        return
    request.send_response(200)
    try:
        if callable(answer):
            answer(request)
        else:
            request.end_headers()
            request.wfile.write(answer)
    except OSError:  # the client has given up
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving(send_file) as server:
        server.files, server.ended = {}, threading.Event()
        yield server
        server.ended.set()


@pytest.fixture(scope="module")
def short():
    return walk(duration=30, standing=3)


@pytest.fixture(scope="module")
def log(short, tmp_path_factory):
    path = tmp_path_factory.mktemp("phone") / "gnss_log.txt"
    path.write_text(log_text(short, imu=False, nav=False))
    return path


@pytest.fixture
def settings(server, tmp_path):
    root = f"http://127.0.0.1:{server.server_port}/{{year}}/{{day}}"
    return {
        "input.orbit_address": f"{root}/first{{day}}0.{{yy}}n.gz {root}/second.rnx",
        "input.orbit_cache": str(tmp_path / "cache"),
    }


@pytest.fixture
def fetch(log, settings):
    def fetch(path=log, **more):
        more = {f"input.{name}": value for name, value in more.items()}
        return api.read(path, config=api.configure(settings | {"input.fetch_orbits": True} | more))

    return fetch


def day_file(short, earlier=0):
    orbits = [e for e in short.recording.orbits if isinstance(e, Ephemeris)]
    moved = [replace(e, toe=e.toe - earlier, toc=e.toc - earlier) for e in orbits]
    return navigation_text(moved).encode()


def grown_file(short, hours):
    """The day's file as it stood some hours before the walk."""
    when = short.recording.epochs[0].time - 3600 * hours
    return navigation_text([broadcast(orbit, when) for orbit in short.orbits]).encode()


def systems_with_orbits(recording):
    return {number // 100 for number in assess(recording.epochs, recording.orbits).with_orbits}


def cached(tmp_path):
    return list(tmp_path.glob("cache/*"))


def test_only_the_option_fetches_and_only_once(server, settings, short, log, tmp_path, capsys):
    server.files[FIRST] = gzip.compress(day_file(short))
    command = ["run", str(log), "--method", "spp", "-o", str(tmp_path / "track.csv")]
    command += [f"--set={name}={value}" for name, value in settings.items()]
    assert main(command) == 2
    assert "first1390.24n.gz from http://127.0.0.1" in capsys.readouterr().err
    assert not server.asked
    assert [main([*command, "--fetch-orbits"]) for _ in range(2)] == [0, 0]
    assert server.asked == [FIRST]


def test_a_fetch_that_brings_few_orbits_is_not_advised_again(server, fetch, short):
    orbits = [e for e in short.recording.orbits if isinstance(e, Ephemeris) and e.satellite < 300]
    server.files[FIRST] = navigation_text(orbits).encode()
    (warning,) = (text for text in fetch().warnings if "healthy orbit" in text)
    assert "with every system" in warning
    assert "--fetch-orbits" not in warning


def test_the_next_address_serves_and_a_damaged_cache_is_replaced(server, fetch, short, tmp_path):
    server.files[SECOND] = day_file(short)
    fetch()
    (file,) = cached(tmp_path)
    file.write_bytes(b"junk")
    fetch()
    assert server.asked == [FIRST, SECOND] * 2
    assert file.read_bytes() == day_file(short)


def endless(handler):
    handler.end_headers()
    while True:
        handler.wfile.write(bytes(2**20))


def trickle(handler):
    handler.flush_headers()
    while not handler.server.ended.wait(0.02):
        handler.wfile.write(b"x")  # a header that never ends


def broken_off(handler):
    handler.send_header("Content-Length", "1000000")
    handler.end_headers()
    handler.wfile.write(day_file(walk(duration=30, standing=3)))


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda short: None, "HTTP status 404"),
        (lambda short: b"<html>Please log in</html>", "is no RINEX navigation file"),
        (lambda short: b"", "is no RINEX navigation file"),
        (lambda short: gzip.compress(day_file(short))[:-200], "is cut short"),
        (lambda short: broken_off, "is cut short"),
        (lambda short: day_file(short, earlier=86400), "no orbits for the time of the walk"),
        (lambda short: gzip.compress(bytes(2**20)) * 100, "is no RINEX navigation file"),
        (lambda short: endless, "larger than 32 MiB"),
        (lambda short: trickle, "did not come within input.orbit_timeout"),
    ],
)
def test_a_bad_download_never_enters_the_cache(server, fetch, short, tmp_path, answer, message):
    server.files[FIRST] = answer(short)
    with pytest.raises(api.InputError, match=f"for 2024-05-18: http\\S+24n.gz [^,]*{message}"):
        fetch(orbit_timeout=0.3 if "timeout" in message else 60)
    assert not cached(tmp_path)


def test_a_log_with_orbits_of_its_own_outlives_a_failed_fetch(fetch, short, tmp_path):
    (tmp_path / "log").write_text(log_text(short, imu=False))
    assert "HTTP status 404" in " ".join(fetch(tmp_path / "log").warnings)


def test_bad_settings_are_named(server, fetch, short, log):
    for address in ("", log.as_uri(), "http://127.0.0.1/{month}"):
        with pytest.raises(api.InputError, match=r"input\.orbit_address must list http"):
            fetch(orbit_address=address)
    server.files[FIRST] = day_file(short)
    with pytest.raises(api.InputError, match=r"cannot write .*; set input\.orbit_cache"):
        fetch(orbit_cache=str(log / "cache"))


def test_the_default_address_is_spelled_as_other_programs_spell_it():
    assert addresses(api.Config().input, gps_from_calendar(2025, 3, 2, 23))[0] == (
        "https://igs.bkg.bund.de/root_ftp/IGS/BRDC/2025/061/BRDC00IGS_R_20250610000_01D_MN.rnx.gz"
    )


@pytest.mark.parametrize("hours", [2, 4])  # the older file still serves GPS
def test_a_file_that_was_still_growing_is_fetched_again(server, fetch, short, hours):
    server.files[FIRST] = grown_file(short, hours)
    assert "end before the walk does" in " ".join(fetch().warnings)
    del server.files[FIRST]
    assert "run this again later" in " ".join(fetch().warnings)  # the cache outlives a failure
    server.files[FIRST] = day_file(short)
    recording = fetch()
    assert "end before" not in " ".join(recording.warnings)
    assert systems_with_orbits(recording) == systems_with_orbits(short.recording)
    server.asked.clear()
    fetch()
    assert not server.asked


def test_a_satellite_that_a_whole_file_lacks_is_no_reason_to_fetch_again(server, fetch, short):
    orbits = [e for e in short.recording.orbits if isinstance(e, Ephemeris)]
    others = [replace(e, satellite=510) if e.satellite // 100 == 5 else e for e in orbits]
    server.files[FIRST] = navigation_text(others).encode()
    assert "skipped QZSS" in " ".join(fetch().warnings + fetch().warnings)
    assert server.asked == [FIRST]


@pytest.mark.parametrize("begun", [False, True])
def test_after_midnight_yesterdays_file_serves(server, fetch, tmp_path, begun):
    night = walk(duration=10, standing=3, start_time=gps_from_calendar(2024, 5, 18, 0, 3))
    (tmp_path / "log").write_text(log_text(night, imu=False, nav=False))
    server.files["/2024/138/second.rnx"] = grown_file(night, 0.1)
    if begun:  # with a few orbits of GPS
        server.files[FIRST] = navigation_text(night.orbits[:20]).encode()
    recording = fetch(tmp_path / "log")
    assert systems_with_orbits(recording) == systems_with_orbits(night.recording)
    assert "healthy orbit" not in " ".join(recording.warnings)


@pytest.mark.parametrize(
    ("when", "name"),
    [
        (time.time() - GPS_EPOCH_UNIX, "BRDC00WRD_S_"),
        (gps_from_calendar(2023, 1, 2), "BRDC00IGS_R_2023002"),
        (gps_from_calendar(2022, 12, 31), "BRDC00WRD_R_2022365"),
        (gps_from_calendar(2016, 6, 6), "BRDC00WRD_U_2016158"),
        (gps_from_calendar(2011, 3, 20), "brdc0790.11n.Z"),
    ],
    ids=["today", "2023", "2022", "2016", "2011"],
)
def test_the_file_that_is_named_first_exists_for_that_date(when, name):
    assert name in addresses(api.Config().input, when)[0]
