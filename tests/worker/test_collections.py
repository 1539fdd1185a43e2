"""Many collections in one worker: heartbeats, options, events that cross slots, and trouble."""

import json
import os
from datetime import datetime
from pathlib import Path

import pytest

from shortlist.engine import publishing
from shortlist.telemetry import Metric
from tests.engine.slot import delete, insert, member_ids
from tests.support.waiting import wait_for
from tests.worker.rig import collection_in


@pytest.fixture
def poisoned(rig, objective, monkeypatch):
    """Collection "odd" has an objective that raises on any pair with 13."""

    def look(numbers):
        if 13 in numbers and len(numbers) > 1:
            raise RuntimeError("unlucky")

    monkeypatch.setattr(publishing, "_RETRY_SECONDS", 0.3)
    rig.settings["collections"] = [{"match": "odd", "objective": objective(look)}]
    return rig


def numbered(*numbers):
    return [insert(n, data=n, collection="odd") for n in numbers]


def test_heartbeat_brings_the_counts_up_to_date_with_no_further_event(rig):
    rig.start(k=1, heartbeat_ms=500)
    rig.feed(insert("best", [1, 2]))
    rig.feed(insert("worse", [1]))
    change = rig.change(applied=2, live=2)
    assert change["added"] == change["removed"] == change["updated"] == []
    first, second = (datetime.fromisoformat(each["time"]).timestamp() for each in rig.changes())
    assert second - first > 0.498


def test_each_collection_has_its_own_options_and_payloads_survive_a_restart(rig):
    rig.settings["collections"] = [{"match": "vip-*", "k": 3}]
    rig.start(k=1)
    vectors = [insert(n, vector=[1.0, n, -0.5], collection="vip-1", meta=[n]) for n in range(4)]
    rig.feed(*vectors, insert("a", {"x": 0.5}, score=2), insert("b", {"x": 0.25}))
    before = rig.change("vip-1", applied=4), rig.change(applied=2)
    assert [len(change["members"]) for change in before] == [3, 1]
    worker = rig.restart(k=1)
    rig.feed(delete("b"))
    assert rig.change(applied=3)["members"] == before[1]["members"]
    assert worker.sample("shortlist_changes_total") == 1
    assert [
        element.payload.tolist() for element in rig.export() if element.collection == "vip-1"
    ] == [event["vector"] for event in vectors]


def test_delete_from_every_collection_reaches_every_slot_and_counts_once(rig):
    rig.settings["slots"] = 3
    names = [collection_in(slot, 3) for slot in range(3)]
    worker = rig.start()
    rig.feed(*(insert(id, collection=name) for name in names for id in "ab"))
    rig.feed(delete("a", collection="*"))
    for name in names:
        assert member_ids(rig.change(name, applied=3)) == ["b"]
    assert worker.events.total() == 7


def test_row_that_moves_to_another_slot_leaves_the_first(rig):
    rig.settings["slots"] = 2
    old, new = collection_in(0, 2), collection_in(1, 2)
    worker = rig.start(id_field="sku", collection_field="shop", covers_field=["tags"])

    def row(op, shop):
        after = {"sku": 7, "shop": shop, "tags": ["x"]}
        return {"op": op, "before": None, "after": after, "source": {"table": "products"}}

    rig.feed(row("c", old), key=lambda _: '{"sku": 7}')
    rig.feed(row("u", new), key=lambda _: '{"sku": 7}')
    rig.change(old, live=0)
    rig.change(new, live=1)
    assert worker.events.total() == 2


def test_failing_objective_publishes_survivors_and_troubles_no_other_collection(poisoned):
    rig, worker = poisoned, poisoned.start()
    rig.feed(*numbered(1, 2))
    rig.feed(*numbered(13), insert("a"))
    assert member_ids(rig.change("odd", applied=3, degraded=True)) == ["1", "2"]
    assert worker.health.slots[0].troubled_collections == 1
    rig.feed(delete(2, collection="odd"), insert("b"))
    assert member_ids(rig.change("odd", applied=4, degraded=True)) == ["1"]
    rig.change(applied=2)

    worker = rig.restart()
    rig.feed(*numbered(5))
    assert member_ids(rig.change("odd", applied=5, degraded=True)) == ["1"]
    rig.feed(delete(13, collection="odd"))
    assert "degraded" not in rig.change("odd", applied=6, value=6)
    assert worker.health.slots[0].troubled_collections == 0


@pytest.mark.parametrize("stuck", ["spins", "sleeps"])
def test_refresh_that_never_ends_is_cut_short_and_a_delete_cures_it(rig, deployment, stuck):
    rig.create_topics()
    objective = f"tests.worker.objectives:{stuck}_on_a_pair_with_13"
    paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    worker = deployment.start_worker(
        *("--slots", 1, "--k", 2, "--heartbeat-ms", 100, "--refresh-timeout", "500ms"),
        *("--objective", objective, "--log-format", "json"),
        env={"PYTHONPATH": os.pathsep.join(paths)},
    ).wait_until_ready()
    rig.send(*numbered(1, 2))
    rig.change("odd", applied=2, value=3)
    rig.send(*numbered(13))
    assert member_ids(rig.change("odd", applied=3, degraded=True)) == ["1", "2"]
    logged = [json.loads(line) for line in worker.log.splitlines() if "--refresh-timeout" in line]
    assert logged[0]["collection"] == "odd"
    wait_for(lambda: worker.metric("shortlist_troubled_collections") == 1)

    rig.send(insert("a", data=4), insert("b", data=5))
    assert "degraded" not in rig.change(applied=2, value=9)
    assert worker.get("/readyz")[0] == 200

    rig.send(delete(13, collection="odd"), *numbered(7))
    assert "degraded" not in rig.change("odd", applied=5, value=9)
    wait_for(lambda: worker.metric("shortlist_troubled_collections") == 0)
    assert worker.stop() == 0
    assert rig.broker.read(rig.topics.dead_letters) == []


def test_metrics_count_what_was_committed(rig):
    worker = rig.start(k=1)
    rig.feed(insert("a"))
    rig.feed(insert("b", [1, 2]), delete("nobody"), b"?")
    rig.feed(delete("b"))
    telemetry = worker.telemetry
    assert worker.events == {"applied": 3, "ignored": 1, "dead_letter": 1}
    assert telemetry.counts(Metric.MEMBERS_CHANGED) == {"added": 3, "displaced": 1, "deleted": 1}
    assert worker.sample("shortlist_changes_total") == rig.change(applied=3)["seq"] == 3
    assert telemetry.counts(Metric.ORACLE_CALLS)["selection"] > 0
    assert worker.sample("shortlist_event_to_change_seconds_count") >= 3
    assert rig.restart(k=1).events.total() == 0
    for figure in ("live_elements", "value", "upper_bound"):
        assert rig.workers[0].sample(f"shortlist_collection_{figure}", collection="default") == 1
        assert worker.sample(f"shortlist_collection_{figure}", collection="default") is None
    assert worker.health.slots == {}
