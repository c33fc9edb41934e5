"""A whole recording through the pipeline."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.rotation import to_quaternion
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.config import FILTERS, Config
from pdr_gnss_fusion.formats.recording import Recording
from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.gnss.corrector import FAULTS
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.gnss.single_point import Fix
from pdr_gnss_fusion.paper.mask import Mask
from pdr_gnss_fusion.pdr.step import Step
from pdr_gnss_fusion.positioning.pipeline import Pipeline, Progress
from pdr_gnss_fusion.window.signal_mask import SignalMask

_Report: TypeAlias = Callable[[float], None] | None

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


def solve(
    recording: Recording,
    config: Config,
    *,
    smooth: bool = False,
    details: bool = False,
    progress: _Report = None,
) -> Solution:
    """Position a walk. `progress` is told the share that is done."""
    warnings = []
    if config.method != "spp" and (recording.imu is None or recording.imu.gyro is None):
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

    pipeline = Pipeline(config, orbits, masks=details, smooth=smooth and filters)
    kept = _gathered(_blocks(pipeline, recording), details, progress)
    kept, notices = replace(kept, estimates=pipeline.smoothed(kept.estimates)), _notices(pipeline)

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
        attitude=attitude if filters and recording.imu is not None else None,
        warnings=warnings + notices,
        signal_masks=kept.signal_masks,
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


def _notices(pipeline: Pipeline) -> list[str]:
    """What the filter has to say, and what was dropped beyond what reading has told of."""
    dropped = pipeline.corrector.dropped
    counts = [f"left out {what}: {dropped[what]}" for what in FAULTS if dropped[what]]
    return pipeline.take_warnings() + counts


def _gathered(parts: Iterable[tuple[float, Progress]], masks: bool, progress: _Report) -> Progress:
    """Join the parts. Observations, and masks unless wanted, would only fill the memory."""
    kept = Progress()
    for share, part in parts:
        kept.steps.extend(part.steps)
        kept.fixes.extend(part.fixes)
        kept.estimates.extend(part.estimates)
        kept.masks.extend(part.masks if masks else ())
        kept.signal_masks.extend(part.signal_masks if masks else ())
        if progress:
            progress(share)
    return kept


def _blocks(pipeline: Pipeline, recording: Recording) -> Iterator[tuple[float, Progress]]:
    """Feed the recording in the order of time; yield the share that is done, and the results."""
    imu, epochs = recording.imu, recording.epochs
    imu_times = np.empty(0) if imu is None else imu.time
    epoch_times = [epoch.time for epoch in epochs]
    sample = epoch = 0
    while heads := [*imu_times[sample : sample + 1], *epoch_times[epoch : epoch + 1]]:
        end = min(heads) + _BLOCK
        next_sample = int(imu_times.searchsorted(end, "right"))
        next_epoch = bisect.bisect(epoch_times, end, epoch)
        if imu is not None:
            pipeline.add_imu(imu[sample:next_sample])
        pipeline.add_epochs(epochs[epoch:next_epoch])
        sample, epoch = next_sample, next_epoch
        yield (sample + epoch) / (len(imu_times) + len(epochs)), pipeline.advance()
    yield 1.0, pipeline.finish()
