"""The filter stage: puts four streams in the order of their stamps and runs the filter on them."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from pdr_gnss_fusion.base.aiding import KnownPosition, PressureSamples
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.base.notices import Notices
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.fusion.filter import AnyMask, Filter
from pdr_gnss_fusion.fusion.imu_buffer import ImuBuffer, NoImu
from pdr_gnss_fusion.fusion.missing_steps import MissingStepsMonitor
from pdr_gnss_fusion.fusion.odometry_forecast import OdometryForecast
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.gnss.satellites import CLOCKS
from pdr_gnss_fusion.gnss.single_point import Fix, solve_single_point
from pdr_gnss_fusion.pdr.step import Step
from pdr_gnss_fusion.window.aiding import Aiding
from pdr_gnss_fusion.window.signal_mask import SignalMask

_ROW_PERIOD = 1.0  # s between estimates where there are no epochs
_JITTER = 0.05  # s by which an epoch may follow that period and still stand in for it
_SAME_EPOCH = 0.005  # s; nodes that started apart may time one epoch a little differently
_LEAD = 1e-3  # s by which the filter starts before its first row
_MAX_FILL_IN = 600.0  # s before the first fix that a smoother can give rows for
_VAGUEST = 300.0  # m; a first position that noise alone makes vaguer says nothing
_MAX_SILENCE = 30.0  # s without any input, after which the state is worth nothing

_Item = TypeVar("_Item", Step, Observations, AnyMask)


@dataclass(slots=True, eq=False)
class _Event:
    """An instant at which the filter stops: a step's end, an epoch, or just a row."""

    time: float
    is_row: bool
    covering: Step | None = None  # the step that the time since the event before lies in
    step: Step | None = None  # the one that ends now
    observations: Observations | None = None


