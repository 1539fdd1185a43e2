"""Users' own records, through real Kafka and a real worker."""

import json
import random

import pytest

from shortlist.events import format_time, parse_time
from shortlist.inputs.alarm import FEWEST
from tests.inputs.captures import load_capture
from tests.inputs.mock_registry import avro_record
from tests.inputs.sending import Sent, as_bytes
from tests.inputs.test_forms import CLEAN
from tests.support.waiting import wait_for

LAST = {"op": "insert", "id": "last", "collection": "last", "covers": []}
PUBLISHED = (
    "--collection-field",
    "shop",
    "--keep-if",
    "status=published",
    "--meta-fields",
    "title",
)


def start(deployment, *flags):
    """One input partition keeps all records in order. North and south fall into different slots."""
    deployment.broker.create_topic(deployment.events)
    return deployment.start_worker("--slots", 3, *flags)


def send(deployment, records):
    producer = deployment.broker.producer()
    for record in records:
        value, key, headers = (record if isinstance(record, Sent) else Sent(record)).raw()
        producer.produce(deployment.events, value, key, headers=headers)
    assert producer.flush(60) == 0


def drain(deployment, worker):
    """Wait until both stages have committed all that was sent."""
    worker.wait_until_ready()
    for topic in (deployment.events, deployment.routed):
        wait_for(
            lambda topic=topic: deployment.broker.lag(deployment.name, topic) == 0,
            lambda: f"the worker to catch up:\n{worker.log}",
            interval=0.1,
        )


def exported(deployment):
    return {row["id"]: row for row in map(json.loads, deployment.run("export").stdout.splitlines())}


@pytest.mark.parametrize(
    ("capture", "flags"),
    [
        ("with-schemas", {"covers": "tags", "score": "rating", "time": "listed_on"}),
        ("plain", {"covers": "tags", "time": "created_at"}),
        ("flattened", {"covers": "tags", "time": "listed_at"}),
        ("plain-full", {"vector": "embedding", "time": "created_at"}),
    ],
)
def test_a_debezium_capture_leaves_the_tables_published_rows(deployment, capture, flags):
    records, table = load_capture(capture)
    worker = start(deployment, *PUBLISHED, *(f"--{f}-field={path}" for f, path in flags.items()))
    send(deployment, records)
    drain(deployment, worker)

    def comparable(event):
        rest = {"covers": sorted(event["covers"])} if "covers" in event else {}
        return {"score": 1} | event | rest | {"time": format_time(parse_time(event["time"]))}

    expected = [
        {"op": "insert", "id": str(row["id"]), "collection": row["shop"]}
        | {"meta": {"title": row["title"]}}
        | {field: row[column] for field, column in flags.items()}
        for row in table
        if row["status"] == "published"
    ]
    assert {id: comparable(row) for id, row in exported(deployment).items()} == {
        row["id"]: comparable(row) for row in expected
    }
    assert deployment.broker.read(deployment.dead_letters) == []


def test_a_registry_outage_holds_records_back_and_loses_none(deployment, registry):
    write = registry.avro(avro_record("E", id="long", covers={"type": "array", "items": "long"}))
    registry.failure = 503
    worker = start(deployment, "--registry-url", registry.url)
    send(deployment, [*(write({"id": id, "covers": [id]}) for id in (1, 2)), Sent(None, b"1")])
    wait_for(lambda: registry.requests >= 2, lambda: f"a second try:\n{worker.log}")
    assert "Schema Registry" in worker.log
    registry.failure = None
    drain(deployment, worker)
    assert list(exported(deployment)) == ["2"]
    assert deployment.broker.read(deployment.dead_letters) == []


def test_garbage_stops_nothing_and_dead_letters_can_be_mended_and_sent_again(deployment):
    worker = start(deployment)
    noise = random.Random(0)
    garbage = [
        Sent(noise.randbytes(size), noise.randbytes(4), {"h": b"\xff"}) for size in range(200)
    ]
    mendable = Sent({"op": "insret", "covers": [2**64]}, b"007", {"collection": b"\x1b[31m"})
    cut = as_bytes(CLEAN[1])[:-1]
    send(deployment, [CLEAN[0], *garbage, cut, mendable, LAST])
    drain(deployment, worker)
    assert exported(deployment).keys() == {"1", "last"}
    assert "nearly all input is bad" in worker.log

    report = deployment.run("dead-letters", "--last", 500).stdout
    assert report.splitlines()[-3:] == [
        "      201  unreadable",
        "        1  invalid",
        "202 dead letters in all.",
    ]
    assert f"{deployment.events}[0]@202  invalid: op: expected" in report
    assert all(line.isprintable() for line in report.split("\n"))

    letters = deployment.run(
        "dead-letters", "--reason", "invalid", "--since", "1h", "--json"
    ).stdout
    assert json.loads(letters)["value"]["op"] == "insret"
    deployment.run("produce", "-", stdin=letters.replace("insret", "insert"))
    drain(deployment, worker)
    mended = exported(deployment)["007"]
    assert (mended["collection"], mended["covers"]) == ("\x1b[31m", [str(2**64)])
    assert parse_time(mended["time"]) == json.loads(letters)["origin"]["timestamp"] / 1000


def test_on_the_wrong_topic_a_setting_stops_the_worker_before_it_consumes_more(deployment):
    deployment.broker.create_topic(deployment.events)
    send(deployment, [{"order": number} for number in range(500)])
    worker = deployment.start_worker("--slots", 1, "--stop-on-bad-input")
    assert worker.wait() == 1
    assert "nearly all input is bad" in worker.log
    consumed = 500 - deployment.broker.lag(deployment.name, deployment.events)
    assert len(deployment.broker.read(deployment.dead_letters)) == consumed < FEWEST
