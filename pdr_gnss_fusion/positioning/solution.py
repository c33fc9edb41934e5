"""A whole recording through the pipeline."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.rotation import to_quaternion
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.base.wording import joined
from pdr_gnss_fusion.config import FILTERS, Config
from pdr_gnss_fusion.formats.recording import Recording, with_rtk_fixes
from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.gnss.corrector import FAULTS, STRAY
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.gnss.single_point import Fix
from pdr_gnss_fusion.paper.mask import Mask
from pdr_gnss_fusion.pdr.step import Step
from pdr_gnss_fusion.positioning.los_odds import LosOdds
from pdr_gnss_fusion.positioning.own_masks import WITH_OWN_TEST, masks_of_filter, masks_of_fixes
from pdr_gnss_fusion.positioning.pipeline import Pipeline, Progress
from pdr_gnss_fusion.window.signal_mask import SignalMask

_Report: TypeAlias = Callable[[float], None] | None

_NO_RTK = "gnss.use_rtk_fixes is on, but the recording has no RTK-fixed solution in NAV-PVT"
_SLOW_START = 60.0  # s; orbits are broadcast twice over in this time
_BLOCK = 120.0  # s fed at a time: enough to vectorise, and small enough for the cache


@dataclass(frozen=True, slots=True, eq=False)
class Solution:
    """The result of one run."""

    method: str  # the one that ran: `spp` for the paper's methods without a usable IMU
    track: Track
    steps: list[Step]
    masks: list[Mask]  # empty unless details were asked for
    attitude: Floats | None  # (n, 4) quaternions x, y, z, w from sensor to ENU; filters only
    warnings: list[str]
    signal_masks: list[SignalMask] = field(default_factory=list)  # of `auto`, with the details
    differential: float = 0.0  # the share of the epochs that a base corrected
    observations: list[Observations] = field(default_factory=list)  # with the details
    velocity: Floats | None = None  # (n, 3) m/s east, north and up; filters only


def solve(
    recording: Recording,
    config: Config,
    *,
    smooth: bool = False,
    details: bool = False,
    check: bool = True,
    los_odds: LosOdds | None = None,
    progress: _Report = None,
) -> Solution:
    """Position a walk. `progress` is told the share that is done.

    The details' masks hold what the method rejected. Those of `auto` hold the paper's check, which
    takes time, and so are made only with `check`.
    """
    recording = with_rtk_fixes(recording, config.gnss.use_rtk_fixes)
    warnings = _unused(recording, config.method, los_odds)
    if config.gnss.use_rtk_fixes and config.method == "auto" and not recording.rtk_fixes:
        warnings.append(_NO_RTK)
    odometry = config.method == "auto" and recording.odometry is not None
    has_gyro = recording.imu is not None and recording.imu.gyro is not None
    if config.method != "spp" and not (odometry or has_gyro):
        lack = "no IMU samples" if recording.imu is None else "no gyroscope"
        recording = replace(recording, imu=None)
        if config.method == "auto":
            warnings.append(f"the recording has {lack}, so the track rests on the satellites alone")
        else:
            warnings.append(f"the recording has {lack}, so these are single-point fixes (spp)")
            config = config.updated({"method": "spp"})
    filters = config.method in FILTERS
    if smooth and not filters:
        warnings.append(f"{config.method} has no filter to smooth, so its fixes are as found")
    orbits = recording.orbits
    if smooth:  # orbits that came late serve the start too
        orbits = Orbits(replace(item, available=-math.inf) for item in orbits)

    own_masks: list[Mask] | None = [] if details and config.method in WITH_OWN_TEST else None
    pipeline = Pipeline(
        config,
        orbits,
        masks=details and check and own_masks is None,
        smooth=smooth and filters,
        odometry=odometry,
        own_masks=own_masks,
        los_odds=los_odds,
    )
    classic = config.method != "auto"
    warnings[:0] = pipeline.corrector.selection.warnings(recording.epochs, classic=classic)
    kept = _gathered(_blocks(pipeline, recording), details, progress)
    kept, notices = replace(kept, estimates=pipeline.smoothed(kept.estimates)), _notices(pipeline)
    if own_masks is not None:
        epochs = kept.observations
        masks = (
            masks_of_filter(epochs, own_masks) if filters else masks_of_fixes(epochs, kept.fixes)
        )
        kept = replace(kept, masks=masks)

    rows: Sequence[Estimate | Fix] = kept.estimates if filters else kept.fixes
    if rows and (wait := rows[0].time - recording.epochs[0].time) > _SLOW_START:
        notices.append(
            f"the first position comes {wait:.0f} s after the first epoch; until then too few "
            "satellites had orbits, or their ranges did not agree on one"
        )

    attitude = to_quaternion(np.array([row.attitude for row in kept.estimates]).reshape(-1, 3, 3))
    return Solution(
        method=config.method,
        track=track_of(rows),
        steps=kept.steps,
        masks=kept.masks,
        attitude=attitude if filters and (odometry or has_gyro) else None,
        warnings=warnings + notices,
        signal_masks=kept.signal_masks,
        differential=pipeline.differential_epochs / max(len(recording.epochs), 1),
        observations=kept.observations,
        velocity=np.array([row.velocity for row in kept.estimates]) if filters else None,
    )


def track_of(rows: Sequence[Estimate | Fix]) -> Track:
    """Return the track through the filter's estimates, or through fixes."""
    positions = [
        row.position if isinstance(row, Fix) else row.frame.to_ecef(row.antenna) for row in rows
    ]
    return Track.from_ecef(
        np.array([row.time for row in rows]),
        np.array(positions),
        np.sqrt([row.covariance.diagonal()[:3] for row in rows]),
        np.array([len(row.satellites) for row in rows], dtype=int),
    )


