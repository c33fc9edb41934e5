"""Warnings as a report gives them: sorted by their bearing, and timed as the charts are."""

import re

import numpy as np

from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.formats.recording import Recording

# What a sound log brings too. Any other warning counts as bearing on the accuracy.
_INCIDENTAL = re.compile(
    r"bytes of NMEA or other data$|skipped satellites of unsupported systems|"
    r"which holds positions, not measurements$|which is named for another sensor$|"
    r"skipped signals that are not used|for want of a healthy orbit;|for the files beside it;|"
    r"only auto uses other bands$|^only auto can position this"
)
_GPS_TIME = re.compile(r"GPS time (\d+) s")
_SENSOR_TIME = re.compile(r"(\d+) s (into the recording|into the walk|after its start)")
_OUTAGE = 10.0  # s without a satellite that are worth telling


def is_incidental(warning: str) -> bool:
    """Tell whether a warning has no bearing on the smoothed track."""
    return bool(_INCIDENTAL.search(warning))


def on_chart_time(warning: str, recording: Recording, zero: float) -> str:
    """Return a warning with its times in seconds since the GPS time `zero`."""

    def since_sensor(found: re.Match[str]) -> str:
        sensor = recording.odometry if found[2] == "after its start" else recording.imu
        if sensor is None:
            return found[0]
        return f"at {round(int(found[1]) + sensor.time[0] - zero)} s"

    warning = _GPS_TIME.sub(lambda found: f"{round(int(found[1]) - zero)} s", warning)
    return _SENSOR_TIME.sub(since_sensor, warning)


def outages(track: Track) -> list[str]:
    """Return a warning if a track went without satellites for long."""
    if not len(track):
        return []
    seen = np.concatenate([track.time[:1], track.time[track.satellites > 0], track.time[-1:]])
    gaps = np.diff(seen)
    if not (count := int(np.sum(gaps > _OUTAGE))):
        return []
    which = f"{count} times, at the longest " * (count > 1)
    return [
        f"no satellite could be used {which}for {gaps.max():.0f} s from GPS time "
        f"{seen[gaps.argmax()]:.0f} s; the track is less certain there"
    ]
