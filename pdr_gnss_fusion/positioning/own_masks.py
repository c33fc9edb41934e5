"""Masks of the methods that reject ranges by a test of their own, and not by the paper's check."""

from collections.abc import Sequence

import numpy as np

from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.gnss.satellites import clock_index
from pdr_gnss_fusion.gnss.single_point import Fix
from pdr_gnss_fusion.paper.mask import (
    Mask,
    Outlier,
    Reason,
    WindowStatus,
    with_outliers,
    without_verdict,
)

WITH_OWN_TEST = ("spp", "tc", "aime-tc")


def masks_of_filter(epochs: Sequence[Observations], judged: Sequence[Mask]) -> list[Mask]:
    """Return a mask for every epoch; the filter judges none before its first fix."""
    masks = {mask.time: mask for mask in judged}
    return [masks.get(epoch.time) or _unjudged(epoch) for epoch in epochs]


def masks_of_fixes(epochs: Sequence[Observations], fixes: Sequence[Fix]) -> list[Mask]:
    """Return a mask for every epoch, from its single point."""
    solved = {fix.time: fix for fix in fixes}
    return [_of_fix(e, solved[e.time]) if e.time in solved else _unjudged(e) for e in epochs]


def _of_fix(epoch: Observations, fix: Fix) -> Mask:
    distance = np.linalg.norm(epoch.position - fix.position, axis=1)
    residual = epoch.pseudorange - distance - fix.clock[clock_index(epoch.satellite)]
    reason = np.where(np.isin(epoch.satellite, fix.satellites), Reason.CONSISTENT, Outlier.GROSS)
    return with_outliers(epoch, reason, residual, epoch.pseudorange_sd)


def _unjudged(epoch: Observations) -> Mask:
    return without_verdict(epoch, WindowStatus.FEW_SATELLITES)
