"""RTCM 3 on its two topics, and a receiver's RTK fixes."""

from dataclasses import replace

import numpy as np
from sensor_msgs.msg import NavSatStatus
from support.bases import base_frames, walk_with_base, write_walk_with_base
from support.known import with_rtk
from support.ros_walks import (
    EPOCHS,
    Drivers,
    assert_same_track,
    distances,
    events_of,
    listen_to_fixes,
    time_of,
)
from support.rtcm import epoch_frames

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.bag.driver_messages import MessageBuilder
from pdr_gnss_fusion.formats.bag.playback import playback
from pdr_gnss_fusion.gnss.time import unix_from_gps
from pdr_gnss_fusion.intake.sources import read_recording
from pdr_gnss_fusion.positioning.solution import solve
from pdr_gnss_fusion.ros.messages.message_types import message_class

WALK = walk_with_base()
BUILD = MessageBuilder(message_class)


def test_a_replay_with_a_base_gives_the_command_lines_track(graph, tmp_path):
    folder = write_walk_with_base(tmp_path)
    settings = {"input.base": str(folder / "base.rtcm3")}
    recording = read_recording([folder / "walk"], Config().updated(settings))
    track, fixes = solve(recording, Config()).track, listen_to_fixes(graph)
    graph.start_stages({"use_sim_time": True}, composed=True)
    graph.start("replay", settings, arguments=[folder / "walk", "--rate", 10])
    graph.wait(lambda: len(fixes) >= len(track))

    assert_same_track(fixes, track)
    assert {fix.status.status for fix in fixes} == {NavSatStatus.STATUS_GBAS_FIX}
    graph.wait(lambda: graph.values("tc_ekf")["corrections in use"] == "True")
    assert abs(float(graph.values("tc_ekf")["baseline"]) - 2000) < 100


def test_a_rover_in_rtcm_is_corrected_from_when_its_base_is_heard(graph):
    recording, start = WALK.recording, WALK.scenario.start_time
    events = events_of(replace(recording, base=[]), without=[EPOCHS])
    for topic, frames, first, delay in (
        ("rover/rtcm", epoch_frames(recording.epochs), 0, 0.05),
        ("rtcm", base_frames(recording.base), 12, 1.5),
    ):
        for second, data in list(enumerate(frames))[first:]:
            stamp = unix_from_gps(start + second + delay)
            events += [
                (second + delay, topic, BUILD.rtcm(stamp, x)) for x in (data[:40], data[40:])
            ]
    fixes = listen_to_fixes(graph)
    graph.start_stages()
    Drivers(graph, events).play(sorted(events, key=lambda event: event[0]))
    graph.wait(lambda: len(fixes) >= 29)

    status = np.array([fix.status.status for fix in fixes])
    since, error = np.array(list(map(time_of, fixes))) - start, distances(fixes, WALK.truth)
    assert set(status[since < 13.5]) == {NavSatStatus.STATUS_FIX}
    assert set(status[since > 20]) == {NavSatStatus.STATUS_GBAS_FIX}
    assert error[since > 20].max() < 0.5 < error[since < 13.5].min()


def test_rtk_fixes_are_known_positions_when_asked(graph):
    truth = WALK.truth
    recording = replace(WALK.recording, base=[], receiver_track=truth)
    recording = with_rtk(recording, truth, truth.time[:200:10].tolist())
    events = list(playback(recording, BUILD))
    events = [(at - events[0][0], topic, item) for at, topic, item in events]
    fixes = listen_to_fixes(graph)
    graph.start_stages({"gnss.use_rtk_fixes": True}, composed=True)
    graph.wait(lambda: graph.node.count_subscribers("navpvt"))
    Drivers(graph, events).play(events)
    graph.wait(lambda: len(fixes) >= 29)

    assert distances(fixes, truth)[10:].max() < 0.6
    graph.wait(lambda: graph.values("tc_ekf")["RTK fixes received"] == "20")
