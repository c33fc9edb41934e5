"""What goes wrong in the field, with drivers that are not ours."""

import copy
import dataclasses
import math

import numpy as np
import pytest
from sensor_msgs.msg import NavSatStatus
from std_srvs.srv import Trigger
from support.clock_faults import in_bursts
from support.ros_walks import (
    EPOCHS,
    IMU,
    REFERENCE,
    SUBFRAMES,
    Drivers,
    assert_same_track,
    between,
    distances,
    events_of,
    listen_to_fixes,
    position_of,
    restamp,
    time_of,
)

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.bag.time_sources import DRIVER
from pdr_gnss_fusion.msg import SatelliteMask, Step
from pdr_gnss_fusion.positioning.solution import solve
from pdr_gnss_fusion.ros.runtime.processes import STAGES


def as_dgnss(topic, message):
    """Return the topic and the message of the ublox_dgnss driver."""
    dgnss = pytest.importorskip("ublox_ubx_msgs.msg")
    if topic == SUBFRAMES:
        fields = {
            name: getattr(message, name) for name in ("gnss_id", "sv_id", "num_words", "dwrd")
        }
        return "ubx_rxm_sfrbx", dgnss.UBXRxmSfrbx(sig_id=message.reserved0, **fields)
    if topic != EPOCHS:
        return topic, message
    alike = ("pr_mes", "cp_mes", "do_mes", "gnss_id", "sv_id", "locktime")
    signals = [
        dgnss.RawxData(
            **{name: getattr(signal, name) for name in alike},
            sig_id=signal.reserved0,
            c_no=signal.cno,
            trk_stat=dgnss.TrkStat(
                pr_valid=bool(signal.trk_stat & 1),
                cp_valid=bool(signal.trk_stat & 2),
                half_cyc=bool(signal.trk_stat & 4),
            ),
        )
        for signal in message.meas
    ]
    rawx = dgnss.UBXRxmRawx(rcv_tow=message.rcv_tow, week=message.week, rawx_data=signals)
    return "ubx_rxm_rawx", rawx


def test_the_other_driver_with_no_time_reference_and_no_clock(graph, walk):
    events = events_of(walk.recording, without=[REFERENCE])
    events = [(at, *as_dgnss(topic, message)) for at, topic, message in events]
    fixes = listen_to_fixes(graph)
    graph.start_stages()
    Drivers(graph, events).play(events)
    graph.wait(lambda: len(fixes) >= len(walk.track))
    assert_same_track(fixes, walk.track)


def test_a_host_clock_that_is_a_day_out_with_no_time_reference(graph, walk):
    lead = -86400.37
    events = between(events_of(walk.recording, without=[REFERENCE]), 0, 45)
    restamp(events, [IMU], lead)
    fixes = listen_to_fixes(graph)
    graph.start_stages()
    Drivers(graph, events).play(events)
    graph.wait(lambda: len(fixes) >= 42 and graph.values("tc_ekf")["time from"] == "arrival times")

    assert time_of(fixes[-1]) - lead == pytest.approx(
        walk.track.time[len(fixes) - 1], abs=0.1, rel=0
    )
    assert np.percentile(distances(fixes, walk.track, lead), 95) < 1.5
    assert graph.log("tc_ekf").count("86400.4 s behind UTC") == 1


