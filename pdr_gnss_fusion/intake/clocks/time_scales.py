"""The time scales that a well-set clock may be on."""

from pdr_gnss_fusion.gnss.time import GPS_EPOCH_UNIX, unix_from_gps


def scale_offsets(gps_time: float) -> dict[str, float]:
    """Return GPS time less the reading of a clock on each scale, in whole seconds."""
    return {
        "UTC": float(round(gps_time - unix_from_gps(gps_time))),
        "GPS time since 1970": -float(GPS_EPOCH_UNIX),
        "GPS time": 0.0,
    }


def recognise_scale(
    arrival_offset: float, gps_time: float, delays: tuple[float, float]
) -> tuple[str, float] | None:
    """Return the scale, and its offset, on which epochs arrive within the plausible `delays`."""
    for name, offset in scale_offsets(gps_time).items():
        if delays[0] <= offset - arrival_offset <= delays[1]:
            return name, offset
    return None
