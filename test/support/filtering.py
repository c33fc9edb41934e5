"""Simulated walks, damaged on purpose, and their errors."""

from dataclasses import replace
from functools import cache

import numpy as np
from support.gnss_sky import keep

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.evaluation.metrics import errors
from pdr_gnss_fusion.gnss.signals import Band, band_of
from pdr_gnss_fusion.positioning.filter_stage import filter_stage
from pdr_gnss_fusion.positioning.pipeline import Pipeline
from pdr_gnss_fusion.positioning.solution import solve, track_of
from pdr_gnss_fusion.simulation.walk import Scenario, simulate

GRAFTED = ["wrist-tst20", "wrist-tst21-f9p", "wrist-tst21-m8t", "hand-tst20", "hand-tst21-f9p"]

CANYONS = [
    *("hand-berlin", "wrist-berlin", "hand-beijing", "pocket-beijing", "wrist-beijing"),
    *("hand-tst-m8t", "bag-tst-m8t", "hand-tst-f9p", "pocket-tst-f9p", "hand-tst-pixel"),
]
TOWERS = [
    *("wrist-mongkok-mi8-december", "hand-mongkok-p40", "pocket-tsuenwan-p40"),
    *("hand-tst-note8", "hand-sanjose-28", "hand-valley-pixel5"),
]
REAL_TOWERS = ["real-mongkok", "real-tsuenwan-a"]
DRIVES = ["berlin-wheels", "tst-f9p", "tst-m8t"]


@cache
def walk_of(**options):
    return simulate(Scenario(**{"street": "open", "stops": False, **options}))


def config_of(method="auto", **changes):
    return Config().updated({"method": method, **changes})


def lengthened(walk, extra):
    """The walk's recording with `extra(seconds, satellites)` metres on its pseudoranges."""
    start = walk.scenario.start_time
    epochs = [
        replace(e, pseudorange=e.pseudorange + extra(round(e.time - start, 1), e.satellite))
        for e in walk.recording.epochs
    ]
    return replace(walk.recording, epochs=epochs)


def keeping(recording, wanted):
    """The recording with the signals that `wanted(epoch)` picks."""
    return replace(recording, epochs=[keep(epoch, wanted(epoch)) for epoch in recording.epochs])


def first_band(recording):
    return keeping(recording, lambda e: band_of(e.satellite, e.signal) == Band.L1)


def without(recording, *names):
    """The recording of a receiver that does not log the named measurements."""
    epochs = [
        replace(epoch, **{name: getattr(epoch, name) * np.nan for name in names})
        for epoch in recording.epochs
    ]
    return replace(recording, epochs=epochs)


def louder(recording, decibels):
    return replace(recording, epochs=[replace(e, cn0=e.cn0 + decibels) for e in recording.epochs])


def unmasked_track(recording, config):
    """The track of `auto`'s filter when the window's node does not run."""
    stages, sequencer = everything(recording, config), filter_stage(config)
    sequencer.add_imu(recording.imu)
    sequencer.add_steps(stages.steps)
    sequencer.add_observations(stages.observations)
    return track_of(sequencer.finish())


def everything(recording, config, **options):
    """What each stage gives for a whole recording."""
    pipeline = Pipeline(config, recording.orbits, **options)
    pipeline.add_imu(recording.imu)
    pipeline.add_epochs(recording.epochs)
    return pipeline.finish()


def misses(walk, recording=None, config=None, **options):
    """Seconds from the start, the horizontal error at each, and the solution."""
    solution = solve(recording or walk.recording, config or Config(), **options)
    found = errors(solution.track, walk.truth, start_up=0)
    return found.time - walk.scenario.start_time, found.size, solution


def stated_over_true(track, truth):
    """The RMS of the stated horizontal deviation, in times that of the error."""
    found = errors(track, truth)
    stated = np.interp(found.time, track.time, np.square(track.sd[:, :2]).sum(axis=1))
    return np.sqrt(stated.mean() / np.mean(found.size**2))


def attitude_errors(walk, estimates):
    """Degrees between each estimate's attitude and the true one."""
    rows = np.searchsorted(walk.recording.imu.time, [row.time - 1e-3 for row in estimates])
    true = walk.motion.attitude[rows.clip(max=len(walk.recording.imu) - 1)]
    traces = np.einsum("nij,nij->n", true, [row.attitude for row in estimates])
    return np.degrees(np.arccos(np.clip((traces - 1) / 2, -1, 1)))
