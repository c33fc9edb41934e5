"""Masks and signals as structured arrays: what the API returns, and the command line saves."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.gnss.band_names import band_name
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.gnss.satellites import satellite_name
from pdr_gnss_fusion.gnss.signals import Band, signal_key
from pdr_gnss_fusion.gnss.verdict import Verdict
from pdr_gnss_fusion.paper.mask import Mask, WindowStatus, reason_of
from pdr_gnss_fusion.window.signal_mask import SignalMask

Records: TypeAlias = NDArray[np.void]


def mask_records(masks: Sequence[Mask], signal_masks: Sequence[SignalMask] = ()) -> Records:
    """Return a row for each satellite of each epoch."""
    first_bands = {mask.time: _first_bands(mask) for mask in signal_masks}
    direct = [
        first_bands.get(mask.time, {}).get(satellite, np.nan)
        for mask in masks
        for satellite in mask.satellite.tolist()
    ]
    status = repeated(masks, "status")
    return _records(
        {
            "time": repeated(masks, "time"),
            "window": _named(status, lambda code: WindowStatus(code).name.lower()),
            "satellite": _named(column(masks, "satellite"), satellite_name),
            "verdict": _named(column(masks, "verdict"), lambda code: Verdict(code).name.lower()),
            "reason": _named(column(masks, "reason"), lambda code: reason_of(code).name.lower()),
            **{name: column(masks, name) for name in ("residual", "residual_range", "residual_sd")},
            **_angles(masks),
            "cn0": column(masks, "cn0"),
            "direct": np.array(direct),
        }
    )


def signal_records(masks: Sequence[SignalMask]) -> Records:
    """Return a row for each signal of each epoch, with what `auto` made of it."""
    time = repeated(masks, "time")
    judged = {name: column(masks, name) for name in ("direct", "residual")}
    return _records({"time": time, **_names(masks), **judged, **_angles(masks)})


def measured_records(epoch: Observations) -> Records:
    """Return a row for each signal of an epoch, before it is judged."""
    time, signals = np.full(len(epoch.signals), epoch.time), [epoch.signals]
    return _records({"time": time, **_names(signals), **_angles(signals), "cn0": epoch.signals.cn0})


def column(epochs: Sequence[object], name: str) -> NDArray[Any]:
    """Return one array of each epoch, end to end."""
    return np.concatenate([getattr(epoch, name) for epoch in epochs] or [np.empty(0, int)])


def repeated(masks: Sequence[Mask | SignalMask], name: str) -> NDArray[Any]:
    """Return one value of each epoch, once for each of its rows in a `column`."""
    return np.repeat([getattr(x, name) for x in masks], [len(x.satellite) for x in masks])


def _first_bands(mask: SignalMask) -> dict[int, float]:
    """Each satellite's probability of LOS, on the first band that it has."""
    order = np.argsort(-mask.band.astype(int))
    return dict(zip(mask.satellite[order].tolist(), mask.direct[order].tolist(), strict=True))


def _names(epochs: Sequence[object]) -> dict[str, NDArray[np.str_]]:
    satellite = column(epochs, "satellite")
    key = signal_key(satellite, column(epochs, "band"))
    return {
        "satellite": _named(satellite, satellite_name),
        "band": _named(key, lambda each: band_name(*divmod(each, len(Band)))),
    }


def _angles(epochs: Sequence[object]) -> dict[str, Floats]:
    azimuth, elevation = (np.degrees(column(epochs, name)) for name in ("azimuth", "elevation"))
    return {"azimuth": azimuth % 360, "elevation": elevation}


def _named(codes: Ints, name: Callable[[int], str]) -> NDArray[np.str_]:
    distinct, place = np.unique(codes, return_inverse=True)
    names: NDArray[np.str_] = np.array(list(map(name, distinct.tolist())), dtype=str)[place]
    return names


def _records(columns: Mapping[str, NDArray[Any]]) -> Records:
    kinds = [(name, x.dtype if x.dtype.kind == "U" else float) for name, x in columns.items()]
    records: Records = np.empty(len(columns["time"]), kinds)
    for name, values in columns.items():
        records[name] = values
    return records
