"""Seeded properties of the reader: cut, damaged and mixed streams."""

import random
from dataclasses import replace

import numpy as np
import pytest
from support.gnss_sky import PLACE, START, assert_same, constellation, log_epochs, ubx_log
from support.rtcm import ephemeris_frames, epoch_frames, payloads, rtcm_log, with_bits

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.formats import receiver_log
from pdr_gnss_fusion.formats.framing import Framer
from pdr_gnss_fusion.formats.rtcm.frames import build_frame
from pdr_gnss_fusion.formats.ubx.frames import build_frame as ubx_frame
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.intake.receiver_stream import ReceiverStream
from pdr_gnss_fusion.intake.rtcm_week import Hint

SKY = constellation()
EPOCHS = log_epochs(SKY, 8)
STREAM = rtcm_log(EPOCHS, SKY, position=PLACE.origin)
PAYLOADS = payloads(STREAM)
FOREIGN = [
    b"$GNTXT,01,01,02,u-blox*4E\r\n",
    ubx_frame(1, 3, bytes(16)),
    b"\xd3\x00",
    b"\xd3\x03\xff\x43",
]


def pieces(data, rng):
    cuts = sorted(rng.sample(range(len(data)), min(rng.choice([3, 40, 400]), len(data))))
    return [data[first:end] for first, end in zip([0, *cuts], [*cuts, None], strict=True)]


def streamed(chunks):
    stream = ReceiverStream(Orbits(), Hint(()), tuple)
    found = [each for chunk in chunks for each in stream.add(chunk)] + stream.finish()
    return [each.epoch for each in found], stream


@pytest.mark.parametrize("seed", range(6))
def test_a_stream_cut_anywhere_and_mixed_with_others_gives_what_the_file_does(seed, read):
    rng = random.Random(seed)
    mixed = b"".join(rng.choice([b"", *FOREIGN]) + build_frame(each) for each in PAYLOADS)
    whole = read(STREAM).epochs
    assert_same(read(mixed).epochs, whole)
    assert_same(streamed(pieces(mixed, rng))[0], whole)


@pytest.mark.parametrize("seed", range(20))
def test_every_intact_frame_outlives_damage_to_others_and_those_are_counted(seed):
    rng, kept, parts, changed = random.Random(seed), [], [], 0
    for index, payload in enumerate(PAYLOADS):
        frame = bytearray(build_frame(payload))
        harm = rng.randrange(5) if index % 2 else None
        if harm == 0:
            frame[rng.randrange(5, len(frame))] ^= 1 << rng.randrange(8)
            changed += 1
        elif harm == 1:
            del frame[rng.randrange(1, len(frame) // 3) :]
        elif harm == 2:
            frame[:0] = rng.randbytes(rng.randrange(30))
        kept += [payload] * (harm not in (0, 1))
        parts.append(bytes(frame))
    data, framer = b"".join([*parts, build_frame(PAYLOADS[0])]), Framer()
    found = [frame.payload for chunk in pieces(data, rng) for frame in framer.feed(chunk)]
    assert found[:-1] == kept
    assert framer.skipped == len(data) - sum(len(each) + 6 for each in found)
    assert changed <= framer.bad_crcs <= changed + 1


@pytest.mark.parametrize("seed", range(10))
def test_a_file_cut_anywhere_keeps_the_epochs_before(seed, read):
    whole, start = read(STREAM).epochs, len(ephemeris_frames(SKY))
    end = random.Random(seed).randrange(start + (len(STREAM) - start) // 4, len(STREAM))
    log = read(STREAM[:end])
    assert_same(log.epochs[:-1], whole[: len(log.epochs) - 1])
    assert len(log.epochs) >= (end - start) * len(whole) // (len(STREAM) - start)
    assert "cut last frame" in log.warnings[0]


@pytest.mark.parametrize("seed", range(40))
def test_nonsense_under_a_good_checksum_does_no_harm(seed, read):
    rng, frames = random.Random(seed), []
    for payload in PAYLOADS:
        if rng.random() < 0.2:
            payload = payload[: rng.randrange(2, len(payload))]
        for _ in range(rng.choice([0, 0, 0, 1, 8])):
            payload = with_bits(
                payload, int(rng.random() ** 3 * (8 * len(payload) - 8)), 8, rng.randrange(256)
            )
        frames.append(build_frame(payload))
    try:
        epochs = read(b"".join(frames)).epochs
    except InputError as error:
        epochs, message = [], str(error)
        assert "file0" in message
    for epoch in [*epochs, *streamed(frames)[0]]:
        assert np.isfinite(epoch.time)
        assert ((epoch.pseudorange > 0) & (epoch.pseudorange < 8e7)).all()


def test_what_is_skipped_is_counted(read):
    first = next(each for each in PAYLOADS if each[0] == 0x43)
    short, sbas = build_frame(first[:40]), build_frame(with_bits(first, 0, 12, 1107))
    log = read(STREAM + b"junk" + build_frame(first)[:-1] + b"?" + short + sbas)
    text = " ".join(log.warnings)
    assert f"{len(first) + 10} bytes of NMEA or other data, 1 frame with a bad checksum" in text
    assert "1 malformed RTCM 3 messages, 1 RTCM 3 messages of other observations (1107)" in text


@pytest.mark.parametrize(
    ("message", "content"),
    [
        ("over 200 RTCM 3 messages", STREAM * 2),
        ("most RTCM 3 frames are damaged", STREAM + b"\xd3\x03\xff\x43" * 30_000),
        (
            "over 200 Hz",
            rtcm_log([replace(EPOCHS[0], time=START + i / 1000) for i in range(12)], SKY),
        ),
        (
            "stations 1 and 2",
            ephemeris_frames(SKY)
            + b"".join(
                x
                for pair in zip(*(epoch_frames(EPOCHS, station=n) for n in (1, 2)), strict=True)
                for x in pair
            ),
        ),
    ],
    ids=range(4),
)
def test_limits(message, content, read, monkeypatch):
    monkeypatch.setattr(receiver_log, "MAX_RTCM_MESSAGES", 200)
    with pytest.raises(InputError, match=f"file0.*{message}"):
        read(content)


def test_rawx_wins_over_a_base_that_was_logged_with_it(read):
    others = [replace(epoch, pseudorange=epoch.pseudorange + 50) for epoch in EPOCHS]
    for files in (
        [rtcm_log(others, SKY) + ubx_log(EPOCHS)],
        [rtcm_log(others, SKY), ubx_log(EPOCHS)],
    ):
        log = read(*files)
        assert_same(log.epochs, EPOCHS)
        assert len(log.orbits) == len(SKY)
        assert "skipped the measurements in" in log.warnings[0]
