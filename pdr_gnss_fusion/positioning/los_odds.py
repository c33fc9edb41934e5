"""The caller's own prior odds of line of sight, as from a classifier or a city model."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.formats.tracks.verdict_tables import Records, measured_records
from pdr_gnss_fusion.gnss.measurements import Observations

LosOdds: TypeAlias = Callable[[Records], ArrayLike]

_SUREST = 1e3  # to one, either way, so that a residual can still overrule them


def with_odds(epoch: Observations, hook: LosOdds) -> Observations:
    """Return an epoch with the odds that the hook gives for its signals."""
    if not (count := len(epoch.signals)):
        return epoch
    answer = hook(measured_records(epoch))
    where = f"for the {count} signals at GPS time {epoch.time:.0f} s, los_odds returned"
    try:
        odds = np.asarray(answer)
    except ValueError:  # rows of unequal length
        odds = np.asarray(None)
    if odds.shape != (count,) or odds.dtype.kind not in "fiu":
        raise InputError(f"{where} {answer!r:.60}; return one number for each")
    if (odds < 0).any():
        raise InputError(
            f"{where} {np.nanmin(odds):g}; return p / (1 - p) and not its logarithm, or NaN"
        )
    return replace(epoch, los_odds=np.nan_to_num(np.clip(odds.astype(float), 1 / _SUREST, _SUREST)))
