"""Following the lag of a recorded IMU all through the walk, and taking it out."""

from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.intake.clocks.clock_steps import (
    BY_MOTION,
    ClockStep,
    describe_steps,
    gaps_in,
)
from pdr_gnss_fusion.intake.clocks.fine_lag import (
    CELL,
    MARGIN,
    SHARED,
    WINDOW,
    best_lag,
    lag_curves,
)
from pdr_gnss_fusion.intake.clocks.lag_viterbi import CELLS, IN_STEP, Lag, LagPath, describe_drift
from pdr_gnss_fusion.intake.clocks.recorded_motion import GnssLogMotion, imu_motion

_PART = 30 * WINDOW  # s that are worked on at once
_PROBE, _PROBE_EVERY = 2 * WINDOW, 30 * WINDOW  # s
_CONTRADICTS = 5.0  # evidence by which a probe prefers another lag
_LONG_GAPS = 8  # that are tried as steps
_BESIDE_GAP = 120.0  # s that are compared for that
_LARGEST_DRIFT = 1.2e-3  # s/s


def remove_lag(
    samples: ImuSamples,
    gnss: GnssLogMotion,
    likely: Sequence[float],
    warnings: list[str],
) -> tuple[ImuSamples, float]:
    """Return samples that are within a second or two of GPS time free of lag, and its first value.

    `likely` are offsets at the start that would be no surprise, in s.
    """
    if not (likely or gaps_in(samples.time)) and _seems_in_step(samples, gnss):
        return samples, 0.0
    first = float(samples.time[0])
    samples, steps = _close_false_gaps(samples, gnss)
    start = float(samples.time[0])
    if lags := _follow(samples, gnss, likely):
        change, more = _corrections(samples.time, lags)
        drifted = change[-1] - change[0] + sum(step.size for step in more)
        warnings += _describe_drift(lags, drifted, samples.time[-1] - start)
        samples, steps = moved(samples, change), steps + more
    warnings += describe_steps(sorted(steps), start, f"{BY_MOTION}the IMU's")
    return samples, float(samples.time[0]) - first


def moved(samples: ImuSamples, seconds: float | Floats) -> ImuSamples:
    """Return the samples with s added to their stamps, less any that would then go back."""
    time = samples.time + seconds
    rising = time > np.append(-np.inf, np.maximum.accumulate(time[:-1]))
    samples = ImuSamples(time, samples.accel, samples.gyro)
    return samples if rising.all() else samples[rising]


