"""Valid events that write far more than they weigh neither wedge a slot nor swell a checkpoint."""

import json

import pytest
from confluent_kafka import KafkaError, KafkaException

from shortlist.formats.records import MAX_RECORD_BYTES
from shortlist.formats.state import POSITION_KEY
from tests.engine.slot import insert, update
from tests.worker.rig import collection_in

COUNT, BULK = 120, "x" * 50_000
SMALL_CHECKPOINTS = {"checkpoint_bytes": 1_000_000}


def write(id, covers, **fields):
    return {"op": "write", "id": id, "covers": covers, **fields}


def items(path):
    return [f"{path}={n:025}" for n in range(19_000)]


def test_write_whose_merged_covers_fit_no_record_is_a_dead_letter(rig):
    worker = rig.start()
    rig.feed(write("row", items("tags")))
    rig.feed(write("row", items("words"), unchanged=["covers.tags"]), insert("later"))
    [letter] = rig.dead_letters(1)
    assert (letter["reason"], letter["origin"]["offset"]) == ("limit", 1)
    rig.assert_applied_once(2)
    assert json.loads(rig.export()[0].payload) == items("tags")
    assert not worker.aborts


def test_writes_that_keep_each_others_meta_are_refused_once_it_fits_no_record(rig):
    kept = [f"meta.part{n}" for n in range(22)]
    writes = [write("row", ["a"], meta={f"part{n}": BULK}, unchanged=kept[:n]) for n in range(22)]
    worker = rig.start()
    rig.feed(*writes, insert("later"))
    fitting = MAX_RECORD_BYTES // len(BULK)
    refused = [(each["reason"], each["origin"]["offset"]) for each in rig.dead_letters(3)]
    assert refused == [("limit", offset) for offset in range(fitting, 22)]
    rig.assert_applied_once(fitting + 1, live=2)
    assert len(json.loads(rig.export()[0].meta)) == fitting
    assert not worker.aborts


def route_shared_meta(rig, collection="default"):
    """Returns how many events have been sent in all."""
    rig.route_only(*(insert(n, meta=BULK, collection=collection) for n in range(COUNT)))
    return COUNT


def route_small_updates(rig):
    worker = rig.start()
    rig.feed(*(insert(n, [f"{n}{BULK}"]) for n in range(COUNT)))
    rig.stop(worker)
    rig.route_only(*(update(n, score=2) for n in range(COUNT)))
    return 2 * COUNT


def positions(rig, worker):
    stored = (record for each in worker.producer.committed for record in each.to(rig.topics.state))
    return [json.loads(value) for _, _, key, value in stored if key == POSITION_KEY]


def turn_into_the_pack(rig, slot=0):
    """Returns a worker that has committed a part of the pack, and not the rest."""
    worker = rig.launch(**SMALL_CHECKPOINTS)
    rig.until(lambda: slot in worker.running and worker.running[slot].routed_events)
    assert any(0 < each.get("routed_events", 0) < COUNT for each in positions(rig, worker))
    return worker


def assert_each_applied_once(rig, sent, collection="default"):
    rig.send(insert("last", collection=collection))
    rig.until(lambda: any(each["live"] == COUNT + 1 for each in rig.changes(collection)))
    rig.assert_applied_once(sent + 1, COUNT + 1, collection)


@pytest.mark.parametrize("route", [route_shared_meta, route_small_updates])
def test_heavy_pack_is_split_over_checkpoints_and_a_crash_inside_it_repeats_nothing(rig, route):
    sent = route(rig)
    first = turn_into_the_pack(rig)
    first._select()  # These events are in memory alone.
    rig.crash(first)
    second = rig.start(**SMALL_CHECKPOINTS)
    assert_each_applied_once(rig, sent)
    assert first.events["applied"] + second.events["applied"] == COUNT + 1
    committed = first.producer.committed + second.producer.committed
    written = [each.bytes_to(rig.topics.state) for each in committed]
    assert sum(written) > COUNT * len(BULK)
    assert max(written) < SMALL_CHECKPOINTS["checkpoint_bytes"] + 2 * len(BULK)
    # Between packs, an earlier release can take the slot back.
    assert positions(rig, second)[-1]["format"] == 1


@pytest.mark.parametrize("slot", [0, 1])
def test_rebalance_inside_a_pack_repeats_nothing_whether_its_slot_goes_or_stays(rig, slot):
    rig.settings["slots"] = 2
    sent = route_shared_meta(rig, name := collection_in(slot, 2))
    first = turn_into_the_pack(rig, slot)
    rig.until(lambda: len(first.running) == 2)
    first._select()
    assert first.running[slot].routed_events
    first._work = lambda: None
    rig.start(**SMALL_CHECKPOINTS)
    del first._work
    assert_each_applied_once(rig, sent, name)


@pytest.mark.parametrize(
    ("code", "restored"),
    [
        (KafkaError.ILLEGAL_GENERATION, False),
        (KafkaError.UNKNOWN_MEMBER_ID, True),
        (KafkaError._UNKNOWN_PARTITION, True),
    ],
    ids=["sent again", "expelled", "failed"],
)
def test_checkpoint_aborted_inside_a_pack_repeats_nothing(rig, code, restored):
    def refuse(*_):
        raise KafkaException(KafkaError(code, txn_requires_abort=True))

    sent = route_shared_meta(rig)
    worker = turn_into_the_pack(rig)
    slot = worker.running[0]
    worker.producer.once("send_offsets_to_transaction", refuse)
    assert_each_applied_once(rig, sent)
    assert worker.aborts.total() == 1
    assert (worker.running[0] is not slot) == restored
    assert worker.events["applied"] == COUNT + 1
