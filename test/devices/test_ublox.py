import errno
import math
import shutil
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing

import numpy as np
import pytest
from support.ublox_emulator import (
    L1,
    L2,
    L5,
    NAV_PVT,
    RAWX,
    SFRBX,
    SYSTEMS,
    Receiver,
    bursts,
    frame,
    split_frames,
)

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.config.ublox import UbloxConfig
from pdr_gnss_fusion.devices import serial_port, ublox_commands, ublox_link
from pdr_gnss_fusion.devices.serial_port import SerialPort
from pdr_gnss_fusion.devices.time_pulse import TimePulse
from pdr_gnss_fusion.devices.ublox import KnownOrbits, Relation, Sfrbx, Ublox
from pdr_gnss_fusion.devices.ublox_setup import Outcome
from pdr_gnss_fusion.formats.ubx.payloads import Rawx
from pdr_gnss_fusion.gnss.orbits import Ephemeris
from pdr_gnss_fusion.intake.clocks.wall_clock import WallClock
from pdr_gnss_fusion.intake.gnss_files import read_gnss
from pdr_gnss_fusion.simulation.walk import Scenario, simulate, write_walk

serial = pytest.importorskip("serial")
NMEA = b"$GNGGA,,,,,,0,00,99.99,,,,,,*56\r\n"
RTCM = bytes.fromhex("d30013" + "3ed7d30202980edeef34b4bd62ac0941986f33" + "360b98")


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walk")
    write_walk(simulate(Scenario(duration=20, street="open")), folder)
    return folder / "gnss.ubx"


@pytest.fixture
def epochs(log):
    return bursts(log.read_bytes())


@pytest.fixture
def rig(tmp_path):
    """Return a function that makes a receiver and a driver on it."""
    with ExitStack() as stack:

        def make(model="f9p", wall=None, **settings):
            folder = tmp_path / f"port{len(list(tmp_path.glob('port*')))}"
            folder.mkdir()
            receiver = stack.enter_context(Receiver(folder, model))
            config = UbloxConfig(**{"pulse": "", "baud": 460800} | settings)
            driver = Ublox(receiver.device, config, tmp_path / "orbits.cache", wall)
            return receiver, stack.enter_context(closing(driver))

        yield make


def read_until(driver, done):
    reports, deadline = [], time.monotonic() + 60
    while not done():
        assert time.monotonic() < deadline
        reports += driver.read()
    return reports


def configured(driver):
    read_until(driver, lambda: driver.link.outcome is not Outcome.PENDING)
    return driver.link.outcome


def play(receiver, driver, data, count):
    """Return the reports up to the `count`th further epoch, which `data` must end with."""
    total = driver.epochs + count
    sender = threading.Thread(target=receiver.send_ragged, args=(data, np.random.default_rng(0)))
    sender.start()
    reports = read_until(driver, lambda: driver.epochs == total)
    sender.join()
    return reports


def only(kind, reports):
    return [report for report in reports if isinstance(report, kind)]


def rawx_of(epoch):
    return split_frames(epoch[1])[0][0]


def whole(epochs):
    return b"".join(data for _, data in epochs[:-1]) + rawx_of(epochs[-1])


def test_whole_rtcm_frames_are_passed_on_and_nothing_else(rig):
    receiver, driver = rig(configure=False)
    for piece in RTCM[:9], RTCM[9:] + NMEA + frame(b"\x06\x04", bytes(4)), RTCM[:-1] + b"?" + RTCM:
        driver.link.forward(piece)
    read_until(driver, lambda: len(receiver.heard) >= 2 * len(RTCM))
    assert (receiver.heard, driver.link.forwarded) == (2 * RTCM, 2)


ALL = ["GPS", "Galileo", "BeiDou", "QZSS", "GLONASS"]


