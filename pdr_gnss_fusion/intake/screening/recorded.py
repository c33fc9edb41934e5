"""Screening a whole recording of an IMU, which allows more to be repaired than in a stream."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.imu import GAP, ImuSamples
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.config.imu import ImuConfig
from pdr_gnss_fusion.intake.clocks.clock_steps import ClockStep
from pdr_gnss_fusion.intake.clocks.stamp_order import SHORTEST
from pdr_gnss_fusion.intake.clocks.stamp_repair import repair_recorded
from pdr_gnss_fusion.intake.screening import values
from pdr_gnss_fusion.intake.screening.degradation import DegradationWatch
from pdr_gnss_fusion.intake.screening.plausibility import SEGMENT, clipping, find_fault, rate_fault
from pdr_gnss_fusion.intake.screening.units import sample_period, to_si

_FEWEST = 10  # samples


def screen_recorded(
    logged: ImuSamples, config: ImuConfig, warnings: list[str], steps: list[ClockStep] | None = None
) -> tuple[ImuSamples, ImuConfig]:
    """Return the samples in SI units and in order, and the settings that made them so.

    A unit left at "auto" that the values plainly contradict is corrected, with a warning.
    Steps of the clock are taken out, and added to `steps`.
    Raise InputError if the samples cannot be used.
    """
    dropped: Counter[str] = Counter()
    if logged.gyro is not None and not (np.isfinite(logged.gyro) & (logged.gyro != 0)).any():
        warnings.append("the gyroscope's values are all zero or missing, so it is taken as absent")
        logged = ImuSamples(logged.time, logged.accel, None)
    logged = _kept(logged, values.finite(logged), values.NOT_FINITE, dropped)
    # Stamps this close would be taken for repeats, or for bursts.
    period = sample_period(logged.time)
    if 0 < period < SHORTEST and np.ptp(logged.time) < 2 * SHORTEST * len(logged):
        raise InputError(str(rate_fault(period)))
    logged, repaired = repair_recorded(logged, dropped, warnings)
    if steps is not None:
        steps += repaired
    _require_enough(logged, dropped)

    period = sample_period(logged.time)
    starts = values.window_starts(logged.time)
    spread = values.spreads(logged, starts)
    segment = logged[_liveliest(logged.time, starts, spread)]
    while (fault := find_fault(to_si(segment, config, period), config)) and fault.unit:
        if getattr(config, fault.unit[0]) != "auto" or config.trust:
            break
        warnings.append(f"{fault.cause}, and are read so; {fault.remedy} to confirm it")
        change: dict[str, Any] = dict([fault.unit])
        config = replace(config, **change)
    samples = to_si(logged, config, period)
    if samples.accel is not logged.accel or samples.gyro is not logged.gyro:
        spread = values.spreads(samples, starts)

    gaps = _gaps(samples.time)  # of the logger's making; what is dropped below is told apart
    # A wrong unit hides the motion that shows a stuck axis, and a stuck axis mimics other faults.
    if not config.trust and not (fault and fault.unit):
        samples = _without_stuck(samples, starts, spread, dropped, warnings)
        if dropped[values.STUCK]:
            starts = values.window_starts(samples.time)
        if fault and dropped[values.STUCK]:
            rows = _liveliest(samples.time, starts, values.spreads(samples, starts))
            fault = find_fault(samples[rows], config)
    if fault and fault.fatal and not config.trust:
        raise InputError(str(fault))
    if fault:
        warnings.append(str(fault))
    if not config.trust:
        samples = _without_rescaled(samples, starts, dropped, warnings)
    samples = _kept(samples, values.possible(samples), values.IMPOSSIBLE, dropped)
    warnings += DegradationWatch(trusted=config.trust).add(samples) + clipping(samples) + gaps
    warnings += [
        f"dropped {counted(count, 'IMU sample')}: {why}" for why, count in dropped.items() if count
    ]
    return samples, config


def _kept(samples: ImuSamples, keep: Bools, reason: str, dropped: Counter[str]) -> ImuSamples:
    if not keep.all():
        dropped[reason] += int(np.count_nonzero(~keep))
        samples = samples[keep]
    _require_enough(samples, dropped)
    return samples


def _require_enough(samples: ImuSamples, dropped: Counter[str]) -> None:
    if len(samples) < _FEWEST:
        lost = "".join(f", {count} dropped ({why})" for why, count in dropped.items() if count)
        raise InputError(
            f"only {counted(len(samples), 'IMU sample')} can be used{lost}; check the logger, and "
            "that the stamps have kept their decimals"
        )


def _liveliest(time: Floats, starts: Ints, spread: Floats) -> slice:
    """Return the rows of the first segment with about as much movement as any, in any unit."""
    lively = np.nan_to_num(spread[:, :3].sum(axis=1))
    if lively.any():
        lively = np.minimum(lively, np.sort(lively)[int(0.9 * len(lively))] / 4 or lively.max())
    total = np.append(0.0, np.cumsum(lively))
    ends = np.searchsorted(time[starts], time[starts] + SEGMENT)
    movement = total[ends] - total[:-1]
    first = int(starts[np.argmax(movement >= 0.95 * movement.max())])
    last = int(np.searchsorted(time, time[first] + SEGMENT))
    return slice(first, last) if last - first >= _FEWEST else slice(None)


def _without_stuck(
    samples: ImuSamples, starts: Ints, spread: Floats, dropped: Counter[str], warnings: list[str]
) -> ImuSamples:
    moving = values.moving(spread)
    stuck = values.stuck(spread, np.cumsum(moving) > 0)
    windows = np.asarray(stuck.any(axis=1))
    if not windows.any():
        return samples
    cause = values.describe_stuck(np.asarray(stuck.any(axis=0)))
    if np.count_nonzero(windows & moving) > 0.8 * np.count_nonzero(moving):
        raise InputError(f"{cause} while the IMU moves; check the sensor and the logger")
    return _without_windows(samples, starts, windows, cause, values.STUCK, dropped, warnings)


def _without_rescaled(
    samples: ImuSamples, starts: Ints, dropped: Counter[str], warnings: list[str]
) -> ImuSamples:
    windows = values.rescaled(samples, starts)
    if not windows.any():
        return samples
    first, last = np.flatnonzero(windows)[[0, -1]]
    if windows[first:last].sum() > (last - first) / 2:  # a gyroscope at rest hides its unit
        windows[first:last] = True
    cause = "the IMU's values are far too large or too small"
    return _without_windows(samples, starts, windows, cause, values.RESCALED, dropped, warnings)


def _without_windows(
    samples: ImuSamples,
    starts: Ints,
    windows: Bools,
    cause: str,
    reason: str,
    dropped: Counter[str],
    warnings: list[str],
) -> ImuSamples:
    since = samples.time[starts[windows.argmax()]] - samples.time[0]
    warnings.append(
        f"{cause} for {values.WINDOW * np.count_nonzero(windows):.0f} s, first {since:.0f} s into "
        "the recording; check the sensor and the logger"
    )
    widened = np.convolve(windows, np.ones(3))[1:-1] > 0  # it starts and ends inside a window
    keep = np.repeat(~widened, np.diff(starts, append=len(samples)))
    return _kept(samples, keep, reason, dropped)


def _gaps(time: Floats) -> list[str]:
    steps = np.diff(time)
    if not (count := int(np.count_nonzero(steps > GAP))):
        return []
    longest = int(steps.argmax())
    which = f"{count} gaps, the longest" if count > 1 else "a gap"
    return [
        f"the IMU has {which} of {steps[longest]:.2f} s, {time[longest] - time[0]:.0f} s into the "
        "recording"
    ]
