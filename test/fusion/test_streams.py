"""The filter goes by stamps, not by how or when its input arrives. Simulated."""

from dataclasses import replace

import numpy as np
import pytest
from support.filtering import config_of, everything, walk_of

from pdr_gnss_fusion.positioning.filter_stage import filter_stage
from pdr_gnss_fusion.positioning.pipeline import Pipeline
from pdr_gnss_fusion.positioning.solution import solve, track_of


@pytest.fixture(scope="module")
def walk():
    return walk_of(seed=1, duration=70, street="canyon", outages=((45, 53),), stops=True)


def assert_same(rows, others):
    ours, theirs = track_of(rows), track_of(others)
    np.testing.assert_allclose(ours.time, theirs.time, rtol=0, atol=1e-6)
    np.testing.assert_allclose(ours.ecef(), theirs.ecef(), rtol=0, atol=1e-3)


@pytest.mark.parametrize("method", ["opt", "pa-tc", "auto"])
@pytest.mark.parametrize("seconds", [9.7, 26.0, 49.4, 61.1])
def test_cutting_the_input_changes_no_row_more_than_2_s_before(walk, method, seconds):
    recording, cut = walk.recording, walk.scenario.start_time + seconds
    short = replace(
        recording,
        imu=recording.imu[recording.imu.time <= cut],
        epochs=[epoch for epoch in recording.epochs if epoch.time <= cut],
    )
    whole, part = (solve(each, config_of(method)).track for each in (recording, short))
    np.testing.assert_allclose(
        part.ecef()[part.time < cut - 2], whole.ecef()[whole.time < cut - 2], rtol=0, atol=1e-4
    )


@pytest.mark.parametrize("method", ["pa-tc", "auto"])
def test_small_blocks_give_the_track_of_one_large_one(walk, method):
    recording, config = walk.recording, config_of(method)
    pipeline, rows, epochs = Pipeline(config, recording.orbits), [], list(recording.epochs)
    for first in range(0, len(recording.imu), 23):
        block = recording.imu[first : first + 23]
        pipeline.add_imu(block)
        while epochs and epochs[0].time <= block.time[-1]:
            pipeline.add_epochs([epochs.pop(0)])
        rows += pipeline.advance().estimates
    pipeline.add_epochs(epochs)
    assert_same(rows + pipeline.finish().estimates, everything(recording, config).estimates)


def test_streams_may_arrive_in_any_order(walk):
    whole = everything(walk.recording, config_of())
    sequencer, rows = filter_stage(config_of()), []
    imu = walk.recording.imu
    queues = [
        (sequencer.add_imu, [imu[first : first + 90] for first in range(0, len(imu), 90)]),
        (sequencer.add_steps, [[step] for step in whole.steps]),
        (sequencer.add_observations, [[epoch] for epoch in whole.observations]),
        (sequencer.add_masks, [[mask] for mask in whole.signal_masks]),
    ]
    order = np.repeat(range(4), [len(items) for _, items in queues])
    for stream in np.random.default_rng(0).permutation(order):
        add, items = queues[stream]
        add(items.pop(0))
        rows += sequencer.advance()
    assert_same(rows + sequencer.finish(), whole.estimates)
    assert not sequencer.dropped


def test_without_masks_pa_tc_waits_and_then_runs_as_tc(walk):
    plain = everything(walk.recording, config_of("tc"))
    sequencer = filter_stage(config_of("pa-tc"))
    sequencer.add_imu(walk.recording.imu)
    sequencer.add_steps(plain.steps)
    sequencer.add_observations(plain.observations)
    assert sequencer.advance() == []
    assert_same(sequencer.advance(plain.estimates[-1].time), plain.estimates)


def test_the_latest_estimate_is_carried_forward_to_the_newest_sample():
    walk = walk_of(seed=7, duration=70)
    whole = everything(walk.recording, config_of("tc"))
    sequencer, newest = filter_stage(config_of("tc")), 6250
    assert sequencer.latest() is None
    sequencer.add_imu(walk.recording.imu[: newest + 1])
    sequencer.add_steps(whole.steps)
    sequencer.add_observations(whole.observations[:61])
    last = sequencer.advance()[-1]
    latest = sequencer.latest()
    assert latest.time == walk.recording.imu.time[newest] > last.time + 2
    true = walk.motion.position[newest] - walk.motion.position[6000]
    np.testing.assert_allclose(latest.position - last.position, true, atol=0.3)
    assert latest.covariance[0, 0] > last.covariance[0, 0]
    np.testing.assert_array_equal(sequencer.latest().position, latest.position)
