"""`Decoder.decode_all`: what becomes of a batch of Kafka records."""

import json
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from shortlist.events import InvalidEvent, parse_event
from shortlist.events.payloads import load_covers
from shortlist.events.plain import PlainReader
from shortlist.inputs.decoding import Decoder, Unavailable
from shortlist.settings.input import InputSettings
from tests.inputs.mock_registry import avro_record
from tests.inputs.sending import Sent
from tests.support.events import delete, insert


def message(*parts, milliseconds=5000):
    """Stands in for a Kafka client's record."""
    value, key, headers = Sent(*parts).raw()
    return SimpleNamespace(
        value=lambda: value,
        key=lambda: key,
        headers=lambda: headers,
        timestamp=lambda: (1, milliseconds),
    )


def good(id, **named):
    return message({"op": "insert", "id": id, "covers": []}, **named)


def decode_all(*records):
    return Decoder(InputSettings()).decode_all(records)


def fail_on(monkeypatch, id, error):
    def parse(record, *rest):
        if record["id"] == id:
            raise error
        return parse_event(record, *rest)

    monkeypatch.setattr("shortlist.inputs.decoding.parse_event", parse)
    monkeypatch.setattr(PlainReader, "read", Mock(side_effect=error))


def test_events_and_refusals_each_keep_their_place():
    tombstone = message(None, b"a", {"collection": b"north"})
    decoded = decode_all(message(b"{"), good("a"), message({"op": "merge"}), tombstone)
    assert list(decoded.events) == [insert("default", "a", [], time=5), delete("north", "a", 5)]
    assert decoded.places == [1, 3]
    codes = [(place, error.code) for place, error in decoded.refusals]
    assert codes == [(0, "unreadable"), (2, "invalid")]
    assert (decoded.done, decoded.obstacle) == (4, None)


def test_no_records_give_nothing():
    events, *rest = decode_all()
    assert (list(events), *rest) == ([], [], [], [], 0, None)


def test_a_record_with_no_timestamp_gives_no_time():
    decoded = decode_all(*(good("a", milliseconds=each) for each in (-1, 0, 1500)))
    assert decoded.events.time == [None, None, 1.5]


def test_a_registry_outage_stops_before_its_record_and_refuses_nothing_more(registry, monkeypatch):
    monkeypatch.setattr("shortlist.inputs.registry.client._PAUSE_SECONDS", 0)
    write = registry.avro(avro_record("E", id="string", data="long"))
    records = [good("a"), message(b"{"), message(write({"id": "b", "data": 1})), good("c")]
    decoder = Decoder(InputSettings(registry_url=registry.url))
    registry.failure = 503
    first = decoder.decode_all(records)
    assert (first.events.id, first.places, first.done) == (["a"], [0], 2)
    assert [place for place, _ in first.refusals] == [1]
    assert isinstance(first.obstacle, Unavailable)

    registry.failure = None
    rest = decoder.decode_all(records[first.done :])
    assert (rest.events.id, rest.places, rest.obstacle) == (["b", "c"], [0, 1], None)


def test_a_fault_of_the_decoder_costs_one_record(monkeypatch):
    fail_on(monkeypatch, "b", RuntimeError("oops"))
    decoded = decode_all(*map(good, "abc"))
    assert (decoded.events.id, decoded.places) == (["a", "c"], [0, 2])
    [(place, error)] = decoded.refusals
    assert (place, error.code) == (1, "unreadable")
    assert "decoder failed on the record: RuntimeError('oops')" in str(error)


def test_lack_of_memory_is_raised_and_makes_no_dead_letter(monkeypatch):
    fail_on(monkeypatch, "b", MemoryError())
    with pytest.raises(MemoryError):
        decode_all(*map(good, "abc"))


NAMES = ["a", "*", "", "é\n", "\0" * 2, "\0" * 3, 1 - 10**11, -(10**11), 10**12, 1.0, True, None]
AMOUNTS = [0, -0.0, 2, 1e-7, 1e16, -1, 1e300, True, "1", None]
TIMES = [None, 9, 1.8e12, "2027-01-01T00:00:00Z", "soon"]
ITEMS = [*NAMES, *map(chr, range(130)), "\u2028😀", "\ud800", -(2**63), 2**63, 2**64, [1]]
FIELDS = {
    "op": ["update", "INSERT", None],
    "id": NAMES,
    "collection": NAMES,
    "covers": [None, "x", [], {}, [1, 2, 3], dict.fromkeys("abc", 1)]
    + [[item, 1] for item in ITEMS]
    + [{"x": amount} for amount in AMOUNTS],
    "score": AMOUNTS,
    "meta": [None, 0, {"a": [1.5]}, 2**64],
    "time": TIMES,
    "expires_at": TIMES,
    "vector": [[1.0]],
    "__deleted": ["true"],
}


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("base", [{"op": "insert", "covers": [1]}, {"op": "delete"}])
def test_records_mean_together_what_each_means_alone(base, field):
    decoder, plain = Decoder(InputSettings(max_id_bytes=12, max_items=2)), base | {"id": "b"}
    for value in FIELDS[field]:
        assert_same_together(decoder, [plain, plain | {field: value}, plain | {"id": "c"}])


def assert_same_together(decoder, records):
    def meaning(event):
        if event.payload and event.payload.startswith(b"{"):  # Floats have several spellings.
            event.payload = load_covers(event.payload)
        return repr(event)

    alone = {}
    texts = [json.dumps(record).encode() for record in records]
    for place, text in enumerate(texts):
        try:
            alone[place] = meaning(decoder.decode(text, timestamp=5.0))
        except InvalidEvent as error:
            alone[place] = str(error)
    decoded = decoder.decode_all(list(map(message, texts)))
    together = dict(zip(decoded.places, map(meaning, decoded.events), strict=True))
    assert together | {place: str(error) for place, error in decoded.refusals} == alone


def test_plain_records_need_no_call_of_their_own(monkeypatch):
    monkeypatch.setattr(Decoder, "decode", Mock(side_effect=AssertionError))
    full = {"op": "insert", "collection": "c", "id": 1, "covers": {"x": 2}, "meta": {}, "time": 2e9}
    decoded = decode_all(good("a"), message({"op": "delete", "id": 7}), message(full))
    assert (decoded.events.id, decoded.refusals) == (["a", "7", "1"], [])