@pytest.mark.parametrize(
    ("model", "systems", "on", "restarts"),
    [
        ("f9p", ALL, {*SYSTEMS, *L1, *L2}, 0),
        ("f9p, cut down", ALL, {*SYSTEMS, *L1, *L2}, 3),
        ("l5, no usb", ALL[:4], {*SYSTEMS, *L1, *L5} - {"GLO", "G1"}, 4),
        ("m8t", ALL[:4], {0, 2, 3, 5}, 1),
        ("m8t, no galileo", ["GPS", "BeiDou", "QZSS"], {0, 3, 5}, 1),
        ("m8t, fixed", ["GPS", "QZSS", "GLONASS"], {0, 5, 6}, 0),
    ],
)
def test_each_receiver_is_set_to_the_best_that_it_has(
    rig, monkeypatch, model, systems, on, restarts
):
    receiver, driver = rig(model, rate=4)
    assert configured(driver) is Outcome.ACKNOWLEDGED
    assert (receiver.enabled, receiver.period) == ({RAWX, SFRBX, NAV_PVT}, 250)
    assert (receiver.signals or {n for n, block in receiver.blocks.items() if block[2]}) == on
    assert driver.link.systems == systems
    assert not driver.problems()

    receiver.enabled.clear()
    monkeypatch.setattr(ublox_link, "_SILENCE", 0.1)
    read_until(driver, lambda: len(receiver.enabled) == 3)
    assert receiver.tracking_restarts == restarts  # a second set-up does not disturb tracking


@pytest.mark.parametrize(
    ("name", "vendor", "own_usb", "uart"),
    [
        ("ttyACM0", "1546", True, False),
        ("ttyACM0", "1a86", False, True),  # a CH9102 or CH343
        ("ttyACM0", None, False, False),  # as in a container
        ("ttyUSB0", "1546", False, True),  # the bridge on u-blox's own boards
        ("pts/3", None, False, False),
    ],
)
def test_only_the_receivers_own_usb_is_taken_for_that(
    tmp_path, monkeypatch, name, vendor, own_usb, uart
):
    monkeypatch.setattr(serial_port, "_PORTS", tmp_path / "tty")
    if vendor:
        (tmp_path / "usb/1-1:1.0").mkdir(parents=True)
        (tmp_path / "usb/idVendor").write_text(f"{vendor}\n")
        (tmp_path / "tty" / name).mkdir(parents=True)
        (tmp_path / "tty" / name / "device").symlink_to(tmp_path / "usb/1-1:1.0")
    with Receiver(tmp_path) as receiver:
        monkeypatch.setattr("os.path.realpath", lambda _: f"/dev/{name}")
        with closing(SerialPort(receiver.device, 38400)) as port:
            assert (port.is_usb, port.byte_time > 0) == (own_usb, uart)


def test_a_real_f9p_overflows_its_factory_speed(rig, data):
    real = (data / "gnss/ubx-f9p-hiroshima/20230919-114418.ubx").read_bytes()
    receiver, driver = rig(configure=False, baud=38400)
    play(receiver, driver, real, 36)
    assert driver.link.line_load == pytest.approx(10 * len(real) / 36 / 38400, rel=0.05)
    assert "38400 baud cannot carry" in driver.problems()[0]


@pytest.mark.parametrize(("model", "word"), [("refusing", "refused"), ("silent", "not answered")])
def test_a_receiver_that_does_not_obey_is_still_read(rig, epochs, monkeypatch, model, word):
    if model == "silent":
        monkeypatch.setattr(ublox_commands, "_ANSWER_TIME", 0.05)
    receiver, driver = rig(model)
    configured(driver)
    assert len(only(Rawx, play(receiver, driver, whole(epochs[:3]), 3))) == 3
    (problem,) = driver.problems()
    assert word in problem


def test_nothing_is_sent_when_set_up_is_off(rig, epochs):
    receiver, driver = rig(configure=False)
    play(receiver, driver, whole(epochs[:2]), 2)
    assert not receiver.commands


def test_every_intact_frame_comes_out_of_a_dirty_stream(rig, epochs, log, tmp_path):
    receiver, driver = rig(configure=False, raw_log=str(tmp_path / "logs" / "raw.ubx"))
    damaged = bytearray(rawx_of(epochs[0]))
    damaged[40] ^= 1
    junk = [NMEA, RTCM, b"\xb5\x62\x02\x15\xff\x0f", bytes(damaged), frame(RAWX, b"short")]
    data = b"".join(junk[n % 5] + burst for n, (_, burst) in enumerate(epochs[:-1]))
    data += rawx_of(epochs[-1])
    reports = play(receiver, driver, data, len(epochs))

    times = [604800 * rawx.week + rawx.rcv_tow for rawx in only(Rawx, reports)]
    assert times == [instant for instant, _ in epochs]
    sent = [each for each in split_frames(whole(epochs))[0] if each[2:4] == SFRBX]
    assert len(only(Sfrbx, reports)) == len(sent) > 0
    assert driver.counts["bad checksums"] >= 4
    assert driver.counts["malformed messages"] >= 3
    assert (tmp_path / "logs" / "raw.ubx").read_bytes() == data
    assert [epoch.time for epoch in read_gnss([tmp_path / "logs" / "raw.ubx"]).epochs] == times


