"""A worker's health, as the samples of a scrape."""

from collections.abc import Iterator
from functools import partial

from shortlist.telemetry import Metric, Sample, Telemetry
from shortlist.worker.health import Health


def telemetry_for(health: Health, max_collections: int = 100, name: str = "shortlist") -> Telemetry:
    return Telemetry(partial(_samples, health, name), max_collections)


def _samples(health: Health, name: str) -> Iterator[Sample]:
    yield Metric.DEPLOYMENT, 1, name
    for phase, seconds in health.loop.seconds().items():
        yield Metric.LOOP, seconds, phase
    yield Metric.BROKER_UP, health.broker_up
    yield Metric.INTAKE_PAUSED, health.intake_paused
    yield Metric.PURGE_DENIED, health.purge_denied
    yield Metric.CONFIGURED_SLOTS, health.configured_slots
    slots = health.slots.copy()
    restoring = sum(status.restoring for status in slots.values())
    yield Metric.SLOTS, restoring, "restoring"
    yield Metric.SLOTS, len(slots) - restoring, "running"
    yield Metric.TROUBLED, sum(status.troubled_collections for status in slots.values())
    yield Metric.MAPPING_CHANGED, any(status.mapping_changed for status in slots.values())
    yield Metric.REBUILDING, sum(status.rebuilding for status in slots.values())
    for slot, status in sorted(slots.items()):
        yield Metric.RESTORE_PROGRESS, status.restore_progress if status.restoring else 1, str(slot)
        yield Metric.LAG, status.intake_lag, "intake", str(slot)
        yield Metric.LAG, status.selection_lag, "selection", str(slot)
