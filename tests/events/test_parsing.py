import math
from enum import IntEnum

import numpy as np
import pytest

from shortlist.events import (
    DEFAULT_LIMITS,
    INSERT,
    NEVER,
    NO_META,
    InvalidEvent,
    Limits,
    format_time,
    parse_event,
    parse_time,
)
from shortlist.events.payloads import load_covers
from shortlist.settings.input import InputSettings
from tests.support.events import delete, insert, update

GOOD = {"op": "insert", "id": "a", "covers": ["x"]}
NEW_YEAR = 1_798_761_600


def nested(depth):
    return [nested(depth - 1)] if depth else 0


def test_fields_not_given_take_their_defaults():
    assert parse_event(GOOD, time=5.0) == insert("default", "a", ["x"], 1.0, NO_META, NEVER, 5.0)
    assert parse_event({"op": "delete", "id": 7, "collection": "*"}) == delete("*", "7")


def test_null_in_an_update_clears_only_meta_and_expiry():
    nulls = dict.fromkeys(("covers", "score", "meta", "expires_at", "time", "collection"))
    cleared = update("default", "a", None, None, NO_META, NEVER)
    assert parse_event({"op": "update", "id": "a"} | nulls) == cleared
    assert parse_event({"op": "update", "id": "a"}) == update("default", "a")


def test_the_library_may_give_numpy_and_other_types():
    kinds = IntEnum("Kind", "ONE")
    event = parse_event(
        {"id": np.int64(7), "covers": (np.str_("a"), kinds.ONE), "score": np.float32(2)}
    )
    assert event == insert("default", "7", ["a", "1"], 2.0)
    assert [type(item) for item in load_covers(event.payload)] == [str, str]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"op": "merge"}, "op: expected insert, update or delete, got 'merge'"),
        ({"op": ["insert"]}, "op: expected"),
        ({"id": None}, "id: expected a string or an integer, got nothing"),
        ({"id": True}, "id: expected a string or an integer, got true"),
        ({"id": 7.0}, "id: expected a string or an integer, got 7.0"),
        ({"id": ""}, "id: .* empty"),
        ({"id": "\ud800"}, "id: expected valid Unicode"),
        ({"collection": "*"}, "collection: '\\*' names no collection"),
        ({"covers": None}, "covers: an insert needs"),
        ({"covers": "a,b"}, "covers: expected a list"),
        ({"covers": [True]}, "covers: expected a string or an integer"),
        ({"covers": [1.5]}, "covers: expected a string or an integer"),
        ({"covers": {"x": -1.0}}, r"covers\['x'\]: expected a number from 0"),
        ({"vector": [1]}, "vector: expected one payload, but covers"),
        ({"covers": None, "vector": []}, "vector: expected a list of numbers"),
        ({"covers": None, "vector": [0.5, True]}, "vector: expected a list of numbers"),
        ({"covers": None, "vector": [[1], [2]]}, "vector: expected a list of numbers"),
        ({"covers": None, "vector": [1e39]}, "vector: expected finite"),
        ({"covers": None, "vector": [math.nan]}, "vector: expected finite"),
        ({"score": -1}, "score: expected a number from 0"),
        ({"score": math.nan}, "score: expected a number from 0"),
        ({"score": True}, "score: expected a number from 0"),
        ({"meta": object()}, "meta: expected JSON"),
        ({"time": 20514}, "time: 20514 is too small"),
        ({"time": "20260302"}, "time: 20260302 is too small"),
        ({"time": 20260302100000}, "time: 20260302100000 is no time"),
        ({"time": "2026-03-02+01:00"}, "time: expected a time"),
        ({"expires_at": "01/02/2027"}, "expires_at: expected a time"),
        ({"op": "write", "unchanged": ["id"]}, "unchanged: expected a list"),
    ],
)
def test_a_bad_field_is_refused_by_name(fields, message):
    with pytest.raises(InvalidEvent, match=f"^{message}"):
        parse_event(GOOD | fields)


@pytest.mark.parametrize(
    ("setting", "fields_of_size"),
    [
        ("max_id_bytes", lambda size: {"id": "x" * size}),
        ("max_id_bytes", lambda size: {"collection": "é" + "x" * (size - 2)}),
        ("max_id_bytes", lambda size: {"id": "\x1b" + "x" * (size - 6)}),
        ("max_items", lambda size: {"covers": list(range(size))}),
        ("max_items", lambda size: {"covers": dict.fromkeys(range(size), 1)}),
        ("max_dimensions", lambda size: {"covers": None, "vector": [1] * size}),
        ("max_meta_bytes", lambda size: {"meta": "x" * (size - 2)}),
        ("max_nesting", lambda size: {"meta": nested(size)}),
        ("max_nesting", lambda size: {"covers": None, "data": nested(size)}),
    ],
)
def test_a_limit_can_be_reached_and_past_it_the_refusal_names_its_flag(setting, fields_of_size):
    limits = Limits(**{setting: 10})
    assert parse_event(GOOD | fields_of_size(10), limits).op == INSERT
    with pytest.raises(InvalidEvent, match=f"limit of 10 .*--{setting.replace('_', '-')}") as error:
        parse_event(GOOD | fields_of_size(11), limits)
    assert error.value.code == "limit"


def test_the_library_has_the_default_limits_of_the_worker():
    assert Limits(**InputSettings().model_dump(include=set(Limits.__slots__))) == DEFAULT_LIMITS


@pytest.mark.parametrize(
    "time",
    [
        "2027-01-01t00:00:00z",
        "2027-01-01 00:00:00 UTC",
        "2026-12-31T19:00:00.000000000-0500",
        str(NEW_YEAR * 1000),
        NEW_YEAR * 10**9,
    ],
)
def test_rarer_spellings_of_a_time(time):
    assert parse_time(time) == NEW_YEAR


@pytest.mark.parametrize(
    "never", [253402300799, 253402300799999, "9999-12-31T23:59:59.999999Z", "9999-12-31T23:59-09"]
)
def test_the_end_of_9999_stays_in_the_far_future_and_can_be_written_again(never):
    assert format_time(parse_time(never)) == "9999-12-31T23:59:59Z"
