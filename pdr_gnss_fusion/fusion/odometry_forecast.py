"""The estimate at the newest sample of odometry, which is ahead of the filter."""

import cmath
import copy
from dataclasses import replace

import numpy as np

from pdr_gnss_fusion.base.rotation import yaw_rotation
from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.fusion.filter import Filter
from pdr_gnss_fusion.fusion.imu_buffer import NoImu
from pdr_gnss_fusion.pdr.step import Motion, Step


class OdometryForecast:
    """A copy of the filter takes the whole steps. The rest is short, and is only added on."""

    def __init__(self, clock: NoImu) -> None:
        self._clock = clock
        self._known: tuple[tuple[float, float], Estimate] | None = None
        self._last: Step | None = None

    def add_steps(self, steps: list[Step]) -> None:
        """Note how far the whole steps have come."""
        self._clock.add_steps(steps)
        self._last = steps[-1]

    def estimate(
        self, state: Filter, time: float, steps: list[Step], unfinished: Step | None
    ) -> Estimate:
        """Return the estimate after the steps that follow a filter's time."""
        key = time, steps[-1].time if steps else time
        if self._known is None or self._known[0] != key:
            self._known = key, self._after(state, time, steps)
        whole = self._known[1]
        if unfinished is None or unfinished.time <= whole.time:
            return whole
        share = min((unfinished.time - whole.time) / (unfinished.time - unfinished.start), 1)
        move = cmath.rect(whole.step_scale * unfinished.length, whole.rotation + unfinished.heading)
        moved = share * np.array([move.real, move.imag, unfinished.rise])
        return replace(
            whole,
            time=unfinished.time,
            position=whole.position + moved,
            antenna=whole.antenna + moved,
            attitude=yaw_rotation(whole.rotation).dot(unfinished.attitude),
        )

    def _after(self, state: Filter, time: float, steps: list[Step]) -> Estimate:
        twin = copy.copy(state)
        increments = self._clock.integrate([time, *(step.time for step in steps)])
        for step, increment in zip(steps, increments, strict=True):
            twin.predict(step.time, increment, step)
            twin.take_step(step)
        estimate = twin.estimate()
        if (last := self._last) is None or last.motion != Motion.ODOMETRY:
            return estimate
        # The filter's velocity is the mean since its last row.
        heading = estimate.rotation + last.heading + last.turn / 2
        move = cmath.rect(estimate.step_scale * last.length, heading)
        velocity = np.array([move.real, move.imag, last.rise]) / (last.time - last.start)
        return replace(estimate, velocity=velocity)
