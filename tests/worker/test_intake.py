"""Reading the input: where it starts, what is refused, and when it waits."""

import json
import logging
import time
from pathlib import Path

import jsonschema
import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import NewPartitions

from shortlist.formats.records import MAX_RECORD_BYTES
from shortlist.formats.routed import PACK_BYTES
from shortlist.inputs.alarm import BadInput
from shortlist.inputs.decoding import Decoder, Unavailable
from shortlist.kafka.errors import KafkaProblem
from tests.engine.slot import delete, insert, member_ids
from tests.worker.rig import collection_in

SCHEMA = json.loads((Path(__file__).parents[2] / "schemas/dead-letter.schema.json").read_text())
ROOMY = {"message.max.bytes": 5_000_000}


def trim(rig, topic, offset):
    for deletion in rig.broker.admin.delete_records([TopicPartition(topic, 0, offset)]).values():
        deletion.result()


def hear_a_report(rig, worker):
    """Turn until the input's reader has been polled for its statistics."""
    watchdog = worker._router._reader.watchdog
    watchdog._cut_off_since = time.monotonic()
    rig.until(lambda: not watchdog.cut_off, "a report to be read")


def send_large(rig, *values):
    producer = rig.broker.producer(ROOMY)
    for value in values:
        producer.produce(rig.topics.input, value)
    assert producer.flush(60) == 0


def test_bad_records_are_dead_letters_with_a_reason_and_later_events_apply(rig):
    worker = rig.start()
    bad = [b"\xff not JSON", {"op": "insert", "covers": [1]}, {"op": "merge", "id": 1}]
    rig.feed(*bad, insert("a"), key=lambda _: None, headers={"trace": b"7"})
    assert member_ids(rig.change(applied=1)) == ["a"]
    letters = rig.dead_letters(3)
    for offset, (letter, cause) in enumerate(zip(letters, ["JSON", "id", "op"], strict=True)):
        jsonschema.validate(letter, SCHEMA)
        assert cause in letter["message"]
        assert (letter["origin"]["topic"], letter["origin"]["offset"]) == (rig.topics.input, offset)
        assert letter["headers"] == [{"name": "trace", "value": "7"}]
    assert json.loads(letters[2]["value"]) == bad[2]
    assert worker.dead_letters == {"unreadable": 1, "invalid": 2}


def test_event_that_its_collection_refuses_is_a_dead_letter_with_its_origin(rig):
    rig.start()
    rig.feed(insert("a"), insert("a", vector=[1.0, 0.5]))
    [letter] = rig.dead_letters(1)
    jsonschema.validate(letter, SCHEMA)
    assert (letter["reason"], letter["origin"]["offset"]) == ("payload", 1)
    assert json.loads(letter["value"])["vector"] == [1.0, 0.5]
    assert [element.payload for element in rig.export()] == [b'["a"]']


def test_fault_in_the_decoder_costs_one_dead_letter(rig, monkeypatch):
    decode = Decoder.decode
    monkeypatch.setattr(
        Decoder, "decode", lambda self, value, *rest: decode(self, value, *rest) if value else 1 / 0
    )
    rig.start()
    rig.feed(b"", insert("a"))
    assert "ZeroDivisionError" in rig.dead_letters(1)[0]["message"]
    rig.change(applied=1)


def test_new_deployment_starts_at_the_oldest_record_that_is_left(rig):
    rig.create_topics()
    rig.send(insert("trimmed"), insert("a"), insert("b"))
    trim(rig, rig.topics.input, 1)
    rig.start()
    assert member_ids(rig.change(applied=2)) == ["a", "b"]


def test_unread_input_that_retention_removed_stops_the_worker_unless_accepted(rig):
    worker = rig.start()
    rig.feed(insert("a"))
    rig.stop(worker)
    rig.send(insert("lost"), insert("b"))
    trim(rig, rig.topics.input, 2)
    worker = rig.launch()
    with pytest.raises(KafkaProblem, match=r"no longer has offset 1.*--accept-input-gap"):
        rig.change(applied=2)
    rig.crash(worker)
    rig.start(accept_input_gap=True)
    assert member_ids(rig.change(applied=2)) == ["a", "b"]


def test_retention_of_a_producers_markers_is_no_gap(rig):
    worker = rig.start()
    rig.open_transaction(rig.topics.input, (None, json.dumps(insert("a")))).commit_transaction(60)
    rig.until(lambda: rig.group_offsets().get((rig.topics.input, 0)) == 2)
    rig.stop(worker)
    trim(rig, rig.topics.input, 2)
    rig.start()
    rig.feed(insert("b"))
    rig.change(applied=2)


