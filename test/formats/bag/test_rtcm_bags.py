"""Bags whose receiver and base come as RTCM 3."""

from dataclasses import replace
from operator import itemgetter

import numpy as np
import pytest
from support.bags import BUILD, record
from support.bases import base_frames, walk_with_base
from support.rtcm import epoch_frames

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.bag.playback import playback
from pdr_gnss_fusion.gnss.time import unix_from_gps
from pdr_gnss_fusion.intake.sources import read_recording

RECORDING = walk_with_base().recording
ROVER, BASE = epoch_frames(RECORDING.epochs), base_frames(RECORDING.base)
START, LATE = RECORDING.epochs[0].time, 1.5  # s


def read(path, streams, **settings):
    """streams: the bytes of each epoch, by topic. They come in two pieces."""
    others = playback(replace(RECORDING, base=[]), BUILD)
    events = [event for event in others if event[1] in ("imu/data_raw", "orbits")]
    for topic, frames in streams.items():
        for second, data in enumerate(frames):
            stamp = unix_from_gps(START + second + (LATE if frames is BASE else 0.05))
            events += [(stamp, topic, BUILD.rtcm(stamp, part)) for part in (data[:40], data[40:])]
    record(path, [(time, f"/{x}", item) for time, x, item in sorted(events, key=itemgetter(0))])
    return read_recording([path], Config().updated({f"bag.{k}": v for k, v in settings.items()}))


@pytest.mark.parametrize(
    ("streams", "settings"),
    [
        ({"rover/rtcm": ROVER, "rtcm": BASE}, {}),
        ({"ntrip_client/rtcm": BASE, "rover/rtcm": ROVER}, {}),
        ({"a": BASE, "b": ROVER}, {"gnss_topic": "/b"}),
    ],
)
def test_a_base_serves_from_when_it_came(tmp_path, streams, settings):
    found = read(tmp_path / "bag", streams, **settings)
    assert not found.warnings
    for ours, given in zip(found.epochs, RECORDING.epochs, strict=True):
        assert ours.time == given.time
        np.testing.assert_allclose(ours.pseudorange, given.pseudorange, rtol=0, atol=1e-3)
    delays = [each.received - each.epoch.time for each in found.base]
    assert delays == pytest.approx([LATE] * len(BASE), abs=0.06)


def test_a_lone_topic_is_the_walkers_with_a_warning(tmp_path):
    found = read(tmp_path / "bag", {"rtcm": ROVER})
    assert (len(found.epochs), found.base) == (len(ROVER), [])
    assert "is taken for the walker's receiver" in found.warnings[0]
