"""The time of a device's events on the host's clock, from when the host heard of them."""

from collections import deque
from itertools import pairwise

_BUCKETS = 48  # points kept of a window: the promptest of each equal part


class LowerEnvelope:
    """The line under the points (device time, host time of hearing), over a sliding window.

    News can only be late, so a mean is biased by the load of the host while the lower edge is not.
    Of all lines under the points this is the one nearest to them: the edge of their convex hull
    in the middle of the window (Moon, Skelly and Towsley's linear programme for clock skew).
    """

    def __init__(self, window: float, max_drift: float) -> None:
        """`window` in s of device time; `max_drift` in s/s, the most that the clocks differ."""
        self._window = window
        self._max_drift = max_drift
        self._points: deque[tuple[float, float]] = deque()  # (device time, host less device time)
        self._anchor = (0.0, 0.0)  # a point on the line
        self._drift_span = 0.0  # s that the drift was measured over
        self.drift = 0.0  # s/s, positive where the device's clock is slow

    def __bool__(self) -> bool:
        return bool(self._points)

    def lead(self, device_time: float) -> float:
        """Return host time less device time, at a device time."""
        time, lead = self._anchor
        return lead + self.drift * (device_time - time)

    def add(self, device_time: float, host_time: float) -> None:
        """Take in that an event had happened by `host_time`. Device times must not fall."""
        points, lead = self._points, host_time - device_time
        bucket = self._window / _BUCKETS
        if points and points[-1][0] // bucket == device_time // bucket:
            best_time, best_lead = points[-1]
            if lead >= best_lead + self.drift * (device_time - best_time):
                return
            points.pop()
        points.append((device_time, lead))
        while points[0][0] < device_time - self._window:
            points.popleft()
        self._fit()

    def shift(self, seconds: float) -> None:
        """Follow a step of the host's clock."""
        self._points = deque((time, lead + seconds) for time, lead in self._points)
        self._anchor = (self._anchor[0], self._anchor[1] + seconds)

    def restart(self) -> None:
        """Forget the points, after a break in either clock. The drift is the device's and stays."""
        self._points.clear()

    def _fit(self) -> None:
        hull: list[tuple[float, float]] = []
        for point in self._points:
            while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
                hull.pop()
            hull.append(point)
        start, end = hull[0][0], hull[-1][0]
        # Over a short span the slope is mostly noise, and worse than one that is known already.
        if end - start >= min(self._drift_span, self._window / 4):
            self._drift_span = end - start
            for left, right in pairwise(hull):
                if right[0] >= (start + end) / 2:
                    self.drift = max(-self._max_drift, min(self._max_drift, _slope(left, right)))
                    break
        self._anchor = min(hull, key=lambda point: point[1] - self.drift * (point[0] - end))


def _slope(left: tuple[float, float], right: tuple[float, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])