def test_rtklib_reads_the_raw_log_of_a_real_receiver(rig, data, tmp_path):
    if not shutil.which("convbin"):
        pytest.skip("RTKLIB is not installed")
    receiver, driver = rig(raw_log=str(tmp_path / "raw.ubx"))
    configured(driver)
    real = (data / "gnss/ubx-f9p-hiroshima/20230919-114418.ubx").read_bytes()
    play(receiver, driver, real, 36)
    subprocess.run(["convbin", "-r", "ubx", "raw.ubx"], cwd=tmp_path, capture_output=True)
    assert (tmp_path / "raw.obs").read_text().count("\n> ") == 36


def test_a_raw_log_is_added_to_and_a_full_disk_is_survived(rig, epochs, tmp_path, monkeypatch):
    (tmp_path / "raw.ubx").write_bytes(b"earlier")
    receiver, driver = rig(configure=False, raw_log=str(tmp_path / "raw.ubx"))
    play(receiver, driver, rawx_of(epochs[0]), 1)
    assert (tmp_path / "raw.ubx").read_bytes() == b"earlier" + rawx_of(epochs[0])

    class Full:
        def write(self, _):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(driver._log, "_file", Full())
        play(receiver, driver, rawx_of(epochs[1]), 1)
    assert "No space left" in driver.problems()[0]


def test_an_unplugged_receiver_is_awaited_calmly_and_set_up_again(rig, epochs):
    receiver, driver = rig()
    configured(driver)
    play(receiver, driver, whole(epochs[:2]), 2)
    receiver.send(rawx_of(epochs[2])[:100])
    receiver.unplug()
    read_until(driver, lambda: not driver.link.connected)
    assert "is gone" in driver.problems()[0]
    began = time.monotonic()
    reports = [report for _ in range(3) for report in driver.read()]
    assert time.monotonic() - began > 1
    assert only(Relation, reports)
    receiver.plug()
    read_until(driver, lambda: receiver.period)
    play(receiver, driver, whole(epochs[3:6]), 3)
    assert driver.counts["disconnections"] == 1
    assert not driver.problems()


def test_a_receiver_that_restarts_is_set_up_again(rig, monkeypatch):
    receiver, driver = rig()
    configured(driver)
    receiver.restart()
    monkeypatch.setattr(ublox_link, "_SILENCE", 0.1)
    read_until(driver, lambda: len(receiver.enabled) == 3)
    assert len(receiver.commands) > 1


@pytest.mark.parametrize(
    ("sent", "remedy"),
    [(b"", "power and wiring"), (NMEA, "ublox.baud"), (frame(NAV_PVT, bytes(92)), "RXM-RAWX")],
)
def test_what_is_missing_from_the_stream_is_named(rig, monkeypatch, sent, remedy):
    monkeypatch.setattr(ublox_link, "_SILENCE", 0.3)
    receiver, driver = rig(configure=False)

    def named():
        receiver.send(sent)
        return any(remedy in problem for problem in driver.problems())

    assert not only(Rawx, read_until(driver, named))


def known_at_first_epoch(rig, rawx):
    receiver, driver = rig(configure=False)
    problems = driver.problems()
    known = only(KnownOrbits, play(receiver, driver, rawx, 1))
    return known[0].items if known else [], problems