def test_rubbish_is_counted_and_changes_nothing(graph, walk):
    events = []
    for number, (at, topic, message) in enumerate(events_of(walk.recording)):
        events.append((at, topic, message))
        bad = copy.deepcopy(message) if topic == EPOCHS or number % 500 == 499 else None
        if topic == EPOCHS:
            bad.week = [0, message.week, message.week + 9, message.week - 9][round(at) % 4]
            for sv_id, gnss_id in [(255, 6), (131, 1), (3, 7)]:
                message.meas.append(copy.deepcopy(message.meas[0]))
                message.meas[-1].sv_id, message.meas[-1].gnss_id = sv_id, gnss_id
        elif topic == IMU and bad and number % 1000 == 499:
            bad.header.stamp.nanosec += 1000
            bad.linear_acceleration.x = math.nan
        elif topic == IMU and bad:
            bad.header.stamp.sec += [0, -100, 100][number // 1000 % 3]
        events += [(at, topic, bad)] * (1 + (round(at) == 30)) if bad else []
    fixes = listen_to_fixes(graph)
    graph.start_stages()
    Drivers(graph, events).play(events)
    graph.wait(lambda: len(fixes) >= len(walk.track))

    assert_same_track(fixes, walk.track)
    graph.wait(lambda: graph.values("tc_ekf")["dropped: epochs without a valid time"] == "16")
    assert int(graph.values("pdr")["dropped"]) >= 10
    assert [graph.values(node)["resets"] for node in STAGES] == ["0", "0", "0"]


def test_the_receiver_vanishes_for_twenty_seconds(graph, walk):
    start = walk.track.time[0]
    epochs = [each for each in walk.recording.epochs if not 29.5 < each.time - start < 49.5]
    recording = dataclasses.replace(walk.recording, epochs=epochs)
    events = events_of(recording)
    fixes = listen_to_fixes(graph)
    graph.start_stages()
    drivers = Drivers(graph, events)
    drivers.play(between(events, 0, 42))
    drivers.play(between(events, 42, 50), rate=1)  # a fast replay would be waited out
    drivers.play(between(events, 50, 99))
    track = solve(recording, Config()).track
    graph.wait(lambda: len(fixes) >= len(track))

    assert_same_track(fixes, track)
    coasting = [fix.status.status == NavSatStatus.STATUS_NO_FIX for fix in fixes]
    assert np.flatnonzero(coasting).tolist() == list(range(30, 50))
    assert fixes[49].position_covariance[0] > fixes[29].position_covariance[0]
    assert graph.said("tc_ekf", "waiting for rxmraw")
    assert graph.said("tc_ekf", "coasting")
    assert 1 <= graph.log("tc_ekf").count("in use; coasting") <= 2


@pytest.mark.parametrize("reference", ["recorded", "stepped too", "none"])
def test_steps_of_the_imus_clock_change_nothing(graph, walk, reference):
    events = events_of(walk.recording, without=[REFERENCE] * (reference == "none"))
    stepped = [IMU]
    if reference == "stepped too":  # as by our own driver, on the IMU's host
        stepped.append(REFERENCE)
        for _, topic, message in events:
            if topic == REFERENCE:
                message.source = DRIVER
    steps = {20.3: -0.5, 30.6: 2.0, 41.1: -3.0}
    for at, size in steps.items():
        restamp(between(events, at, 99), stepped, size)
    fixes = listen_to_fixes(graph)
    graph.start_stages()
    Drivers(graph, events).play(events)
    graph.wait(lambda: len(fixes) >= len(walk.track))

    apart = np.array([position_of(fix) for fix in fixes]) - walk.track.ecef()
    assert np.linalg.norm(apart, axis=1).max() < 0.02
    assert time_of(fixes[-1]) == pytest.approx(walk.track.time[-1] - 1.5, abs=1e-3, rel=0)
    assert [graph.values(node)["resets"] for node in STAGES] == ["0", "0", "0"]
    assert "stepped back by 0.50 s, 20 s into" in graph.log("tc_ekf")
    assert graph.log("pdr").count("was stepped") == len(steps)


def test_samples_that_are_stamped_in_bursts(graph, walk):
    imu = in_bursts(walk.recording.imu, 20)
    events = events_of(dataclasses.replace(walk.recording, imu=imu))
    fixes = listen_to_fixes(graph)
    graph.start_stages()
    Drivers(graph, events).play(events)
    graph.wait(lambda: len(fixes) >= len(walk.track))
    assert distances(fixes, walk.track).max() < 0.3
    assert "bursts of about 20" in graph.log("tc_ekf")


def test_each_fault_of_a_rig_is_named_with_its_remedy(graph, walk):
    def play(events, node, words):
        graph.reports[node].clear()
        drivers.play(events, rate=20)
        assert graph.wait(lambda: graph.said(node, words)).level != b"\0"

    events = events_of(walk.recording, without=[SUBFRAMES, "orbits"])
    graph.start_stages()
    graph.wait(lambda: graph.said("tc_ekf", "nothing publishes rxmraw"))
    assert not graph.said("tc_ekf", "RXM-RAWX")
    drivers = Drivers(graph, events)
    play([event for event in between(events, 0, 2) if event[1] == IMU], "tc_ekf", "RXM-RAWX")
    play(between(events, 2, 8), "tc_ekf", "0 with orbits")
    assert graph.said("tc_ekf", "RXM-SFRBX")

    skewed = between(events, 8.5, 18)  # samples are lost too, so it is no plain step
    restamp(skewed, [IMU], 3.0)
    play(skewed, "tc_ekf", "3.0 s ahead of the epochs; set imu.time_offset to -3.0")
    assert not [key for key in graph.values("tc_ekf") if "late" in key]

    skewed = between(events, 18.5, 26)
    restamp(skewed, [IMU], 18.0)
    play(skewed, "tc_ekf", "leap seconds")

    for node in STAGES:
        assert graph.call(Trigger, f"{node}/reset", Trigger.Request()).success
    in_g = between(events, 45, 55)
    for vector in (message.linear_acceleration for _, topic, message in in_g if topic == IMU):
        vector.x, vector.y, vector.z = vector.x / 9.81, vector.y / 9.81, vector.z / 9.81
    play(in_g, "pdr", "imu.accel_unit")
    graph.wait(lambda: graph.said("tc_ekf", "imu.accel_unit"))
    assert [graph.values(node)["resets"] for node in STAGES] == ["1", "1", "1"]


def test_each_node_can_die_and_be_started_again(graph, walk):
    """No subframes follow the first, so a new node must have its orbits from the other one."""

    def kill(node):
        graph.processes[node].kill()
        graph.await_exit(node)

    def revive(node):
        graph.start(node, settings)
        graph.await_nodes(node)
        graph.spin(2.5)  # a lost announcement, or lost orbits, are sent again after 3 s

    def play(start, end, rate=10):
        drivers.play(between(events, start, end), rate)
        graph.wait(lambda: fixes and time_of(fixes[-1]) > walk.track.time[end - 3])

    settings = {"window.length": 8.0, "filter.max_wait": 2.0, "method": "pa-tc"}
    events = [each for each in events_of(walk.recording) if each[1] != SUBFRAMES or each[0] < 1]
    fixes, masks = listen_to_fixes(graph), graph.listen(SatelliteMask, "satellite_mask")
    steps = graph.listen(Step, "pdr/steps")
    graph.start_stages(settings)
    drivers = Drivers(graph, events)
    play(0, 8)

    kill("spatial_consistency")
    drivers.play(between(events, 8, 18), rate=2)
    graph.wait(lambda: graph.said("tc_ekf", "waiting for satellite_mask;"))  # and for nothing else
    play(18, 20)
    revive("spatial_consistency")
    play(20, 36)
    assert masks[-1].status == SatelliteMask.STATUS_SOLVED
    kept = sum(each.verdict == each.VERDICT_KEPT for each in masks[-1].satellites)
    graph.wait(lambda: 0 < int(graph.values("tc_ekf")["satellites used"]) <= kept + 1)
    np.testing.assert_allclose(np.diff([time_of(fix) for fix in fixes]), 1, atol=0.01)

    kill("pdr")
    revive("pdr")
    play(36, 48)
    recent = [step for step in steps if walk.track.time[41] < time_of(step) < walk.track.time[45]]
    assert {step.motion for step in recent} == {Step.MOTION_WALKING}
    assert distances(fixes[-10:], walk.track).max() < 30

    kill("tc_ekf")
    revive("tc_ekf")
    fixes.clear()
    drivers.play(between(events, 48, 51), rate=1)
    play(51, 60)
    assert time_of(fixes[0]) < walk.track.time[55]
