"""Many collections in one worker: heartbeats, options, limits, and trouble that stays put."""

from dataclasses import replace
from datetime import datetime
from itertools import pairwise

import pytest

from shortlist.errors import Failure
from shortlist.events import Update
from shortlist.formats.events import encode_event
from shortlist.formats.routed import Pack
from shortlist.objectives.custom import Custom
from shortlist.worker import publishing
from shortlist.worker.applier import apply_pack
from tests.worker.rig import collection_in, delete, insert, member_ids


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


def test_heartbeats_bring_the_counts_up_to_date_and_keep_their_distance(rig):
    rig.start(k=1, heartbeat_ms=500)
    rig.feed(insert("best", [1, 2]))
    sent = 1
    while len(rig.changes()) < 3:
        rig.feed(insert(sent := sent + 1, [1]))
    rig.change(applied=sent, live=sent)
    changes = rig.changes()
    assert all(each["added"] == each["removed"] == each["updated"] == [] for each in changes[1:])
    times = [datetime.fromisoformat(change["time"]).timestamp() for change in changes]
    assert min(later - earlier for earlier, later in pairwise(times)) > 0.498


def test_heartbeat_that_is_owed_survives_a_restart_and_zero_turns_them_off(rig):
    worker = rig.start(k=1, heartbeat_ms=0)
    rig.feed(insert("best", [1, 2]))
    rig.feed(insert("worse", [1]))
    rig.stop(worker)
    assert worker.telemetry.totals.changes == 1
    rig.start(k=1)
    assert rig.change(applied=2)["seq"] == 2


def test_unknown_id_is_counted_and_neither_publishes_nor_creates(rig):
    worker = rig.start(heartbeat_ms=1)
    rig.feed(insert("a"))
    rig.feed(delete("b"), delete("a", collection="other"), {"op": "update", "id": "b", "score": 1})
    assert (worker.events["ignored"], worker.telemetry.totals.changes) == (3, 1)
    assert len(worker.running[0].holdings.collections) == 1


def test_seq_goes_on_after_a_collection_was_empty_and_restored(rig):
    rig.start()
    rig.feed(insert("a"))
    rig.feed(delete("a"))
    rig.restart()
    rig.feed(insert("b", vector=[1.0, 0.0]))
    assert rig.change(applied=3)["seq"] == 3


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
    assert worker.telemetry.totals.changes == 1
    assert [
        element.payload.tolist() for element in rig.export() if element.collection == "vip-1"
    ] == [event["vector"] for event in vectors]


def test_changed_options_select_again_from_the_stored_elements(rig):
    rig.start(k=1)
    rig.feed(insert("a", [1, 2, 3]), insert("b", [4, 5], score=4), insert("c", [6]))
    assert member_ids(rig.change(applied=3)) == ["b"]
    rig.restart(k=1, score_power=0)
    assert member_ids(rig.change(value=3)) == ["a"]
    rig.restart(k=3, score_power=0)
    assert rig.change(k=3)["added"] == ["b", "c"]
    worker = rig.restart(k=3, score_power=0)
    rig.until(lambda: worker.producer.committed)
    assert worker.telemetry.totals.changes == 0


def test_objective_that_does_not_suit_the_stored_elements_stops_the_start(rig):
    worker = rig.start()
    rig.feed(insert("a"))
    rig.stop(worker)
    with pytest.raises(Failure, match="options of collection 'default' do not suit"):
        rig.start(objective="log-det")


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


def test_limits_refuse_more_collections_and_elements_but_still_take_deletes(rig):
    rig.start(max_collections=1, max_live=2)
    rig.feed(insert("a"), insert("b"), insert("c"), insert("a", collection="other"))
    assert [letter["reason"] for letter in rig.dead_letters(2)] == ["limit"] * 2
    live, collections = (letter["message"] for letter in rig.dead_letters(2))
    assert "--max-live" in live
    assert "--max-collections" in collections
    rig.feed(delete("a"), insert("c"))
    assert member_ids(rig.change(applied=4)) == ["b", "c"]


