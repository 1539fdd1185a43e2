"""The series of collections, of which only the largest get their own."""

import heapq
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from shortlist.engine.tally import CollectionReading
from shortlist.telemetry.catalogue import MEMBER_REASONS, Metric, Sample


class CollectionSeries:
    def __init__(self, most_listed: int) -> None:
        self._most_listed = most_listed
        self._by_slot: dict[int, dict[str, CollectionReading]] = {}
        self._listed: set[str] = set()

    def add(self, slot: int) -> None:
        self._by_slot.setdefault(slot, {})

    def show(self, slot: int, reading: CollectionReading) -> None:
        """A slot that was dropped shows nothing, since nobody would remove its series again."""
        readings = self._by_slot.get(slot, {})
        before = readings.pop(reading.name, None)
        if reading.live and before:
            changed = Counter(before.members_changed)
            changed.update(reading.members_changed)
            reading = replace(reading, members_changed=changed)
        if reading.live:
            readings[reading.name] = reading

    def drop(self, slot: int) -> None:
        self._by_slot.pop(slot, None)

    def readings(self) -> list[CollectionReading]:
        return [reading for slot in self._by_slot.values() for reading in slot.values()]

    def samples(self, readings: list[CollectionReading]) -> Iterator[Sample]:
        listed = self._choose(readings)
        ratios = (each.value / each.upper_bound for each in readings if each.upper_bound > 0)
        yield Metric.COLLECTIONS, len(readings)
        yield Metric.UNLISTED, len(readings) - len(listed)
        yield Metric.LIVE, sum(reading.live for reading in readings)
        yield Metric.WORST_RATIO, min(ratios, default=1)
        for reading in listed:
            yield Metric.COLLECTION_LIVE, reading.live, reading.name
            yield Metric.COLLECTION_VALUE, reading.value, reading.name
            yield Metric.COLLECTION_BOUND, reading.upper_bound, reading.name
            for reason in MEMBER_REASONS:
                count = reading.members_changed.get(reason, 0)
                yield Metric.COLLECTION_MEMBERS_CHANGED, count, reading.name, reason

    def _choose(self, readings: list[CollectionReading]) -> list[CollectionReading]:
        """The largest collections. Those already listed count double.

        Otherwise collections of like size would trade places at every scrape, and Prometheus
        would store series for all of them after all.
        """
        listed = heapq.nlargest(
            self._most_listed,
            readings,
            key=lambda reading: reading.live * (2 if reading.name in self._listed else 1),
        )
        self._listed = {reading.name for reading in listed}
        return listed
