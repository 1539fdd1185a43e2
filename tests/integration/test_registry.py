"""One catalogue in each format, through a real registry, against the same as plain JSON."""

import json
import random

import pytest
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf.json_format import ParseDict

from tests.inputs.mock_registry import avro_record
from tests.inputs.protos import compiled, indexes
from tests.integration import servers
from tests.support.processes import Deployment
from tests.support.waiting import wait_for

# The first run has Maven build the registry.
pytestmark = pytest.mark.timeout(900)

FLAGS = (
    *("--id-field", "sku", "--collection-field", "shop", "--covers-field", "tags"),
    *("--score-field", "rating", "--time-field", "listed", "--meta-fields", "maker.name,stock"),
    *("--keep-if", "stock>0", "--keep-if", "status=PUBLISHED", "--k", 5, "--slots", 1),
    # Its list depends only on the live elements, and not on how they came in batches.
    *("--maximizer", "greedy"),
)
AVRO = avro_record(
    "Product",
    sku="long",
    shop="string",
    tags={"type": "array", "items": "string"},
    rating="double",
    stock="int",
    status={"type": "enum", "name": "Status", "symbols": ["PUBLISHED", "DRAFT"]},
    listed="string",
    maker=avro_record("Maker", name="string"),
)
JSON_SCHEMA = {
    "title": "Product",
    "type": "object",
    "properties": {"sku": {"type": "integer"}, "tags": {"type": "array"}},
    "required": ["sku"],
}
PROTOS = {
    "maker.proto": 'syntax = "proto3"; package shop; message Maker { string name = 1; }',
    "product.proto": """
        syntax = "proto3";
        package shop;
        import "google/protobuf/timestamp.proto";
        import "maker.proto";
        message Key { int64 sku = 1; }
        message Product {
          enum Status { PUBLISHED = 0; DRAFT = 1; }
          int64 sku = 1;
          string shop = 2;
          repeated string tags = 3;
          double rating = 4;
          int32 stock = 5;
          Status status = 6;
          google.protobuf.Timestamp listed = 7;
          Maker maker = 8;
        }
    """,
}


def history():
    """Pairs of a key and a row, or None for a tombstone. The ids are too long for a double."""
    pick = random.Random(0)
    for _ in range(400):
        key = {"sku": 2**62 + pick.randrange(120)}
        row = key | {
            "shop": pick.choice(["north", "south"]),
            "tags": [f"tag{n}" for n in pick.sample(range(60), pick.randrange(1, 9))],
            "rating": pick.random() * 5,
            "stock": pick.randrange(5),
            "status": pick.choice(["PUBLISHED"] * 4 + ["DRAFT"]),
            "listed": f"2026-03-{pick.randrange(1, 29):02}T12:00:00Z",
            "maker": {"name": pick.choice(["Åsa", "Acme"])},
        }
        yield key, None if pick.random() < 0.1 else row


@pytest.fixture(scope="module")
def registry(tmp_path_factory):
    with servers.apicurio(tmp_path_factory.mktemp("registry")) as server:
        yield server


def by_confluents_serializer(kind, key_schema, value_schema):
    def writers(registry, topic):
        client = SchemaRegistryClient({"url": registry.url})

        def writer(schema, part):
            serialize = kind(schema_registry_client=client, schema_str=json.dumps(schema))
            return lambda record: serialize(record, SerializationContext(topic, part))

        return writer(key_schema, MessageField.KEY), writer(value_schema, MessageField.VALUE)

    return writers


def protobuf_writers(registry, topic):
    """As Java's serializer does it: the schemas are text, and each import is a subject."""

    def register(subject, name, references=()):
        body = {"schemaType": "PROTOBUF", "schema": PROTOS[name], "references": references}
        return registry.ask(f"/subjects/{subject}/versions", body)["id"]

    register("maker", "maker.proto")
    reference = {"name": "maker.proto", "subject": "maker", "version": 1}
    frame = b"\0" + register(f"{topic}-value", "product.proto", [reference]).to_bytes(4)
    classes = compiled(PROTOS).classes

    def writer(name, index):
        start = frame + indexes(index)
        return lambda record: start + ParseDict(record, classes[name]()).SerializeToString()

    return writer("shop.Key", 0), writer("shop.Product", 1)


FORMATS = {
    "Avro": by_confluents_serializer(AvroSerializer, avro_record("Key", sku="long"), AVRO),
    "JSON Schema": by_confluents_serializer(JSONSerializer, JSON_SCHEMA, JSON_SCHEMA),
    "Protobuf": protobuf_writers,
}


def outcome(deployment, write_key, write_value, *flags):
    """Each collection's members, and all live elements, once the worker has caught up."""
    broker = deployment.broker
    broker.create_topic(deployment.events)
    producer = broker.producer()
    for key, row in history():
        producer.produce(deployment.events, row and write_value(row), write_key(key))
    assert producer.flush(60) == 0
    worker = deployment.start_worker(*FLAGS, *flags).wait_until_ready()
    for topic in (deployment.events, deployment.routed):
        wait_for(lambda topic=topic: broker.lag(deployment.name, topic) == 0, lambda: worker.log)
    assert broker.read_json(deployment.dead_letters) == []
    lists = {each["collection"]: each["members"] for each in broker.read_json(deployment.changes)}
    return lists, sorted(deployment.run("export").stdout.splitlines())


@pytest.fixture(scope="module")
def as_plain_json(broker, tmp_path_factory):
    directory = tmp_path_factory.mktemp("plain")
    name = f"test-plain-{random.SystemRandom().randrange(10**9)}"
    with Deployment(broker, name, directory) as deployment:
        lists, elements = outcome(deployment, json.dumps, json.dumps)
    broker.delete_topics(name)
    rows = [row for row in {key["sku"]: row for key, row in history()}.values() if row]
    assert len(elements) == sum(row["stock"] > 0 and row["status"] != "DRAFT" for row in rows)
    assert {name: len(members) for name, members in lists.items()} == {"north": 5, "south": 5}
    return lists, elements


@pytest.mark.parametrize("format", FORMATS)
def test_each_format_gives_the_list_that_plain_json_gives(
    deployment, registry, as_plain_json, format
):
    writers = FORMATS[format](registry, deployment.events)
    assert outcome(deployment, *writers, "--registry-url", registry.url) == as_plain_json


def test_a_schema_that_the_registry_lacks_makes_a_dead_letter_and_no_wait(deployment, registry):
    deployment.start_worker("--slots", 1, "--registry-url", registry.url).wait_until_ready()
    long_keys = iter([(7).to_bytes(8), (2**56 - 1).to_bytes(8)])
    deployment.broker.produce(deployment.events, [None, None], key=lambda _: next(long_keys))
    with deployment.broker.follow(deployment.dead_letters) as letters:
        wait_for(lambda: len(letters.values()) == 2, "the dead letters")
        assert all("no such schema" in letter["message"] for letter in letters.values())