def test_failing_objective_publishes_survivors_and_troubles_no_other_collection(poisoned):
    rig, worker = poisoned, poisoned.start()
    rig.feed(*numbered(1, 2))
    rig.feed(*numbered(13), insert("a"))
    assert member_ids(rig.change("odd", applied=3, degraded=True)) == ["1", "2"]
    assert worker.telemetry.slots[0].troubled_collections == 1
    rig.feed(delete(2, collection="odd"), insert("b"))
    assert member_ids(rig.change("odd", applied=4, degraded=True)) == ["1"]
    rig.change(applied=2)

    worker = rig.restart()
    rig.feed(*numbered(5))
    assert member_ids(rig.change("odd", applied=5, degraded=True)) == ["1"]
    rig.feed(delete(13, collection="odd"))
    assert "degraded" not in rig.change("odd", applied=6, value=6)
    assert worker.telemetry.slots[0].troubled_collections == 0


def test_objective_that_fails_at_a_restore_still_takes_events_and_recovers(poisoned, monkeypatch):
    rig, worker = poisoned, poisoned.start()
    rig.feed(*numbered(1, 2, 3))
    rig.stop(worker)
    store = Custom.store
    monkeypatch.setattr(Custom, "store", lambda *_: 1 / 0)
    rig.start()
    rig.feed(delete(3, collection="odd"), *numbered(4), insert("a"))
    assert member_ids(rig.change("odd", applied=5, degraded=True)) == ["2"]
    rig.change(applied=1)
    monkeypatch.setattr(Custom, "store", store)
    assert member_ids(rig.change("odd", value=6)) == ["2", "4"]


def test_restart_with_a_mended_objective_ends_the_trouble_with_no_event(poisoned, objective):
    rig, worker = poisoned, poisoned.start()
    rig.feed(*numbered(1, 13))
    assert rig.change("odd", applied=2, degraded=True)["members"] == []
    rig.stop(worker)
    objective(lambda _: None)
    rig.start()
    assert "degraded" not in rig.change("odd", value=14)


def test_changes_past_the_cap_wait_for_later_checkpoints_even_across_a_crash(rig):
    names = [f"c{n}" for n in range(12)]
    rig.start(k=1)
    rig.feed(*(insert(id, collection=name, meta="x" * 1000) for name in names for id in "ab"))
    worker = rig.restart(k=2, checkpoint_bytes=5000)
    rig.until(lambda: worker.producer.committed)
    assert [len(each.to(rig.topics.output)) for each in worker.producer.committed] == [3]
    rig.crash(worker)
    rig.start(k=2, checkpoint_bytes=5000)
    for name in names:
        assert member_ids(rig.change(name, k=2)) == ["a", "b"]


def test_small_update_counts_as_the_large_element_that_it_rewrites(rig):
    worker = rig.start()
    rig.feed(insert("a", list(range(10_000))))
    slot, update = worker.running[0], Update("default", "a", score=2.0)
    apply_pack(Pack(rig.topics.input, 0, None, [1], [update]), slot, 0.0)
    assert slot.outbox.size > 40_000


def test_metrics_count_what_was_committed(rig):
    worker = rig.start(k=1)
    rig.feed(insert("a"))
    rig.feed(insert("b", [1, 2]), delete("nobody"), b"?")
    rig.feed(delete("b"))
    telemetry = worker.telemetry
    assert +worker.events == {"applied": 3, "ignored": 1, "dead_letter": 1}
    assert +telemetry.members_changed == {"added": 3, "displaced": 1, "deleted": 1}
    assert telemetry.totals.changes == rig.change(applied=3)["seq"] == 3
    assert telemetry.totals.oracle_calls > 0
    assert sum(telemetry.event_to_change_seconds.counts) >= 3
    assert rig.restart(k=1).events.total() == 0
    reading = rig.workers[0].telemetry.slots[0].collections["default"]
    assert (reading.live, reading.value, reading.upper_bound) == (1, 1, 1)
    assert worker.telemetry.slots == {}


def test_update_stores_the_payload_that_it_left_alone(rig):
    payloads = {
        "coverage": {"covers": ["7", "x"]},
        "features": {"covers": {"x": 0.5}},
        "facility-location": {"vector": [3.0, -4.0]},
        "log-det": {"vector": [3.0, -4.0]},
        "tests.worker.objectives:total": {"data": 5},
    }
    rig.start(collections=[{"match": name, "objective": name} for name in payloads])
    rig.feed(*(insert("a", collection=name, **payload) for name, payload in payloads.items()))
    before = [encode_event(replace(element, meta=b"1")) for element in rig.export()]
    rig.feed(*({"op": "update", "id": "a", "collection": name, "meta": 1} for name in payloads))
    assert list(map(encode_event, rig.export())) == before
