"""Correcting the filter by one epoch as the paper does, (29)-(35), with clocks among the states."""

import math

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.base.notices import Notices
from pdr_gnss_fusion.config.filter import FilterConfig
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.gnss.verdict import Verdict
from pdr_gnss_fusion.paper.aime import Aime
from pdr_gnss_fusion.paper.clock_reset import reseat_clock
from pdr_gnss_fusion.paper.igg3 import REJECTED, igg3_weights
from pdr_gnss_fusion.paper.lock_out import LockOut
from pdr_gnss_fusion.paper.mask import Mask, Outlier, Reason, with_outliers
from pdr_gnss_fusion.paper.ranging import Sky
from pdr_gnss_fusion.paper.state import ATTITUDE, DRIFT, VELOCITY
from pdr_gnss_fusion.paper.step_trust import QUORUM, StepTrust
from pdr_gnss_fusion.paper.strapdown import Strapdown

_LOST_TILT = 0.03  # rad of attitude error that may lie behind a wrong velocity


class PaperUpdate:
    """IGG-III, (32), after AIME or the consistency check has taken whole satellites out."""

    def __init__(
        self,
        ins: Strapdown,
        antenna_offset: Floats,
        trust: StepTrust,
        notices: Notices,
        config: FilterConfig,
        aime: bool,
        masks: list[Mask] | None = None,
    ) -> None:
        """What it rejects of each epoch is appended to `masks`."""
        self._masks = masks
        self._ins = ins
        self._antenna_offset = antenna_offset
        self._trust = trust
        self._notices = notices
        self._limits = config.igg_c0, config.igg_c1
        self._aime = Aime(config) if aime else None
        self._lock_out = LockOut()

    def take(self, epoch: Observations, mask: Mask | None) -> Ints:
        """Use an epoch that was received now, and return the satellites whose ranges counted."""
        if not (count := len(epoch)):
            return epoch.satellite
        ins = self._ins
        sky = Sky(ins.state, epoch, self._antenna_offset)
        parts = [sky.pseudoranges(), sky.range_rates()]
        if reseat_clock(ins, parts[0][0], parts[1][0], epoch):
            parts = [sky.pseudoranges(), sky.range_rates()]
        residual, jacobian = map(np.concatenate, zip(*parts, strict=True))
        present = residual == residual  # every range, then the rates that are there
        residual = residual[present]
        innovation = ins.kalman.innovation(residual, jacobian[present])

        variance = np.concatenate([epoch.pseudorange_sd, epoch.range_rate_sd])[present] ** 2
        total = innovation.spread.diagonal() + variance
        deviations = residual * residual / total
        faulty: Bools | bool = False
        if self._aime is not None:
            faulty = self._aime.faulty(epoch.time, epoch.satellite, residual[:count], total[:count])
            deviations[np.tile(faulty, 2)[present]] = math.inf
        weights = igg3_weights(np.sqrt(deviations), *self._limits)
        if mask is not None:  # its node may know of other satellites
            failed = set(mask.satellite[mask.verdict == Verdict.REJECTED.value].tolist())
            listed = [number in failed for number in epoch.satellite.tolist()]
            weights[np.array(listed * 2)[present]] = REJECTED
        innovation.set_noise(variance / weights)
        ins.update(innovation)

        self._watch(epoch.time, np.array([residual, variance, deviations]), count)
        kept = weights[:count] > REJECTED
        if self._masks is not None:
            reason = np.where(kept, Reason.CONSISTENT, np.where(faulty, Outlier.AIME, Outlier.IGG3))
            self._masks.append(with_outliers(epoch, reason, residual[:count], total[:count] ** 0.5))
        return epoch.satellite[kept]

    def _watch(self, time: float, evidence: Floats, ranges: int) -> None:
        """Widen the covariance where a run of rejections shows that it is too small."""
        ins = self._ins
        if lost := self._lock_out.of_position(time, *evidence[:, :ranges]):
            ins.displace(lost)
            ins.shift_clocks(lost)
            if self._aime is not None:  # what it holds against satellites was the filter's fault
                self._aime.forget()
            self._notices.add(time, "the ranges contradicted the position", "it was found anew")
        if evidence.shape[1] - ranges >= QUORUM:
            self._trust.witness()
        if lost := self._lock_out.of_velocity(time, *evidence[:, ranges:]):
            ins.kalman.widen(VELOCITY, lost)
            ins.kalman.widen(DRIFT, lost)
            ins.kalman.widen(ATTITUDE, _LOST_TILT**2 * ins.aligned)
            self._trust.overrule(lost**0.5 / 2)
