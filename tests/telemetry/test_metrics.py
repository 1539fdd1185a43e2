import time
from collections import Counter
from pathlib import Path

import pytest
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from shortlist.engine.tally import CollectionReading, Tally
from shortlist.events import CODES
from shortlist.objectives.protocol import Work
from shortlist.telemetry import Telemetry
from shortlist.telemetry.catalogue import Metric, markdown_table
from shortlist.telemetry.memory import memory_samples
from shortlist.worker.gauges import telemetry_for
from shortlist.worker.health import Health, SlotStatus


def samples(registry):
    families = text_string_to_metric_families(generate_latest(registry).decode())
    return [sample for family in families for sample in family.samples]


def listed(registry):
    name = "shortlist_collection_live_elements"
    return sorted(each.labels["collection"] for each in samples(registry) if each.name == name)


def commit(telemetry, *readings, slot=0, **counts):
    telemetry.committed({slot: Tally(collections=list(readings), **counts)}, seconds=0.02)


def reading(name, live=1, value=9.0, **members_changed):
    return CollectionReading(name, live, value, 10.0, members_changed)


@pytest.fixture
def health():
    health = Health(configured_slots=12)
    health.slots = {slot: SlotStatus() for slot in range(12)}
    return health


@pytest.fixture
def telemetry(health):
    telemetry = telemetry_for(health)
    for slot in health.slots:
        telemetry.restored(slot, [])
    return telemetry


@pytest.fixture
def registry(telemetry):
    return telemetry.registry


def test_docs_hold_the_catalogue():
    docs = Path(__file__).parents[2] / "docs" / "metrics.md"
    assert f"\n\n{markdown_table()}\n\n" in docs.read_text(), "run python -m shortlist.telemetry"


def test_every_metric_of_the_catalogue_is_exposed_with_its_labels(telemetry, registry):
    commit(telemetry, reading("news"), dead_letters=Counter(unreadable=1))
    exposed = {each.name.removesuffix("_count"): set(each.labels) for each in samples(registry)}
    optional = set() if list(memory_samples()) else {Metric.MEMORY_USED, Metric.MEMORY_LIMIT}
    for metric in set(Metric) - optional:
        assert exposed[metric.value.name] == set(metric.value.labels)


@pytest.mark.parametrize("code", CODES)
def test_dead_letters_start_at_zero_so_that_rate_sees_the_first(registry, code):
    assert registry.get_sample_value("shortlist_dead_letters_total", {"reason": code}) == 0
    assert code in Metric.DEAD_LETTERS.value.help


def test_checkpoints_add_up(telemetry, registry):
    for _ in range(2):
        commit(
            telemetry,
            reading("news", added=2, displaced=1),
            events=Counter(applied=5, ignored=1),
            dead_letters=Counter(unreadable=3, limit=1),
            changes=1,
            work=Work(calls=100, reporting_calls=30, floor_wakes=2),
        )
    value = registry.get_sample_value
    assert value("shortlist_events_total", {"result": "applied"}) == 10
    assert value("shortlist_events_total", {"result": "dead_letter"}) == 8
    assert value("shortlist_events_total", {"result": "expired"}) == 0
    assert value("shortlist_dead_letters_total", {"reason": "unreadable"}) == 6
    assert value("shortlist_oracle_calls_total", {"purpose": "selection"}) == 140
    assert value("shortlist_oracle_calls_total", {"purpose": "reporting"}) == 60
    assert value("shortlist_floor_wakes_total") == 4
    assert value("shortlist_changes_total") == 2
    assert value("shortlist_members_changed_total", {"reason": "displaced"}) == 2
    labels = {"collection": "news", "reason": "added"}
    assert value("shortlist_collection_members_changed_total", labels) == 4


def test_latency_is_never_negative_when_a_producers_clock_is_ahead(telemetry, registry):
    ahead, behind = (Tally(oldest_event=time.time() + offset) for offset in (3600, -100))
    telemetry.committed({0: ahead, 1: behind}, seconds=0.02)
    name = "shortlist_event_to_change_seconds"
    assert registry.get_sample_value(f"{name}_bucket", {"le": "60.0"}) == 1
    assert registry.get_sample_value(f"{name}_bucket", {"le": "300.0"}) == 2
    assert registry.get_sample_value(f"{name}_sum") >= 100


def test_workers_in_one_process_share_nothing(telemetry):
    commit(telemetry, changes=1)
    assert Telemetry().registry.get_sample_value("shortlist_changes_total") == 0


def test_ten_thousand_collections_stay_under_two_thousand_series(telemetry, registry):
    readings = [reading(f"c{n}", live=n, added=1) for n in range(2, 10_001)]
    readings.append(reading("smallest", value=6.0))
    for slot in range(12):
        commit(telemetry, *readings[slot::12], slot=slot)
    assert len(samples(registry)) < 2000
    assert set(listed(registry)) == {f"c{n}" for n in range(9901, 10_001)}
    assert registry.get_sample_value("shortlist_collections") == 10_000
    assert registry.get_sample_value("shortlist_unlisted_collections") == 9900
    assert registry.get_sample_value("shortlist_live_elements") == sum(range(10_001))
    assert registry.get_sample_value("shortlist_worst_quality_ratio") == 0.6


def test_a_listed_collection_yields_only_to_a_far_larger_one():
    telemetry = Telemetry(max_collections=1)
    telemetry.restored(0, [])
    registry = telemetry.registry
    commit(telemetry, reading("first", live=100), reading("second", live=99))
    assert listed(registry) == ["first"]
    commit(telemetry, reading("second", live=150))
    assert listed(registry) == ["first"]
    commit(telemetry, reading("second", live=201))
    assert listed(registry) == ["second"]


def test_series_vanish_with_their_slot(health, telemetry, registry):
    commit(telemetry, reading("stays"), slot=1)
    commit(telemetry, reading("moves"), slot=2)
    assert listed(registry) == ["moves", "stays"]
    telemetry.drop_slot(2)
    del health.slots[2]
    commit(telemetry, reading("late"), slot=2)
    assert listed(registry) == ["stays"]
    assert not [each for each in samples(registry) if each.labels.get("slot") == "2"]


def test_series_vanish_when_a_collection_empties(telemetry, registry):
    telemetry.restored(0, [reading("news")])
    assert listed(registry) == ["news"]
    commit(telemetry, reading("news", live=0, deleted=1))
    assert listed(registry) == []
    assert registry.get_sample_value("shortlist_members_changed_total", {"reason": "deleted"}) == 1


def test_names_stay_text_and_stay_apart_in_labels(telemetry, registry):
    names = ["a\nb", "a\\nb", '"} 1\nup 1', "\x1b[2J", "\x9b2J", "\u202eabc", "\ud800", "größe"]
    commit(telemetry, *map(reading, names))
    assert len(set(listed(registry))) == len(names)
    assert "größe" in listed(registry)
    assert all(line.isprintable() for line in generate_latest(registry).decode().split("\n"))
    assert "up" not in {each.name for each in samples(registry)}
