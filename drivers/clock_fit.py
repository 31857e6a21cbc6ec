"""Relates a device's own time to the host's."""

import math
from collections import deque

BUCKET_S = 1.0
WINDOW_BUCKETS = 30
MIN_BUCKETS = 4  # before a slope is believed
MAX_DRIFT = 0.05
BACKLOG_S = 0.3  # a bucket this far above the line says nothing about the slope

Point = tuple[float, float]  # device time, host time


class ClockFit:
    """The line under all recent (device time, arrival time) points.

    A link can delay a message but not hasten it, so the earliest arrivals tell the truth, and jitter
    and backlogs tell nothing. The link's least delay cannot be seen, and stays in the offset.
    """

    def __init__(self) -> None:
        self._slope = 1.0  # host seconds for each device second
        self.restart()

    def restart(self) -> None:
        """The device's time has jumped. Forget the offset and keep the drift."""
        self._offset_s = math.inf
        self._earliest: deque[Point] = deque(maxlen=WINDOW_BUCKETS)  # of each bucket; the last is open
        self._bucket_offset_s = math.inf
        self._bucket_end_s = -math.inf

    @property
    def anchored(self) -> bool:
        """Whether anything has been observed. Times cannot be converted before that."""
        return bool(self._earliest)

    @property
    def drift_ppm(self) -> float:
        """Positive if the device's clock runs faster than the host's."""
        return 1e6 * (1 / self._slope - 1)

    def figures(self) -> dict[str, float] | None:
        """Host time is offset_s + device time / (1 + drift_ppm / 1e6)."""
        return {"offset_s": self._offset_s, "drift_ppm": self.drift_ppm} if self.anchored else None

    def to_host_s(self, device_s: float) -> float:
        return self._offset_s + self._slope * device_s

    def to_device_s(self, host_s: float) -> float:
        return (host_s - self._offset_s) / self._slope

    def observe(self, device_s: float, arrival_s: float) -> None:
        if arrival_s >= self._bucket_end_s:
            self._refit()
            self._earliest.append((device_s, arrival_s))
            self._bucket_offset_s = math.inf
            self._bucket_end_s = arrival_s + BUCKET_S
        offset_s = arrival_s - self._slope * device_s
        if offset_s < self._bucket_offset_s:
            self._bucket_offset_s = offset_s
            self._earliest[-1] = device_s, arrival_s
            self._offset_s = min(self._offset_s, offset_s)

    def _refit(self) -> None:
        timely = sorted(point for point in self._earliest if point[1] - self.to_host_s(point[0]) < BACKLOG_S)
        if len(timely) >= MIN_BUCKETS and timely[0][0] < timely[-1][0]:
            self._slope = min(max(_envelope_slope(timely), 1 / (1 + MAX_DRIFT)), 1 / (1 - MAX_DRIFT))
        offsets_s = (host_s - self._slope * device_s for device_s, host_s in self._earliest)
        self._offset_s = min(offsets_s, default=math.inf)


def _envelope_slope(points: list[Point]) -> float:
    """The slope of the lower convex hull at the points' mean: of all lines under them, the nearest."""
    hull: list[Point] = []
    for point in points:
        if hull and point[0] == hull[-1][0]:
            continue
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    mean_s = sum(device_s for device_s, _ in points) / len(points)
    while len(hull) > 2 and hull[-2][0] > mean_s:
        hull.pop()
    return _slope(hull[-2], hull[-1])


def _slope(first: Point, second: Point) -> float:
    return (second[1] - first[1]) / (second[0] - first[0])
