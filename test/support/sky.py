"""Exact observations of a made-up sky, for testing the estimators without the GNSS layer."""

from dataclasses import fields, replace

import numpy as np

from pdr_gnss_fusion.base.geodesy import LocalFrame, to_ecef
from pdr_gnss_fusion.gnss.measurements import Observations, Signals
from pdr_gnss_fusion.gnss.satellites import clock_index

ORIGIN = LocalFrame.at(to_ecef(np.array([0.7, -1.2, 50.0])))
SATELLITES = np.array([2, 7, 15, 28, 203, 211, 224, 306, 319, 502])
AZIMUTH = np.radians([10, 100, 190, 280, 50, 170, 300, 230, 130, 340])
ELEVATION = np.radians([25, 60, 35, 45, 40, 75, 20, 55, 22, 68])


def observe(time, position, velocity=(0, 0, 0), clock=(0, 0, 0), drift=0.0, errors=0.0):
    """What a receiver at an ENU position measures, with `errors` in m on the pseudoranges."""
    flat = np.cos(ELEVATION)
    up = np.column_stack([flat * np.sin(AZIMUTH), flat * np.cos(AZIMUTH), np.sin(ELEVATION)])
    orbiting = np.cross(up, [0, 0, 3000.0]) + 300 * up
    offset = 2.2e7 * up + orbiting * time - position
    distance = np.linalg.norm(offset, axis=1)
    ones = np.ones(len(SATELLITES))
    return Observations(
        time=time,
        tracked=len(ones),
        reference=ORIGIN.origin,
        satellite=SATELLITES,
        position=ORIGIN.to_ecef(offset + position),
        velocity=orbiting @ ORIGIN.axes,
        pseudorange=distance + np.array(clock)[clock_index(SATELLITES)] + errors,
        pseudorange_sd=ones,
        range_rate=np.sum(offset * (orbiting - velocity), axis=1) / distance + drift,
        range_rate_sd=0.1 * ones,
        tdcp=np.nan * ones,
        cn0=45 * ones,
        azimuth=AZIMUTH,
        elevation=ELEVATION,
    )


def signals_of(epoch):
    """The same measurements as first-band signals, with a carrier that has not moved."""
    same = ("satellite", "position", "velocity", "pseudorange", "range_rate", "cn0")
    fields = {name: getattr(epoch, name) for name in (*same, "azimuth", "elevation")}
    zero = np.zeros(len(epoch), dtype=int)
    fields |= {"orbit_sd": zero + 0.6, "ionosphere": zero + 3.0, "tdcp": zero * 1.0}
    fields |= {"corrected": zero * 0.0, "correction": zero * 0.0}
    return Signals(band=zero, group=zero, channel=zero, **fields)


def only(observations, rows):
    """The observations of some of the satellites."""
    arrays = {
        field.name: getattr(observations, field.name)[rows]
        for field in fields(observations)
        if field.name not in ("time", "tracked", "reference", "signals", "clock_sd", "los_odds")
    }
    return replace(observations, **arrays)