def _unused(recording: Recording, method: str, los_odds: LosOdds | None) -> list[str]:
    """Return a warning of the inputs that a method cannot use."""
    given = {
        "odometry": recording.odometry,
        "barometer": recording.pressure,
        "known positions": recording.known,
        "odds of line of sight": los_odds,
    }
    names = " or the ".join(name for name, values in given.items() if values)
    return [f"{method} cannot use the {names}; auto can"] * bool(names and method != "auto")


def _notices(pipeline: Pipeline) -> list[str]:
    """What the filter has to say, and what was dropped beyond what reading has told of."""
    dropped = pipeline.corrector.dropped
    whose = {STRAY: f", on {joined(sorted(pipeline.corrector.stray_bands))}"}
    counts = [f"left out {x}: {dropped[x]}{whose.get(x, '')}" for x in FAULTS if dropped[x]]
    if pipeline.odometry:
        counts += [f"left out {what}: {n}" for what, n in pipeline.odometry.dropped.items() if n]
    return pipeline.take_warnings() + counts


def _gathered(
    parts: Iterable[tuple[float, Progress]], details: bool, progress: _Report
) -> Progress:
    """Join the parts. Unless the details are wanted, they would only fill the memory."""
    kept = Progress()
    for share, part in parts:
        kept.steps.extend(part.steps)
        kept.fixes.extend(part.fixes)
        kept.estimates.extend(part.estimates)
        if details:
            kept.observations.extend(part.observations)
            kept.masks.extend(part.masks)
            kept.signal_masks.extend(part.signal_masks)
        if progress:
            progress(share)
    return kept


def _blocks(pipeline: Pipeline, recording: Recording) -> Iterator[tuple[float, Progress]]:
    """Feed the recording in the order of time; yield the share that is done, and the results."""
    pipeline.add_known(recording.known)
    pipeline.add_base(recording.base)
    streams: list[tuple[Floats, Any, Callable[[Any], None]]] = [
        (
            np.array([epoch.time for epoch in recording.epochs]),
            recording.epochs,
            pipeline.add_epochs,
        )
    ]
    for samples, add in (
        (recording.imu, pipeline.add_imu),
        (recording.odometry, pipeline.add_odometry),
        (recording.pressure, pipeline.add_pressure),
    ):
        if samples is not None:
            streams.append((samples.time, samples, add))
    fed, total = [0] * len(streams), sum(len(times) for times, _, _ in streams)
    while sum(fed) < total:
        left = [times[first:] for (times, _, _), first in zip(streams, fed, strict=True)]
        end = min(times[0] for times in left if len(times)) + _BLOCK
        for index, (times, items, feed) in enumerate(streams):
            first, fed[index] = fed[index], int(times.searchsorted(end, "right"))
            feed(items[first : fed[index]])
        yield sum(fed) / total, pipeline.advance()
    yield 1.0, pipeline.finish()
