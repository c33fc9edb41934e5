import pytest

from pdr_gnss_fusion.devices.ublox_setup import baud_warning, legacy_frames, valset_frame

pyubx2 = pytest.importorskip("pyubx2")


def parsed(frame):
    return pyubx2.UBXReader.parse(frame, msgmode=pyubx2.SET, validate=pyubx2.VALCKSUM)


@pytest.mark.parametrize(("usb_only", "ports"), [(True, ["USB"]), (False, ["USB", "UART1"])])
def test_pyubx2_reads_our_f9p_frame(usb_only, ports):
    message = parsed(valset_frame(5, usb_only))
    assert (message.identity, message.ram, message.bbr, message.flash) == ("CFG-VALSET", 1, 0, 0)
    expected = {"CFG_RATE_MEAS": 200, "CFG_RATE_NAV": 1}
    for port in ports:
        expected[f"CFG_{port}OUTPROT_UBX"] = 1
        for name in ("RXM_RAWX", "RXM_SFRBX", "NAV_PVT"):
            expected[f"CFG_MSGOUT_UBX_{name}_{port}"] = 1
    if not usb_only:
        expected["CFG_UART1OUTPROT_NMEA"] = 0
    assert {key: value for key, value in vars(message).items() if key[:4] == "CFG_"} == expected


def test_pyubx2_reads_our_m8t_frames():
    *messages, rate = map(parsed, legacy_frames(4, usb_only=False))
    assert [(m.identity, m.msgClass, m.msgID, m.rateUART1, m.rateUSB) for m in messages] == [
        ("CFG-MSG", 2, 0x15, 1, 1),
        ("CFG-MSG", 2, 0x13, 1, 1),
        ("CFG-MSG", 1, 0x07, 1, 1),
    ]
    assert (rate.identity, rate.measRate, rate.navRate, rate.timeRef) == ("CFG-RATE", 250, 1, 1)


@pytest.mark.parametrize(("rate", "slow", "enough"), [(1, 9600, 38400), (10, 115200, 230400)])
def test_a_slow_line_is_warned_of(rate, slow, enough):
    assert f"ublox.baud to {enough}" in baud_warning(slow, rate)
    assert not baud_warning(enough, rate)
