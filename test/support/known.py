"""Known positions, made from a truth."""

from dataclasses import replace

import numpy as np

from pdr_gnss_fusion.base.aiding import KNOWN_SD, KnownPosition

_DEGREE = 111_000.0  # m


def known_at(truth, time, off=0j, up=0.0, sd=KNOWN_SD):
    """off: m east + i north. up: m, or NaN for no height."""
    lat, lon, height = (
        np.interp(time, truth.time, x) for x in (truth.lat, truth.lon, truth.height)
    )
    east = off.real / _DEGREE / np.cos(np.radians(lat))
    return KnownPosition(time, lat + off.imag / _DEGREE, lon + east, height + up, sd)


def with_rtk(recording, truth, times, off=0j):
    """The recording of a receiver whose RTK is fixed at some times."""
    return replace(recording, rtk_fixes=[known_at(truth, time, off, sd=0.02) for time in times])


def started(recording, truth, off=0j, up=0.0):
    """The recording as with --start."""
    return replace(recording, known=[known_at(truth, recording.epochs[0].time, off, up)])
