import json
import sys
import uuid

import pytest
from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from shortlist.errors import UsageError
from shortlist.events import InvalidEvent
from shortlist.inputs.decoding import Decoder, Unavailable
from shortlist.settings.input import InputSettings
from tests.inputs.mock_registry import avro_bytes, avro_record
from tests.inputs.sending import decode

ITEMS = {"type": "array", "items": "string"}
SCHEMA = avro_record("Event", id="string", covers=ITEMS)
EVENT = {"id": "a", "covers": ["x"]}


@pytest.fixture(autouse=True)
def no_pause(monkeypatch):
    monkeypatch.setattr("shortlist.inputs.registry.client._PAUSE_SECONDS", 0)


def test_reads_what_confluents_own_serializer_writes(registry):
    client = SchemaRegistryClient({"url": registry.url})
    options = {"subject.name.strategy": lambda *_: "events"}
    serialize = AvroSerializer(client, Schema(json.dumps(SCHEMA), "AVRO"), conf=options)
    value = serialize(EVENT, SerializationContext("events", MessageField.VALUE))
    assert decode(value, registry_url=registry.url) == decode(EVENT)


@pytest.mark.parametrize("failure", [500, 503, 429, 404, 401, "drop"])
def test_an_outage_is_waited_out_and_a_known_schema_needs_no_registry(registry, failure):
    value = registry.avro(SCHEMA)(EVENT)
    decoder = Decoder(InputSettings(registry_url=registry.url))
    registry.failure = failure
    with pytest.raises(Unavailable, match=registry.url):
        decoder.decode(value)
    registry.failure = None
    assert decoder.decode(value).id == "a"
    registry.failure = failure
    assert decoder.decode(value).id == "a"


def test_an_outage_while_reading_only_the_key_is_waited_out_too(registry):
    key = registry.avro(avro_record("Key", id="string"))({"id": "a"})
    registry.failure = 503
    for value in (None, EVENT):
        with pytest.raises(Unavailable):
            decode(value, key, registry_url=registry.url)


def test_a_registry_that_is_down_is_not_asked_for_every_try(registry, monkeypatch):
    monkeypatch.setattr("shortlist.inputs.registry.client._PAUSE_SECONDS", 3600)
    value, registry.failure = registry.avro(SCHEMA)(EVENT), 503
    decoder = Decoder(InputSettings(registry_url=registry.url))
    for _ in range(3):
        with pytest.raises(Unavailable):
            decoder.decode(value)
    assert registry.requests == 1


def test_a_bad_record_is_a_dead_letter_and_no_outage(registry):
    good = registry.avro(SCHEMA)(EVENT)
    for value, message in [
        (b"\0\0\0\0\x63" + good[5:], "schema 99: the registry has no such schema"),
        (good[:-2], "cannot be read with schema 1"),
        (good + b"more", "bytes are left over"),
        (good[:5] + b"\xfe" + b"\xff" * 7 + b"\x01", "cannot be read with schema 1"),
    ]:
        with pytest.raises(InvalidEvent, match=message):
            decode(value, registry_url=registry.url)


def test_keys_from_javas_long_serializer_cost_one_request_and_say_what_they_are(registry):
    decoder = Decoder(InputSettings(registry_url=registry.url))
    for number in (1, 2, 3, 2**56 - 1):
        assert decoder.decode(json.dumps(EVENT).encode(), number.to_bytes(8)).id == "a"
        with pytest.raises(InvalidEvent, match="LongSerializer"):
            decoder.decode(None, number.to_bytes(8))
    assert registry.requests == 1


def test_a_miss_is_forgotten_in_time_and_a_keys_miss_spoils_no_value(registry, monkeypatch):
    decoder = Decoder(InputSettings(registry_url=registry.url, id_field="id"))
    with pytest.raises(InvalidEvent, match="no such schema"):
        decoder.decode(None, (1 << 24).to_bytes(8))
    value = registry.avro(SCHEMA)(EVENT)
    assert decoder.decode(value).id == "a"
    with pytest.raises(InvalidEvent, match="no such schema"):
        decoder.decode(None, value)
    monkeypatch.setattr("shortlist.inputs.registry.framing.time.monotonic", lambda: 1e12)
    assert decoder.decode(None, value).id == "a"


def test_login_is_sent_and_never_shown(registry):
    value, registry.login = registry.avro(SCHEMA)(EVENT), b"reader:right"
    login = {"registry_url": registry.url, "registry_username": "reader"}
    assert decode(value, **login, registry_password="right").id == "a"
    with pytest.raises(Unavailable, match="--registry-password") as error:
        decode(value, **login, registry_password="sesame")
    assert "sesame" not in str(error.value)


def test_a_schema_may_refer_to_another(registry):
    inner = avro_record("shop.Inner", tags=ITEMS)
    registry.register(inner, subject="inner")
    reference = {"name": "shop.Inner", "subject": "inner", "version": 1}
    frame = registry.register(avro_record("Outer", id="long", a="shop.Inner"), "AVRO", [reference])
    body = avro_bytes(avro_record("Outer", id="long", a=inner), {"id": 1, "a": {"tags": ["x"]}})
    event = decode(frame + body, registry_url=registry.url, covers_field=["a.tags"])
    assert event.payload == b'["x"]'


def test_a_schema_may_be_named_in_a_header(registry):
    registry.register(SCHEMA)
    headers = {"__value_schema_id": b"\1" + uuid.UUID(int=1).bytes}
    assert decode(avro_bytes(SCHEMA, EVENT), None, headers, registry_url=registry.url).id == "a"


def test_without_the_extra_the_start_says_what_to_install(registry, monkeypatch):
    for name in ("client", "readers"):
        monkeypatch.delitem(sys.modules, f"shortlist.inputs.registry.{name}")
    monkeypatch.setitem(sys.modules, "fastavro", None)
    with pytest.raises(UsageError, match="`registry` extra"):
        Decoder(InputSettings(registry_url=registry.url))
