"""Settings derived from a recording under an open sky. No I/O."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.config.parameter import Value
from pdr_gnss_fusion.formats.recording import Recording
from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.paper.mask import Mask, Reason
from pdr_gnss_fusion.pdr.step import Motion, Step
from pdr_gnss_fusion.positioning.pipeline import Pipeline, Progress

_SPAN_IN_SIGMAS = 6  # th1 over th2: noise alone spans about 4 sigma in a window, and often more
_FEWEST_ARCS = 15  # a satellite through a window is one
_FEWEST_EPOCHS = 5  # in an arc
_GROSS = 5.0  # times the median deviation: a reflection, not noise
_FADED = 15.0  # dB under the strong signals: blocked, if the satellite is high
_HIGH = math.radians(30)
_MOST_REFLECTED = 0.05  # share of signals
_MOST_SIGMA = 3.0  # m, twice the paper's
_TRACK_ERROR = 0.4  # m that the steps add to a window's residuals: 1.5% of the 27 m walked in it
_FEWEST_STEPS = 50  # in each half of the walk
_LEAST_STILL = 3.0  # s in one pose
_LEAST_SPREAD = 0.2  # of the poses' directions, across their flattest plane; 0.58 covers the sphere
_UNCALIBRATED = {"pdr.step_scale": 1.0, "imu.gyro_bias": [0, 0, 0], "imu.accel_bias": [0, 0, 0]}

_Finding = tuple[dict[str, Value], str]  # parameters, and the evidence for them


@dataclass(slots=True)
class Calibration:
    """What could be derived, and what not."""

    values: dict[str, Value] = field(default_factory=dict)
    evidence: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)  # each with the cause, and what to record


def calibrate(recording: Recording, config: Config) -> Calibration:
    """Derive the thresholds of (18), the step scale and the biases, as far as a recording allows.

    The two halves of the walk are solved apart, since only their agreement shows that the filter
    could observe a quantity.
    """
    config = config.updated({"method": "auto", **_UNCALIBRATED})
    halves = _solve_halves(recording, config, masks=True)
    inertial = _solve_halves(recording, config.updated({"method": "tc"}))  # it has the biases
    poses = [pose for half in halves for pose in _still_poses(recording.imu, half.steps)]
    derivations: dict[str, Callable[[], _Finding]] = {
        "the thresholds": lambda: _thresholds(halves, config.window.length),
        "the step scale": lambda: _step_scale(halves),
        "the gyroscope's bias": lambda: _gyro_bias(poses, inertial),
        "the accelerometer's bias": lambda: _accel_bias(poses, inertial),
    }
    calibration = Calibration()
    for subject, derive in derivations.items():
        try:
            values, evidence = derive()
            config.updated(values)  # refuses what is out of range
        except InputError as error:
            calibration.missing.append(f"{subject}: {error}")
        else:
            calibration.values |= values
            calibration.evidence.append(f"{subject}: {evidence}")
    return calibration


def _solve_halves(recording: Recording, config: Config, masks: bool = False) -> list[Progress]:
    imu = recording.imu if recording.imu and recording.imu.gyro is not None else None
    times = [epoch.time for epoch in recording.epochs]
    if imu and times:
        times = [max(times[0], imu.time[0]), min(times[-1], imu.time[-1])]
    middle = (times[0] + times[-1]) / 2 if imu and times else np.inf
    halves = []
    for start, end in ((-np.inf, middle), (middle, np.inf)):
        pipeline = Pipeline(config, recording.orbits, masks=masks)
        if imu:
            pipeline.add_imu(imu[(imu.time >= start) & (imu.time < end)])
        pipeline.add_epochs([epoch for epoch in recording.epochs if start <= epoch.time < end])
        halves.append(pipeline.finish())
    return halves


def _thresholds(halves: Sequence[Progress], length: float) -> _Finding:
    """Section II.C: th2 is the deviation of the pseudorange noise, and th1 a multiple of it."""
    epochs = [epoch for half in halves for epoch in half.observations]
    masks = [mask for half in halves for mask in half.masks if mask.fit]
    deviations = _window_deviations(masks, length)
    source, allowance = "the window's residuals", 0.0
    if len(deviations) < _FEWEST_ARCS:
        deviations = _carrier_deviations(epochs, length)
        source = f"code less carrier, with {_TRACK_ERROR} m added for dead reckoning"
        allowance = _TRACK_ERROR
    if len(deviations) < _FEWEST_ARCS:
        raise InputError(
            f"too few satellites were tracked through a window of {length:g} s; record two "
            "minutes under an open sky, at 1 Hz or more"
        )
    plain = deviations <= _GROSS * np.median(deviations)
    sigma = float(np.sqrt(np.mean(deviations[plain] ** 2)))
    reflected = max(1 - plain.mean(), _faded_share(epochs))
    if sigma > _MOST_SIGMA or reflected > _MOST_REFLECTED:
        raise InputError(
            f"the sky was not open (noise {sigma:.1f} m, {reflected:.0%} of the signals blocked or "
            "reflected); record away from buildings and trees"
        )
    noise, sigma = sigma, round(math.hypot(sigma, allowance), 2)
    return (
        {"window.max_deviation": sigma, "window.max_range": round(_SPAN_IN_SIGMAS * sigma, 2)},
        f"pseudorange noise of {noise:.2f} m in {len(deviations)} satellite windows, from {source}",
    )


def _faded_share(epochs: Sequence[Observations]) -> float:
    cn0 = np.concatenate([epoch.cn0[epoch.elevation > _HIGH] for epoch in epochs])
    return float(np.mean(cn0 < np.percentile(cn0, 90) - _FADED)) if len(cn0) else 1.0


def _window_deviations(masks: Sequence[Mask], length: float) -> Floats:
    """Return the deviation of each unbroken satellite, in windows that overlap by half."""
    spaced = {mask.time // (length / 2): mask for mask in masks}.values()
    return np.array(
        [sd for mask in spaced for sd in mask.residual_sd[mask.reason != Reason.INTERRUPTED]]
    )


def _carrier_deviations(epochs: Sequence[Observations], length: float) -> Floats:
    """Return the same without steps: the carrier follows any motion to centimetres."""
    deviations = []
    arcs: dict[int, tuple[float, float, list[float]]] = {}  # start, carrier, code less carrier
    for epoch in epochs:
        before, arcs = arcs, {}
        rows = zip(epoch.satellite.tolist(), epoch.pseudorange, epoch.tdcp, strict=True)
        for satellite, code, change in rows:
            if satellite not in before or np.isnan(change):
                arcs[satellite] = (epoch.time, code, [0.0])
                continue
            start, carrier, errors = before[satellite]
            errors.append(code - carrier - change)
            if epoch.time - start < length:
                arcs[satellite] = (start, carrier + change, errors)
            elif len(errors) >= _FEWEST_EPOCHS:
                deviations.append(np.std(errors))
    return np.array(deviations)


def _step_scale(halves: Sequence[Progress]) -> _Finding:
    scale = _agreed(halves, _mean_scale, 0.1, "walk for three minutes at an even pace")
    steps = sum(step.motion is Motion.WALKING for half in halves for step in half.steps)
    return {"pdr.step_scale": round(float(scale), 3)}, f"{steps} steps, against the satellites"


def _mean_scale(rows: Sequence[Estimate]) -> Floats:
    """The scale follows the pace, so it is averaged over the distance."""
    speeds = [math.hypot(*row.velocity[:2]) for row in rows]
    return np.array(np.average([row.step_scale for row in rows], weights=speeds))


def _gyro_bias(poses: Sequence[ImuSamples], halves: Sequence[Progress]) -> _Finding:
    if poses:
        bias = np.concatenate([pose.gyro for pose in poses if pose.gyro is not None]).mean(axis=0)
        evidence = f"{sum(pose.time[-1] - pose.time[0] for pose in poses):.0f} s at rest"
    else:
        bias = _agreed(
            halves, lambda rows: rows[-1].gyro_bias, 0.002, "lay the device still for 10 s"
        )
        evidence = "the filter, on which both halves of the walk agree"
    return {"imu.gyro_bias": tuple(bias.round(5).tolist())}, evidence


def _accel_bias(poses: Sequence[ImuSamples], halves: Sequence[Progress]) -> _Finding:
    """At rest the readings lie on a sphere about the bias, whatever gravity and the scale are."""
    forces = np.array([pose.accel.mean(axis=0) for pose in poses]).reshape(-1, 3)
    directions = forces / np.linalg.norm(forces, axis=1, keepdims=True)
    if len(poses) > 4 and np.linalg.eigvalsh(np.cov(directions.T))[0] > _LEAST_SPREAD**2:
        design = np.column_stack([2 * forces, np.ones(len(forces))])
        bias = np.linalg.lstsq(design, (forces**2).sum(axis=1), rcond=None)[0][:3]
        evidence = f"{len(poses)} poses at rest"
    else:
        remedy = "lay the device still on each of its six sides for 10 s"
        bias = _agreed(halves, lambda rows: rows[-1].accel_bias, 0.1, remedy)
        evidence = "the filter, on which both halves of the walk agree"
    return {"imu.accel_bias": tuple(bias.round(3).tolist())}, evidence


def _agreed(
    halves: Sequence[Progress],
    read: Callable[[Sequence[Estimate]], Floats],
    tolerance: float,
    remedy: str,
) -> Floats:
    """Return the mean of what the filter has learned in each half, if they agree."""
    if not any(half.steps for half in halves):
        raise InputError("the recording has no IMU with a gyroscope")
    learned = []
    for half in halves:
        aided = [row for row in half.estimates if row.aligned and len(row.satellites)]
        start, end = (aided[0].time, aided[-1].time) if aided else (0.0, 0.0)
        walked = sum(s.motion is Motion.WALKING and start < s.time <= end for s in half.steps)
        if walked < _FEWEST_STEPS:
            raise InputError(f"there is too little walking under satellites; {remedy}")
        learned.append(read(aided))
    if (apart := np.abs(learned[0] - learned[1]).max()) > tolerance:
        raise InputError(f"the two halves of the walk differ by {apart:.2g}; {remedy}")
    mean: Floats = np.mean(learned, axis=0)
    return mean


def _still_poses(imu: ImuSamples | None, steps: Sequence[Step]) -> list[ImuSamples]:
    """Return the samples of each rest, less its ends, where the device may be settling."""
    poses = []
    for still, group in groupby(steps, attrgetter("still")):
        run = list(group)
        start, end = run[0].start, run[-1].time
        if imu and still and end - start >= _LEAST_STILL:
            poses.append(imu[(imu.time > start + 0.5) & (imu.time < end - 0.5)])
    return poses
