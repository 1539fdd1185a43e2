"""A deployment that the first release stored opens, and goes on."""

import base64
import json
from pathlib import Path

from shortlist.formats.events import encode_event
from tests.engine.slot import delete, insert, member_ids

# Written by release 0.1.0. Never write it again: a later format gets a fixture of its own.
FORMAT_1 = json.loads((Path(__file__).parent / "fixtures/format-1.json").read_text())


def store_format_1(rig, input_topic=b"fixture.events"):
    rig.settings["collections"] = [{"match": "own", "objective": "tests.worker.objectives:total"}]
    rig.create_topics()
    for topic in ("state", "routed"):
        producer = rig.broker.producer()
        for record in FORMAT_1[topic]:
            key, value = (None if part is None else base64.b64decode(part) for part in record)
            value = value and value.replace(b"fixture.events", input_topic)
            producer.produce(getattr(rig.topics, topic), value, key, 0)
        assert producer.flush(60) == 0


def test_input_goes_on_from_the_offsets_stored_in_format_1(rig):
    store_format_1(rig, rig.topics.input.encode())
    rig.send(*(insert(n, collection="new") for n in range(9)))
    rig.start()
    assert member_ids(rig.change("new", applied=2)) == ["7", "8"]


def test_deployment_stored_in_format_1_opens_and_goes_on(rig):
    # The fixture names another input topic, so this one is read from its start.
    store_format_1(rig)
    assert [json.loads(encode_event(each)) for each in rig.export()] == FORMAT_1["export"]

    # The fixture was stored under this maximizer. Under another, its members are chosen again.
    worker = rig.start(maximizer="greedy")
    rig.until(lambda: worker.events.total() == 4)
    change = rig.change(applied=8)
    assert (change["seq"], change["live"], change["value"]) == (FORMAT_1["seq"] + 1, 3, 9)
    assert change["removed"] == [{"id": "alice", "reason": "deleted"}]
    assert (change["added"], change["updated"]) == (["dave"], ["bøb"])
    rig.change("vectors", live=1)

    rig.feed(insert("three", data=3, collection="own"), delete("dave"))
    assert rig.change("own", applied=2)["value"] == 5
    assert member_ids(rig.change(applied=9)) == ["bøb", "erin"]
