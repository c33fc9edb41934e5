"""`auto` without an IMU or its window, and after a restart."""

from dataclasses import replace

import numpy as np
import pytest
from support.ros_walks import (
    SUBFRAMES,
    Drivers,
    assert_same_track,
    between,
    distances,
    events_of,
    listen_to_fixes,
    position_of,
    time_of,
)

from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.msg import SignalMask
from pdr_gnss_fusion.positioning.solution import solve
from pdr_gnss_fusion.ros.runtime import qos
from pdr_gnss_fusion.ros.runtime.processes import STAGES, stop

INSIDE_95, INSIDE_999 = 5.99, 13.8  # chi-squared with two degrees of freedom


def surprises(fixes, truth):
    """Return each fix's level error, squared and in units of its own covariance."""
    times, frame = [time_of(fix) for fix in fixes], LocalFrame.at(truth.ecef()[0])
    true = np.column_stack([np.interp(times, truth.time, axis) for axis in truth.ecef().T])
    errors = frame.to_enu(np.array([position_of(fix) for fix in fixes])) - frame.to_enu(true)
    covariances = np.array([fix.position_covariance.reshape(3, 3)[:2, :2] for fix in fixes])
    return np.einsum("ni,nij,nj->n", errors[:, :2], np.linalg.inv(covariances), errors[:, :2])


def sizes(fixes):
    return np.sqrt([fix.position_covariance[0] + fix.position_covariance[4] for fix in fixes])


@pytest.mark.parametrize("rate", [1.4, 30])  # at 30 the walk has ended before any wait has
def test_without_an_imu_the_track_is_the_command_lines_from_its_first_row(graph, walk, rate):
    recording = replace(walk.recording, imu=None, epochs=walk.recording.epochs[:10])
    events, fixes = events_of(recording), listen_to_fixes(graph)
    track = solve(recording, Config()).track
    graph.start_stages()
    Drivers(graph, events).play(between(events, 0, 11), rate)
    graph.wait(lambda: len(fixes) >= len(track))
    assert_same_track(fixes, track)


def test_without_the_window_the_filter_runs_and_states_a_wider_uncertainty(graph, walk):
    events, fixes = events_of(walk.recording), listen_to_fixes(graph)
    for node in ("pdr", "tc_ekf"):
        graph.start(node)
    graph.await_nodes("pdr", "tc_ekf")
    masks = graph.node.create_publisher(SignalMask, "signal_mask", qos.STREAM)
    drivers = Drivers(graph, events, listeners=1)
    drivers.play(events)
    graph.wait(lambda: len(fixes) >= len(walk.track))

    np.testing.assert_allclose([time_of(fix) for fix in fixes], walk.track.time, rtol=0, atol=1e-3)
    with_window = np.hypot(*walk.track.sd[:, :2].T)
    assert np.median(sizes(fixes)[20:] / with_window[20:]) > 1.5
    assert np.mean(surprises(fixes, walk.truth) < INSIDE_95) >= 0.75
    assert np.percentile(distances(fixes, walk.truth), 95) < 40  # m, the height included
    assert sizes(fixes)[20:].mean() < 15
    assert graph.said("tc_ekf", "signal_mask")

    masks.publish(SignalMask(gps_time=walk.track.time[-1] + 1, satellite=[1, 2], band=[0]))
    graph.wait(lambda: graph.values("tc_ekf").get("dropped: malformed masks") == "1")


@pytest.mark.parametrize(
    "nodes", [*([node] for node in STAGES), STAGES], ids=[*STAGES, "all three"]
)
def test_a_restart_in_mid_canyon_is_honest_from_the_first_position(graph, walk, nodes):
    events, fixes = events_of(walk.recording), listen_to_fixes(graph)
    masks, start = graph.listen(SignalMask, "signal_mask"), walk.track.time[0]
    graph.start_stages()
    drivers = Drivers(graph, events)
    drivers.play(between(events, 0, 25))
    graph.wait(lambda: fixes and time_of(fixes[-1]) > start + 21)

    stop([graph.processes[node] for node in nodes])
    drivers.play(between(events, 25, 27))
    for node in nodes:
        graph.start(node)
    graph.await_nodes(*nodes)
    drivers.await_listeners()
    if nodes == STAGES:  # none is left to hand the orbits on, as the receiver's driver would
        drivers.play([event for event in between(events, 0, 1) if event[1] == SUBFRAMES])
    drivers.play(between(events, 27, 99))
    graph.wait(lambda: time_of(fixes[-1]) > walk.track.time[-1] - 0.5)

    after = [fix for fix in fixes if time_of(fix) > start + 26.5]
    assert time_of(after[0]) < start + 30
    found = surprises(after, walk.truth)
    assert found.max() < INSIDE_999
    assert np.mean(found < INSIDE_95) >= 0.75
    assert sizes(after)[-1] < 3 * np.hypot(*walk.track.sd[-1, :2])
    assert np.percentile(distances(after, walk.truth), 95) < 6
    assert sizes(after).mean() < 15
    assert masks[-1].anchor[0].scale == pytest.approx(1, abs=0.25)
