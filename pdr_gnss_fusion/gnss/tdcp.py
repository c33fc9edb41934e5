"""Time-differenced carrier phase (TDCP), with the detection of cycle slips."""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.gnss.satellites import MILLISECOND
from pdr_gnss_fusion.gnss.signals import LONGEST_LOCK
from pdr_gnss_fusion.gnss.transmissions import Transmissions, medians

_CODE_NOISE = 500.0  # m; a carrier that moves further than this from its code has been reset
_WITNESSES = 3  # signals that must agree on a larger jump of the clock
_LOCK_SLACK = 0.05  # s, the coarseness of a receiver's lock timer


def tdcp(rows: Transmissions, before: Ints, carrier: Floats, code: Floats) -> Floats:
    """Return the change of `carrier` since the rows `before`, in m; NaN after a cycle slip.

    `code` is free of whole milliseconds of the clock. Epochs count from -1.
    """
    interval = rows.time - rows.time[before]
    # The lock timer must have run all through the interval, whatever it showed before.
    expected = np.minimum(rows.lock_time[before] + interval / 2, LONGEST_LOCK)
    locked = rows.lock_time >= np.maximum(expected, interval - _LOCK_SLACK)
    valid = (before >= 0) & locked & (rows.orbit == rows.orbit[before])
    change = np.where(valid, carrier - carrier[before], np.nan)
    # Receivers differ in whether the carrier steps with the clock; the code tells.
    beyond_code = change - (code - code[before])
    step = MILLISECOND * np.round(beyond_code / MILLISECOND)
    parted = beyond_code - step
    near = np.abs(parted) < _CODE_NOISE
    if (np.abs(parted) >= _CODE_NOISE).any():
        # What most signals share is a jump of the code's clock, and no fault of the carrier.
        epoch = rows.epoch + 1
        shared = np.abs(parted - medians(parted, epoch, epoch[-1] + 1)[epoch]) < _CODE_NOISE
        near |= shared & (np.bincount(epoch, shared)[epoch] >= _WITNESSES)
    return np.where(near, change - step, np.nan)
