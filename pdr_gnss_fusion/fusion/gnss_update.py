"""Correcting the filter by one epoch of satellites."""

import numpy as np

from pdr_gnss_fusion.arrays import Floats, Ints
from pdr_gnss_fusion.config.filter import FilterConfig
from pdr_gnss_fusion.consistency.mask import Mask
from pdr_gnss_fusion.fusion.body import AT_SENSOR, point_position, selector
from pdr_gnss_fusion.fusion.creep import Creep
from pdr_gnss_fusion.fusion.engine import Engine
from pdr_gnss_fusion.fusion.kalman import Innovation
from pdr_gnss_fusion.fusion.lock_out import QUORUM, LockOut
from pdr_gnss_fusion.fusion.notices import Notices
from pdr_gnss_fusion.fusion.ranging import Sky
from pdr_gnss_fusion.fusion.receiver_clock import reseat_clock
from pdr_gnss_fusion.fusion.recipe import Recipe
from pdr_gnss_fusion.fusion.state import ATTITUDE, CLOCK, DRIFT, LAST_ANTENNA, LAST_CLOCK, VELOCITY
from pdr_gnss_fusion.fusion.step_trust import StepTrust
from pdr_gnss_fusion.fusion.weighing import AutoWeights, PaperWeights, Rows, Weighed
from pdr_gnss_fusion.gnss.measurements import Observations

_LAST_EPOCH = slice(LAST_ANTENNA.start, LAST_CLOCK + 1)
_WITNESSED_FOR = 3.0  # s for which Doppler's word on the velocity counts
_LOST_TILT = 0.03  # rad of attitude error that may lie behind a wrong velocity


class GnssUpdate:
    """Takes each epoch at its time of reception."""

    def __init__(
        self,
        engine: Engine,
        recipe: Recipe,
        config: FilterConfig,
        trust: StepTrust,
        notices: Notices,
    ) -> None:
        self._engine = engine
        self._uses_phase = recipe.carrier_phase
        self._antenna_offset = (
            np.array(config.antenna_offset) if any(config.antenna_offset) else AT_SENSOR
        )
        self._weights = AutoWeights(recipe) if recipe.cross_check else PaperWeights(recipe, config)
        self._lock_out = LockOut()
        self._creep = Creep()
        self._trust = trust
        self._notices = notices
        self._last: Observations | None = None  # the epoch that the phase's change refers to

    def take(self, observations: Observations, mask: Mask | None) -> Ints:
        """Use an epoch, and return the satellites whose ranges counted."""
        if not len(observations):
            self._last = None
            return observations.satellite
        engine = self._engine
        sky = Sky(engine.state, observations, self._antenna_offset)
        parts = [sky.pseudoranges(), sky.range_rates()]
        if reseat_clock(engine, parts[0][0], parts[1][0]):
            parts, self._last = [sky.pseudoranges(), sky.range_rates()], None
        if self._last is not None:
            parts.append(sky.range_changes(self._last))
        residual = np.concatenate([part[0] for part in parts])
        rows = Rows(observations, present=residual == residual)
        jacobian = np.concatenate([part[1] for part in parts])[rows.present]
        innovation = engine.kalman.innovation(residual[rows.present], jacobian)
        weighed = self._weights.weigh(innovation, rows, mask)
        engine.update(innovation)

        self._watch(rows, innovation, weighed)
        if self._uses_phase:
            self._remember(observations)
        return observations.satellite[weighed.used]

    def _watch(self, rows: Rows, innovation: Innovation, weighed: Weighed) -> None:
        """Widen the covariance where a run of rejections shows that it is too small."""
        engine, time = self._engine, rows.observations.time

        def evidence(part: slice) -> tuple[Floats, Floats, Floats]:
            return innovation.residual[part], weighed.variance[part], weighed.deviations[part]

        if lost := self._lock_out.of_position(time, *evidence(rows.ranges)):
            engine.displace(lost)
            engine.shift_clocks(lost)
            if isinstance(self._weights, PaperWeights):
                self._weights.forget()
            self._notices.add(time, "the ranges contradicted the position", "it was found anew")
        lost = self._lock_out.of_velocity(time, *evidence(rows.rates))
        if rows.rates.stop - rows.rates.start >= QUORUM:
            engine.witnessed_until = time + _WITNESSED_FOR
            if self._trust.pinned and not lost:
                residual, variance, _ = evidence(rows.rates)
                level = innovation.jacobian[rows.rates, VELOCITY][:, :2]
                lost = (2 * self._creep.speed(time, residual, level, variance)) ** 2
        if lost:
            engine.kalman.widen(VELOCITY, lost)
            engine.kalman.widen(DRIFT, lost)
            engine.kalman.widen(ATTITUDE, _LOST_TILT**2 * engine.aligned)
            self._trust.overrule(lost**0.5 / 2)

    def _remember(self, observations: Observations) -> None:
        """Copy the antenna's position and the clock into states, for the next change of phase."""
        vector = self._engine.state.vector
        vector[LAST_ANTENNA], antenna = point_position(self._engine.state, self._antenna_offset)
        vector[LAST_CLOCK] = vector[CLOCK.start]
        self._engine.kalman.assign(_LAST_EPOCH, np.concatenate([antenna, selector(CLOCK)[:1]]))
        self._last = observations
