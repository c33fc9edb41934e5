"""Our commands as pyubx2 reads them, in answer to replies that it writes."""

import struct

import pytest

from pdr_gnss_fusion.devices.line_load import LineLoad
from pdr_gnss_fusion.devices.ublox_setup import Outcome, Setup
from pdr_gnss_fusion.formats.ubx.frames import Frame

pyubx2 = pytest.importorskip("pyubx2")
SIGNAL_KEYS = {
    name: key for name, (key, _) in pyubx2.UBX_CONFIG_DATABASE.items() if key >> 16 == 0x1031
}


def converse(setup, replies, refused=()):
    """Return the commands, parsed. `replies` are the payloads that answer queries."""
    commands = []
    for now in range(100):
        if not (sent := setup.next_frame(now)):
            break
        kind, is_query = sent[2:4], sent[3] == 0x8B or len(sent) == 8
        mode = pyubx2.POLL if is_query else pyubx2.SET
        message = pyubx2.UBXReader.parse(sent, msgmode=mode, validate=pyubx2.VALCKSUM)
        if is_query:
            setup.hear(Frame(*kind, replies[message.identity]), now)
        elif message.identity not in refused:
            commands.append(message)
        setup.hear(Frame(0x05, message.identity not in refused, kind), now)
    assert setup.outcome is Outcome.ACKNOWLEDGED
    return commands


@pytest.mark.parametrize(("usb_only", "ports"), [(True, ["USB"]), (False, ["USB", "UART1"])])
def test_pyubx2_reads_our_keys(usb_only, ports):
    all_off = b"\1\0\0\0" + b"".join(struct.pack("<IB", key, 0) for key in SIGNAL_KEYS.values())
    values = {}
    for message in converse(Setup(5, usb_only), {"CFG-VALGET": all_off}):
        assert message.identity == "CFG-VALSET"
        assert (message.ram, message.bbr, message.flash) == (1, 0, 0)
        values |= {key: value for key, value in vars(message).items() if key[:4] == "CFG_"}

    expected = {"CFG_RATE_MEAS": 200, "CFG_RATE_NAV": 1}
    for port in ports:
        expected[f"CFG_{port}OUTPROT_UBX"] = 1
        for name in ("RXM_RAWX", "RXM_SFRBX", "NAV_PVT"):
            expected[f"CFG_MSGOUT_UBX_{name}_{port}"] = 1
    if not usb_only:
        expected["CFG_UART1OUTPROT_NMEA"] = 0
    for system, signals in {
        "GPS": "L1CA L2C L5",
        "GAL": "E1 E5A E5B",
        "BDS": "B1 B1C B2 B2A B3",
        "QZSS": "L1CA L1CB L2C L5",
        "GLO": "L1 L2",
    }.items():
        expected[f"CFG_SIGNAL_{system}_ENA"] = 1
        expected |= {f"CFG_SIGNAL_{system}_{name}_ENA": 1 for name in signals.split()}
    assert values == expected


def test_pyubx2_reads_our_m8t_frames():
    fields = {}
    for place, (number, on) in enumerate([(0, 1), (1, 1), (2, 0), (3, 0), (5, 1), (6, 1)], 1):
        block = {"gnssId": number, "maxTrkCh": 8, "enable": on, "sigCfMask": on}
        fields |= {f"{name}_{place:02}": value for name, value in block.items()}
    factory = pyubx2.UBXMessage("CFG", "CFG-GNSS", pyubx2.GET, numConfigBlocks=6, **fields)
    setup = Setup(4, usb_only=False)
    systems, rate, *messages = converse(setup, {"CFG-GNSS": factory.payload}, ["CFG-VALSET"])

    assert [getattr(systems, f"enable_0{place}") for place in range(1, 7)] == [1, 1, 1, 1, 1, 0]
    assert systems.sigCfMask_03 == systems.sigCfMask_04 == 1
    assert (rate.identity, rate.measRate, rate.navRate, rate.timeRef) == ("CFG-RATE", 250, 1, 1)
    assert {(m.msgClass, m.payload[2:]) for m in messages[:-3]} == {(0xF0, b"\0")}
    assert {(m.identity, m.msgClass, m.msgID, m.rateUART1, m.rateUSB) for m in messages[-3:]} == {
        ("CFG-MSG", 2, 0x15, 1, 1),
        ("CFG-MSG", 2, 0x13, 1, 1),
        ("CFG-MSG", 1, 0x07, 1, 1),
    }


def test_a_later_model_that_missed_the_first_frames_keeps_all_its_systems():
    blocks = b"".join(struct.pack("<BBBxI", number, 4, 8, 0x10001) for number in (0, 2, 3, 5, 6))
    commands = converse(
        Setup(1, True), {"CFG-GNSS": bytes([0, 60, 60, 5]) + blocks}, ["CFG-VALSET"]
    )
    assert "CFG-GNSS" not in [message.identity for message in commands]


@pytest.mark.parametrize("reply", [b"", b"\1", b"\1\0\0\0\x1f\0\x31", b"\xff" * 23])
@pytest.mark.parametrize("refused", [[], ["CFG-VALSET"]])
def test_a_garbled_reply_leaves_the_signals_alone(reply, refused):
    setup = Setup(1, usb_only=True)
    converse(setup, {"CFG-VALGET": reply, "CFG-GNSS": reply}, refused)
    assert setup.systems == []


def loaded(baud, asked, signals, rate, others=1000):
    """Return the load after 20 s of epochs at `rate`, and so many other bytes a second."""
    load, size = LineLoad(baud, asked), 24 + 32 * signals
    for epoch in range(round(20 * rate)):
        load.add_bytes(size + round(others / rate))
        load.add_epoch(struct.pack("<d", (604790 + epoch / rate) % 604800), size)
    return load


@pytest.mark.parametrize(
    ("baud", "asked", "signals", "rate", "enough"),
    [
        (115200, 5, 77, 5, 230400),
        (115200, 0, 77, 5, 230400),  # set up by someone else
        (115200, 10, 77, 2.5, 460800),  # the receiver leaves three epochs in four out
        (9600, 1, 30, 1, 38400),
    ],
)
def test_a_slow_line_is_warned_of_with_a_speed_that_will_do(baud, asked, signals, rate, enough):
    assert f"ublox.baud to {enough}" in loaded(baud, asked, signals, rate).problem()
    assert not loaded(enough, asked, signals, max(asked, rate)).problem()


def test_a_line_is_judged_by_its_own_bytes():
    load = loaded(115200, 10, signals=20, rate=10)
    assert load.share == pytest.approx(10 * (6640 + 1000) / 115200)
    assert not load.problem()
    assert loaded(115200, 10, signals=20, rate=10, others=4000).problem()  # as with NMEA
