"""The series of collections, of which only a bounded number get their own."""

import heapq
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from shortlist.engine.tally import CollectionReading
from shortlist.telemetry.catalogue import MEMBER_REASONS, Metric, Sample

#: For each reason, the most incomplete collections that are named.
_MOST_NAMED = 10
#: After this many seconds, the length to which a shortlist has shrunk is its usual one.
_SHRUNK_FOR = 24 * 3600.0


class History(NamedTuple):
    """A collection since this worker took its slot."""

    #: The latest, but with the sums of all their counts.
    reading: CollectionReading
    most_live: int
    most_members: int
    #: While it has at most half of `most_members`, when it last lost one.
    shrank_at: float | None

    def has_shrunk(self, now: float) -> bool:
        return self.shrank_at is not None and now - self.shrank_at < _SHRUNK_FOR


class CollectionSeries:
    def __init__(self, most_listed: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._by_slot: dict[int, dict[str, History]] = {}
        self._listed = _Largest(most_listed)
        most_named = min(most_listed, _MOST_NAMED)
        self._named = {reason: _Largest(most_named) for reason in ("short", "empty", "unmet")}

    def add(self, slot: int) -> None:
        self._by_slot.setdefault(slot, {})

    def show(self, slot: int, reading: CollectionReading) -> None:
        """A slot that was dropped shows nothing, since nobody would remove its series again."""
        histories = self._by_slot.get(slot, {})
        history = _extended(histories.pop(reading.name, None), reading, self._clock())
        if reading.live or history.most_members:
            histories[reading.name] = history

    def drop(self, slot: int) -> None:
        self._by_slot.pop(slot, None)

    def histories(self) -> list[History]:
        return [history for slot in self._by_slot.values() for history in slot.values()]

    def samples(self, histories: list[History]) -> Iterator[Sample]:
        yield from self._figures({h.reading.name: h.reading for h in histories if h.reading.live})
        now = self._clock()
        shrunk = [history for history in histories if history.has_shrunk(now)]
        for reason, found in (
            ("short", [history for history in shrunk if history.reading.members]),
            ("empty", [history for history in shrunk if not history.reading.members]),
            ("unmet", [history for history in histories if history.reading.unmet]),
        ):
            # Among equals the latest is named, since its series will last the longest.
            found.sort(key=lambda history: history.shrank_at or -math.inf, reverse=True)
            named = self._named[reason].choose({h.reading.name: h.most_live for h in found})
            yield from ((Metric.INCOMPLETE, 1, reason, name) for name in named)
            yield Metric.INCOMPLETE, len(found) - len(named), reason, ""

    def _figures(self, readings: dict[str, CollectionReading]) -> Iterator[Sample]:
        sizes = {name: reading.live for name, reading in readings.items()}
        listed = self._listed.choose(sizes)
        ratios = (r.value / r.upper_bound for r in readings.values() if r.upper_bound > 0)
        yield Metric.COLLECTIONS, len(readings)
        yield Metric.UNLISTED, len(readings) - len(listed)
        yield Metric.LIVE, sum(sizes.values())
        yield Metric.WORST_RATIO, min(ratios, default=1)
        for name in listed:
            reading = readings[name]
            yield Metric.COLLECTION_LIVE, reading.live, name
            yield Metric.COLLECTION_MEMBERS, reading.members, name
            yield Metric.COLLECTION_VALUE, reading.value, name
            yield Metric.COLLECTION_BOUND, reading.upper_bound, name
            yield Metric.COLLECTION_SECONDS, reading.seconds, name
            for reason in MEMBER_REASONS:
                count = reading.members_changed.get(reason, 0)
                yield Metric.COLLECTION_MEMBERS_CHANGED, count, name, reason


def _extended(before: History | None, reading: CollectionReading, now: float) -> History:
    if before is None:
        return History(reading, reading.live, reading.members, None)
    changed = Counter(before.reading.members_changed)
    changed.update(reading.members_changed)
    seconds = before.reading.seconds + reading.seconds
    reading = replace(reading, members_changed=changed, seconds=seconds)
    is_usual = before.shrank_at is not None and not before.has_shrunk(now)
    usual = before.reading.members if is_usual else before.most_members
    # A list that is cut to a lower k, or dropped, is as long as somebody asked for.
    most = max(reading.members, min(usual, reading.k))
    shrank_at = None
    if most and reading.members <= most / 2:
        goes_on = before.has_shrunk(now) and reading.members >= before.reading.members
        shrank_at = before.shrank_at if goes_on else now
    return History(reading, max(before.most_live, reading.live), most, shrank_at)


class _Largest:
    """Chooses the largest collections. Those that it chose the last time count double.

    Otherwise collections of like size would trade places at every scrape, and Prometheus would
    store series for all of them after all.
    """

    def __init__(self, most: int) -> None:
        self._most = most
        self._chosen: set[str] = set()

    def choose(self, sizes: dict[str, int]) -> list[str]:
        chosen = heapq.nlargest(
            self._most, sizes, key=lambda name: sizes[name] * (2 if name in self._chosen else 1)
        )
        self._chosen = set(chosen)
        return chosen