class Sequencer:
    """Runs as far as every stream has come, so that arrival order does not matter."""

    def __init__(
        self,
        config: Config,
        new_filter: Callable[[Config, Fix, Notices], Filter],
        aiding: Aiding | None = None,
        *,
        fill_in: bool = False,
        has_imu: bool = True,
    ) -> None:
        """With `fill_in`, rows begin with the motion, before the first fix, to be repaired later.

        Without `has_imu`, the steps are those of odometry, and no samples are awaited.
        `aiding` is where the filter looks for pressure and known positions, if it uses them.
        """
        self.dropped: Counter[str] = Counter()
        self._config = config
        self._uses_masks = config.method in ("pa-tc", "auto")
        self._new_filter, self._aiding = new_filter, aiding
        self._fill_in = _MAX_FILL_IN * fill_in
        self._imu = ImuBuffer(config.imu, config.method != "auto") if has_imu else NoImu()
        self._lead = OdometryForecast(self._imu) if isinstance(self._imu, NoImu) else None
        self._steps: deque[Step] = deque()
        self._epochs: deque[Observations] = deque()
        self._masks: deque[AnyMask] = deque()
        self._ends = dict.fromkeys(("steps", "epochs", "masks"), -math.inf)
        self._filter: Filter | None = None
        self._time = -math.inf  # of the last event
        self._row_time = self._epoch_time = -math.inf
        self._notices = Notices()
        self._missing_steps = MissingStepsMonitor(self._notices)

    def add_imu(self, samples: ImuSamples) -> None:
        """Take samples, in order."""
        if dropped := self._imu.add(samples):
            self.dropped["IMU samples out of order or without a gyroscope"] += dropped

    def add_steps(self, steps: Iterable[Step]) -> None:
        """Take steps, in order."""
        steps = [step for step in steps if step.time > step.start]
        self._queue("steps", self._steps, steps)
        if self._lead is not None and steps:
            self._lead.add_steps(steps)

    def add_observations(self, epochs: Iterable[Observations]) -> None:
        """Take epochs, in order."""
        self._queue("epochs", self._epochs, epochs)

    def add_masks(self, masks: Iterable[AnyMask]) -> None:
        """Take masks, in order: the check's for `pa-tc`, the long window's for `auto`."""
        if self._uses_masks:
            self._queue("masks", self._masks, masks)

    def add_pressure(self, samples: PressureSamples) -> None:
        """Take a barometer's readings, in order. Only `auto` uses them."""
        if self._aiding is not None:
            self._aiding.altimeter.add(samples)
            self.dropped += self._aiding.altimeter.dropped
            self._aiding.altimeter.dropped.clear()

    def add_known(self, positions: Iterable[KnownPosition]) -> None:
        """Take known positions. They are never awaited, and only `auto` uses them."""
        if self._aiding is not None:
            self._aiding.add_known(positions)

    def advance(self, give_up_before: float = -math.inf) -> list[Estimate]:
        """Return the new rows of the track. Inputs due before `give_up_before` are not awaited."""
        aided = self._aiding.reached(give_up_before) if self._aiding else math.inf
        return self._run(max(min(self._reached(), aided), give_up_before))

    def finish(self) -> list[Estimate]:
        """Return the rows up to the end of all input."""
        if self._aiding is not None:
            self._aiding.altimeter.finish()
        estimates = self._run(max(self._imu.end, self._ends["epochs"]))
        self._missing_steps.finish()
        return estimates

    def latest(self, unfinished: Step | None = None) -> Estimate | None:
        """Return the state carried forward to the newest sample, without changing it.

        unfinished: the way that odometry has come since its last step.
        """
        if self._filter is None:
            return None
        if self._lead is not None:
            return self._lead.estimate(self._filter, self._time, list(self._steps), unfinished)
        if self._imu.end <= self._time:
            return self._filter.estimate()
        (increment,) = self._imu.integrate([self._time, self._imu.end])
        return self._filter.forecast(self._imu.end, increment)

    def take_warnings(self) -> list[str]:
        """Return what the filter has had to report since the last call."""
        return self._notices.take()

    def _queue(self, name: str, queue: deque[_Item], items: Iterable[_Item]) -> None:
        for item in items:
            if item.time > max(self._ends[name], self._time):
                queue.append(item)
            else:
                self.dropped[f"late {name}"] += 1
            self._ends[name] = max(self._ends[name], item.time)

    def _reached(self) -> float:
        """Return the time that every stream has come to."""
        masks = self._ends["masks"] + _SAME_EPOCH if self._uses_masks else math.inf
        return min(self._imu.end, self._ends["steps"], self._ends["epochs"], masks)

    def _run(self, horizon: float) -> list[Estimate]:
        estimates: list[Estimate] = []
        while True:
            self._filter = self._filter or self._start(horizon)
            if self._filter is None:
                break
            start = self._time
            events, silence = self._plan(horizon)
            increments = self._imu.integrate([start, *(event.time for event in events)])
            for event, increment in zip(events, increments, strict=True):
                self._filter.predict(event.time, increment, event.covering)
                if event.step is not None:
                    self._filter.take_step(event.step)
                if event.observations is not None:
                    self._filter.take_epoch(event.observations, self._mask_at(event.time))
                if event.is_row:
                    estimates.append(self._filter.row())
                    self._missing_steps.add(estimates[-1], event.covering)
            if not silence:
                break
            self._filter = None
        self._imu.forget_before(self._time)
        if self._aiding is not None:
            self._aiding.forget_before(self._time - _MAX_SILENCE)
        return estimates

    def _start(self, horizon: float) -> Filter | None:
        """Return a filter that stands just before its first row, once an epoch gives a fix."""
        fix = None
        while self._epochs and self._epochs[0].time <= horizon:
            mask = self._mask_at(self._epochs[0].time)
            if (fix := _first_fix(self._epochs[0], mask)) is not None:
                self._masks.extendleft([mask] if mask else [])
                break
            self._epochs.popleft()
        if fix is None:
            self._skip_to(horizon - self._fill_in)
            return None
        earliest = max(self._time, self._imu.unbroken_since(fix.time, _MAX_SILENCE)) + _LEAD
        first_row = fix.time - math.floor(min(max(fix.time - earliest, 0), self._fill_in))
        self._skip_to(first_row - _LEAD)
        self._time, self._row_time = first_row - _LEAD, first_row - _ROW_PERIOD
        return self._new_filter(self._config, replace(fix, time=self._time), self._notices)

    def _skip_to(self, time: float) -> None:
        self._time = max(self._time, time)
        while self._steps and self._steps[0].time <= time:
            self._steps.popleft()

    def _plan(self, horizon: float) -> tuple[list[_Event], bool]:
        """Take the events up to `horizon` off the queues; also say if a long silence ends them."""
        events: list[_Event] = []
        while True:
            step = self._steps[0].time if self._steps else math.inf
            epoch = self._epochs[0].time if self._epochs else math.inf
            row = self._row_time + _ROW_PERIOD
            if epoch <= row + _JITTER:
                row = math.inf
            event = _Event(min(step, epoch, row), is_row=min(epoch, row) <= step)
            if event.time + (_JITTER if event.time == row else 0) > horizon:
                return events, False
            if event.time == row and self._silence_before(row) > _MAX_SILENCE:
                return events, True
            if self._steps and self._steps[0].start < event.time:
                event.covering = self._steps[0]
            if event.time == step:
                event.step = self._steps.popleft()
            if event.time == epoch:
                event.observations, self._epoch_time = self._epochs.popleft(), epoch
            if event.is_row:
                self._row_time = event.time
            self._time = event.time
            events.append(event)

    def _silence_before(self, time: float) -> float:
        return min(self._imu.silence_before(time), time - self._epoch_time)

    def _mask_at(self, time: float) -> AnyMask | None:
        mask = None
        while self._masks and self._masks[0].time <= time + _SAME_EPOCH:
            mask = self._masks.popleft()
        return mask if mask is not None and mask.time >= time - _SAME_EPOCH else None


def _first_fix(epoch: Observations, mask: AnyMask | None) -> Fix | None:
    """Return the long window's position, or else the epoch's own; None if it is too vague."""
    if not isinstance(mask, SignalMask) or (anchor := mask.anchor) is None:
        return solve_single_point(epoch)
    if anchor.white_covariance[:2, :2].trace() > _VAGUEST**2:
        return None
    return Fix(epoch.time, anchor.position, anchor.covariance, np.zeros(CLOCKS), mask.satellite)
