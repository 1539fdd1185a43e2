"""Which of many collections are due for something."""

import heapq
import math
from collections.abc import Callable, Iterator

from shortlist.engine.collection import Collection

_SPARE = 16


class Alarms:
    def __init__(
        self, named: Callable[[str], Collection], time_of: Callable[[Collection], float]
    ) -> None:
        self._named, self._time_of = named, time_of
        self._heap: list[tuple[float, str]] = []
        self._times: dict[str, float] = {}

    def set(self, collection: Collection) -> None:
        """Call this when the collection's time may have become earlier."""
        time = self._time_of(collection)
        if time < self._times.get(collection.name, math.inf):
            self._times[collection.name] = time
            heapq.heappush(self._heap, (time, collection.name))

    def cancel(self, name: str) -> None:
        self._times.pop(name, None)
        # An alarm that is far off would otherwise outlast its collection for as long.
        if len(self._heap) > 2 * len(self._times) + _SPARE:
            self._heap = sorted((time, name) for name, time in self._times.items())

    def due(self, now: float) -> Iterator[Collection]:
        """Those whose time may have come. The caller moves the time of each past `now`."""
        while self._heap and self._heap[0][0] <= now:
            time, name = heapq.heappop(self._heap)
            if self._times.get(name) == time:
                del self._times[name]
                yield (collection := self._named(name))
                self.set(collection)