def _seems_in_step(samples: ImuSamples, gnss: GnssLogMotion) -> bool:
    """Tell whether probes all along a long walk show no lag, which spares following it.

    A drift or a step lasts, so it shows in every later probe.
    """
    start, end = gnss.overlap(samples)
    if end - start < _PROBE_EVERY:
        return False
    count, totals = round((end - start) / _PROBE_EVERY) + 1, []
    for last in np.linspace(start + 3 * _PROBE, end - WINDOW / 2, count) // WINDOW * WINDOW:
        if imu := imu_motion(samples, last - _PROBE - MARGIN, last + MARGIN):
            curves = lag_curves(imu, gnss.between(last - _PROBE, last), 0, CELLS)
            totals += [sum(curve.evidence for curve in curves)] if curves else []
    if not totals:
        return False
    evidence = np.array(totals)
    near = np.abs(np.arange(-CELLS, CELLS + 1)) * CELL < IN_STEP
    support = evidence[:, near].max(axis=1)
    later = evidence[len(evidence) // 2 :].sum(axis=0)
    return bool(
        (evidence.max(axis=1) - support < _CONTRADICTS).all()
        and near[later.argmax()]
        and later.max() > SHARED
    )


def _close_false_gaps(
    samples: ImuSamples, gnss: GnssLogMotion
) -> tuple[ImuSamples, list[ClockStep]]:
    """Take out the steps that are beyond a `LagPath`'s reach and came while the IMU was at rest."""
    gaps = [gap for gap in gaps_in(samples.time) if gap.size > CELLS * CELL / 2]
    steps: list[ClockStep] = []
    shift = 0.0  # s by which the later samples have been moved back
    for end, size in sorted(sorted(gaps, key=lambda gap: -gap.size)[:_LONG_GAPS]):
        end -= shift
        start = end - size
        reach = min(0.3 + _LARGEST_DRIFT * (start - samples.time[0]), size / 2, CELLS * CELL)
        later = samples.time > start + size / 2
        if _fits_better(samples[later], gnss, (end, end + _BESIDE_GAP), -size, reach):
            samples = moved(samples, -size * later)
            steps.append(ClockStep(start, size))
            shift += size
        elif _fits_better(samples[~later], gnss, (start - _BESIDE_GAP, start), size, reach):
            samples = moved(samples, size * ~later)
            steps = [step._replace(time=step.time + size) for step in steps]
            steps.append(ClockStep(end, size))
    return samples, steps


def _fits_better(
    samples: ImuSamples,
    gnss: GnssLogMotion,
    segment: tuple[float, float],
    offset: float,
    reach: float,
) -> bool:
    """Tell whether a segment of samples clearly fits better with an offset than with none."""
    if not (imu := imu_motion(samples, *segment)):
        return False
    without, shifted = (
        best_lag(imu, gnss.between(segment[0] + lag, segment[1] + lag), lag, reach)
        for lag in (0, offset)
    )
    return bool(shifted and not (without and without.evidence + SHARED / 2 > shifted.evidence))


def _follow(samples: ImuSamples, gnss: GnssLogMotion, likely: Sequence[float]) -> list[Lag]:
    """Return the lag in each window; none if the clock is in step, or the motion cannot tell."""
    start, end = gnss.overlap(samples)
    path = LagPath(likely, traced=True)
    path.suspect(gaps_in(samples.time))
    for first in np.arange(start // WINDOW * WINDOW, end, _PART).tolist():
        centre, last = path.centre, first + _PART
        if imu := imu_motion(samples, first - centre - MARGIN, last - centre + MARGIN):
            for curve in lag_curves(imu, gnss.between(first, last), centre, CELLS):
                path.add(curve, curve.time - centre)
            path.recentre()
    lags = path.trace() if path.ever_out_of_step else []
    return lags if any(abs(lag.offset) > IN_STEP for lag in lags) else []


def _corrections(time: Floats, lags: Sequence[Lag]) -> tuple[Floats, list[ClockStep]]:
    """Return the s to add to each stamp, and the steps that this takes out."""
    # A jump that the stamps foretold has an exact place and size; the rest are made gradually.
    exact, steps, rest, taken = np.zeros(len(time)), [], [], 0.0
    for lag in lags:
        if lag.cause:
            row = np.searchsorted(time, lag.cause.time - CELL / 100)
            exact[row:] -= lag.cause.size
            taken -= lag.cause.size
            steps.append(ClockStep(float(time[row] + exact[row]), lag.cause.size))
        elif lag.jump:
            steps.append(ClockStep(lag.time - WINDOW / 2, -lag.jump))
        own = lag.time - lag.offset + taken
        rest.append((own, lag.offset - taken, lag.drift, len(steps)))
    knots: list[tuple[float, float]] = []
    for (drift, _), run in groupby(rest, key=lambda row: row[2:]):
        at, offset = np.array(list(run)).T[:2]
        level = np.mean(offset - drift * (at - at[0]))
        ends = [at[0] if knots else time[0] - 1, at[-1]]
        knots += [(end, level + drift * (end - at[0])) for end in ends]
    last = max(time[-1] + taken, knots[-1][0]) + 1
    knots.append((last, knots[-1][1] + lags[-1].drift * (last - knots[-1][0])))
    at, offset = np.array(knots).T
    return exact + np.interp(time + exact, at, offset), steps


def _describe_drift(lags: Sequence[Lag], drifted: float, duration: float) -> list[str]:
    moves = (lag.drift * (lag.time - before.time) for before, lag in pairwise(lags))
    size = max(abs(drifted), float(np.ptp(np.cumsum([0, *moves]))))
    if size < IN_STEP:
        return []
    cause = describe_drift(drifted / duration) if abs(drifted) > size / 2 else "drifts to and fro"
    return [f"{BY_MOTION}the IMU's clock {cause}, which comes to {size:.2f} s; that was corrected"]
