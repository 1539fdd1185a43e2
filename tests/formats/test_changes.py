import json
import re
from dataclasses import replace
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from shortlist.errors import UsageError
from shortlist.formats.changes import (
    Change,
    ChangeRecord,
    Member,
    Removal,
    decode_change,
    encode_change,
    largest_change,
)
from shortlist.settings.input import InputSettings
from shortlist.settings.selection import SelectionSettings
from shortlist.worker.options import check_selection

ROOT = Path(__file__).parents[2]
SCHEMA = json.loads((ROOT / "schemas/change.schema.json").read_text())
PAGE = (ROOT / "docs/changes.md").read_text()
NOON = 1798804800.12

CHANGE = Change(
    seq=17,
    applied=41200,
    live=30000,
    k=2,
    value=2498.0,
    upper_bound=2510.0,
    members=[Member("5038", 1384.0), Member("273", 1114.0, {"name": "Ada"})],
    added=["273"],
    removed=[Removal("458", "deleted")],
    updated=[],
)


def valid(encoded):
    record = decode_change(encoded)
    Draft202012Validator(SCHEMA).validate(record)
    return record


def test_change_is_written_as_the_docs_show_it():
    example = re.search(r"```json\n(.*?)```", PAGE, re.DOTALL)[1]
    assert valid(encode_change("default", CHANGE, NOON)) == json.loads(example)


def test_schema_and_docs_name_every_field():
    Draft202012Validator.check_schema(SCHEMA)
    assert SCHEMA["properties"].keys() == ChangeRecord.__annotations__.keys()
    assert set(SCHEMA["required"]) == ChangeRecord.__required_keys__
    assert [field for field in SCHEMA["properties"] if f"\n| `{field}` |" not in PAGE] == []


def test_optional_fields_appear_even_when_they_are_zero():
    change = replace(CHANGE, members=[Member("a", 0, 0, share=0.0)], sample_size=9, degraded=True)
    record = valid(encode_change("c", change, NOON))
    assert record["members"] == [{"id": "a", "gain": 0, "meta": 0, "share": 0}]
    assert (record["sample_size"], record["degraded"]) == (9, True)


def test_record_too_large_goes_without_meta():
    size = len(encode_change("c", CHANGE, NOON)) + len("c")
    assert "meta_omitted" not in valid(encode_change("c", CHANGE, NOON, size))
    record = valid(encode_change("c", CHANGE, NOON, size - 1))
    assert record["meta_omitted"] is True
    assert [member.keys() for member in record["members"]] == [{"id", "gain"}] * 2


def test_meta_as_deep_as_an_event_may_have_is_written():
    meta = json.loads("[" * 200 + "]" * 200)
    change = replace(CHANGE, members=[Member("a", 1, meta)])
    assert decode_change(encode_change("c", change, NOON))["members"][0]["meta"] == meta


@pytest.mark.parametrize("k", [1, 1000])
def test_largest_change_is_an_upper_limit_and_a_close_one(k):
    long, ids = 1.2345678901234567e-100, [f"{number:036}" for number in range(k)]
    change = Change(
        **dict.fromkeys(("seq", "applied", "live", "k", "sample_size"), 2**63),
        value=long,
        upper_bound=long,
        members=[Member(id, long, "meta" * 99, long) for id in ids],
        added=ids,
        removed=[Removal(id, "displaced") for id in ids],
        updated=[],
        degraded=True,
    )
    size = len(encode_change(ids[0], change, NOON, 0)) + len(ids[0])
    assert 0.7 * largest_change(k, 36) < size <= largest_change(k, 36)


@pytest.mark.parametrize(("settings", "k"), [({}, 1100), ({"max_id_bytes": 1024}, 300)])
def test_a_worker_takes_about_the_k_that_the_docs_say(settings, k):
    check_selection(SelectionSettings(k=k), InputSettings(**settings))
    with pytest.raises(UsageError, match="may not fit"):
        check_selection(SelectionSettings(k=k + k // 10), InputSettings(**settings))


@pytest.mark.parametrize(
    "value", [b"", b"[]", b'{"id": 1}', b"\xff\xfe\xfd", b'{"a":' * 5000], ids=len
)
def test_other_bytes_are_not_a_change(value):
    with pytest.raises(ValueError):  # noqa: PT011
        decode_change(value)