def test_orbits_outlive_a_restart_unless_stale_or_damaged(rig, epochs, log, tmp_path):
    receiver, driver = rig(configure=False)
    play(receiver, driver, whole(epochs), len(epochs))
    driver.close()
    cache = tmp_path / "orbits.cache"
    saved = cache.read_bytes()

    items, problems = known_at_first_epoch(rig, rawx_of(epochs[-1]))
    logged = sorted(read_gnss([log]).orbits, key=lambda item: item.available)
    assert set(items) == set({getattr(item, "satellite", None): item for item in logged}.values())
    assert sum(isinstance(item, Ephemeris) for item in items) > 8
    assert {item.available for item in items} == {-math.inf}
    assert not problems

    payload = bytearray(rawx_of(epochs[0])[6:-2])
    payload[8] ^= 1  # another week
    assert known_at_first_epoch(rig, frame(RAWX, payload)) == ([], [])

    digit = saved.index(b'"mean_anomaly": ') + 21
    altered = saved[:digit] + bytes([saved[digit] ^ 1]) + saved[digit + 1 :]
    for content in (saved[: len(saved) // 2], altered, b"", bytes(500)):
        cache.write_bytes(content)
        items, (problem,) = known_at_first_epoch(rig, rawx_of(epochs[0]))
        assert not items
        assert "damaged" in problem
        assert (tmp_path / "orbits.cache.damaged").read_bytes() == content


def test_time_is_related_and_a_stepped_host_clock_is_followed_at_once(rig, epochs):
    lead = [5000.0]
    wall = WallClock(lambda: time.monotonic() + lead[0])
    receiver, driver = rig(configure=False, wall=wall, latency=0.25)
    before = time.monotonic()
    reports = play(receiver, driver, rawx_of(epochs[0]), 1)
    relation = reports[0]
    epoch_on_host = relation.host_time - (relation.gps_time - epochs[0][0]) - 5000
    assert before - 0.251 < epoch_on_host < time.monotonic() - 0.249

    lead[0] -= 3600
    (after,) = read_until(driver, lambda: driver.counts["host clock steps"])[-1:]
    change = (after.gps_time - after.host_time) - (relation.gps_time - relation.host_time)
    assert change == pytest.approx(3600, abs=0.001)


def test_the_time_on_a_uart_is_taken_off_the_arrival(tmp_path):
    with Receiver(tmp_path) as receiver:
        link = ublox_link.UbloxLink(receiver.device, UbloxConfig(configure=False), None)
        link._port.byte_time = 1e-4  # as at 100 kbit/s; a pseudo-terminal has no wire
        first, second = frame(RAWX, bytes(500)), frame(NAV_PVT, bytes(92))
        time.sleep(0.3)
        before = time.monotonic()
        receiver.send(first + second[:50])
        while not (frames := link.read()):
            pass
        after = time.monotonic()
        time.sleep(0.3)
        receiver.send(second[50:])
        while len(frames) < 2:
            frames += link.read()
        link.close()
    assert before <= frames[0][0] + (len(first) + 50) * 1e-4 <= after
    assert frames[1][0] - frames[0][0] == pytest.approx(len(first) * 1e-4, abs=1e-6)


def test_the_pulse_is_found_and_each_edge_is_given_once(tmp_path):
    for name, kind in (("pps0", "ptp0"), ("pps1", "pps@12.-1")):
        (tmp_path / name).mkdir()
        (tmp_path / name / "name").write_text(f"{kind}\n")
        (tmp_path / name / "assert").write_text("0.000000000#0\n")
    pulses = [TimePulse(s, tmp_path) for s in ("auto", "/dev/pps1", str(tmp_path / "pps1"), "")]
    (tmp_path / "pps1/assert").write_text("1700000000.250000000#7\n")
    assert [pulse.take() for pulse in pulses] == [1700000000.25] * 3 + [None]
    assert pulses[0].take() is None
    with pytest.raises(InputError, match="pps-gpio"):
        TimePulse(str(tmp_path / "pps2"), tmp_path)


def test_a_port_that_cannot_be_opened_names_the_remedy(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="does not exist; plug the receiver in"):
        SerialPort(str(tmp_path / "absent"), 38400)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="does not work as a serial port"):
        SerialPort(str(tmp_path / "file"), 38400)
    with Receiver(tmp_path) as receiver:
        with closing(SerialPort(receiver.device, 38400)), pytest.raises(InputError, match="in use"):
            SerialPort(receiver.device, 38400)

        def deny(*_):
            raise PermissionError(errno.EACCES, "Permission denied")

        with monkeypatch.context() as patch, pytest.raises(InputError, match="dialout"):  # noqa: PT012
            patch.setattr("os.open", deny)  # root, who may run this, is denied nothing
            SerialPort(receiver.device, 38400)
        monkeypatch.setitem(sys.modules, "serial", None)
        with pytest.raises(InputError, match="apt install python3-serial"):
            SerialPort(receiver.device, 38400)