def test_input_partitions_added_while_running_are_read_from_their_start(rig):
    rig.settings["slots"] = 2
    rig.start()
    rig.feed(insert(0))
    topic = rig.topics.input
    rig.broker.admin.create_partitions([NewPartitions(topic, 4)])[topic].result()
    rig.until(lambda: rig.broker.topics()[topic] == 4)
    for partition in (1, 2, 3):
        rig.send(insert(partition), partition=partition)
    rig.change(applied=4)
    worker = rig.restart()
    rig.feed(insert(4), partition=3)
    rig.change(applied=5)
    assert worker.events.total() == 1


def test_input_topic_that_is_changed_and_changed_back_goes_on_where_it_was(rig, name):
    rig.start()
    rig.feed(insert("a"))
    mistaken = rig.restart(input_topic=f"{name}.evnets")
    rig.until(lambda: mistaken.producer.committed)
    worker = rig.restart()
    rig.feed(insert("b"))
    assert rig.change(live=2)["applied"] == 2
    assert worker.events.total() == 1


def test_unavailable_decoder_is_waited_for_while_selection_goes_on(rig, monkeypatch):
    decode, tries, down = Decoder.decode, [], [True]

    def flaky(self, value, *rest):
        if down and b"second" in value:
            tries.append(value)
            raise Unavailable("the registry does not answer")
        return decode(self, value, *rest)

    monkeypatch.setattr(Decoder, "decode", flaky)
    worker = rig.start()
    # Like a record that needs the registry, it is not read together with the plain ones.
    second = insert("second") | {"op": "upsert"}
    rig.send(insert("first"), second, delete("second"), insert("third"))
    rig.change(applied=1)
    rig.until(lambda: len(tries) >= 2)
    hear_a_report(rig, worker)
    assert worker.events.total() == 1
    down.clear()
    assert member_ids(rig.change(applied=4)) == ["first", "third"]
    assert not worker.dead_letters


def test_nearly_all_bad_input_is_said_loudly_or_stops_without_consuming_it(rig, caplog):
    rig.create_topics()
    rig.send(*[b"a line of some log"] * 50)
    worker = rig.launch(stop_on_bad_input=True)
    with pytest.raises(BadInput, match="nearly all input is bad"):
        rig.dead_letters(1)
    rig.crash(worker)
    assert rig.broker.read(rig.topics.dead_letters) == []
    rig.start()
    assert len(rig.dead_letters(50)) == 50
    assert any(r.levelno == logging.ERROR and "nearly all" in r.message for r in caplog.records)


def test_backlog_of_another_slot_pauses_intake_until_it_is_worked_off(rig):
    rig.settings["slots"] = 2
    rig.create_topics()
    stuck = rig.open_transaction(rig.topics.state, (b"x", b"x"), partition=1)
    behind = collection_in(1, 2)
    rig.send(*(insert(n, collection=behind) for n in range(4)))
    worker = rig.launch(max_backlog=3, checkpoint_records=1)
    rig.until(lambda: worker.health.intake_paused)
    read = worker.running[0].inputs[rig.topics.input][0]
    rig.send(insert("waits", collection=behind))
    rig.until(lambda: worker.health.slots[0].intake_lag == 5 - read)
    hear_a_report(rig, worker)
    assert worker.running[0].inputs[rig.topics.input][0] == read
    assert worker.health.slots[1].selection_lag > 3
    stuck.abort_transaction(60)
    rig.change(behind, applied=5)
    rig.until(lambda: worker.lag == 0 and not worker.health.intake_paused)


def test_large_batch_is_split_into_packs_that_fit(rig):
    worker = rig.start()
    rig.feed(*(insert(n, meta="x" * 50_000) for n in range(40)))
    packs = [r[3] for each in worker.producer.committed for r in each.to(rig.topics.routed)]
    assert max(map(len, packs)) <= PACK_BYTES + 200
    rig.change(live=40)


def test_element_too_large_to_store_is_refused_and_its_letter_is_cut(rig):
    rig.broker.create_topic(rig.topics.input, config={"max.message.bytes": "5000000"})
    rig.start()
    items = [f"item-{n:015}" for n in range(60_000)]
    send_large(
        rig, *(json.dumps(insert(id, items[:size])) for id, size in [("a", None), ("b", 25_000)])
    )
    [letter] = rig.dead_letters(1)
    assert (letter["reason"], letter["truncated"]) == ("limit", True)
    assert len(rig.broker.read(rig.topics.dead_letters)[0].value()) <= MAX_RECORD_BYTES
    rig.feed({"op": "update", "id": "b", "meta": "x" * 65_000})
    assert member_ids(rig.change(applied=2)) == ["b"]


def test_records_that_fail_a_condition_are_counted_and_deletes_are_not(rig):
    worker = rig.start(keep_if=["stock>0"])
    rows = [{"id": id, "covers": [id], "stock": stock} for id, stock in enumerate((0, 3, 0))]
    rig.feed(*rows, delete("1"))
    assert worker.sample("shortlist_filtered_records_total") == 2
