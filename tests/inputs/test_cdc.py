"""Rows of a table, from the record to the live element."""

import pytest

from shortlist.events import InvalidEvent
from tests.inputs.sending import Sent, applied, decode, decode_all, envelope, live
from tests.support.events import delete

UNAVAILABLE = "__debezium_unavailable_value"
SHOPS = {"collection_field": "shop", "covers_field": ["tags"]}
VECTORS = {"collection_field": "shop", "vector_field": "embedding"}
ROW = {"id": 1, "shop": "north", "tags": ["red"], "embedding": [1.0, 2.0]}


def change(op, key=None, before=None, **columns):
    row = ROW | columns
    return Sent(envelope(op, row, before), key or {"id": row["id"]})


def after(records, window=None, **settings):
    return live(applied(decode_all(records, **settings), window=window))


def test_a_row_lives_in_one_collection_if_its_key_names_none():
    assert list(after([change("c"), change("u", shop="south")], **SHOPS)) == [("south", "1")]


def test_rows_whose_keys_name_their_collections_live_and_die_apart():
    north, south = ({"id": 1, "shop": shop} for shop in ("north", "south"))
    both = [change("c", north), change("c", south, shop="south")]
    assert list(after(both, **SHOPS)) == [("north", "1"), ("south", "1")]
    assert list(after([*both, Sent(None, north)], **SHOPS)) == [("south", "1")]


def test_records_with_no_sign_of_a_table_are_rows_only_on_request():
    moved = [Sent(ROW, b"1"), Sent(ROW | {"shop": "south"}, b"1")]
    assert list(after(moved, **SHOPS)) == [("north", "1"), ("south", "1")]
    assert list(after(moved, **SHOPS, rows=True)) == [("south", "1")]


def test_a_row_that_moves_and_fails_a_condition_leaves_its_old_collection():
    history = [change("c", ok=True), change("u", ok=False, shop="south")]
    assert after(history, **SHOPS, keep_if=["ok=true"]) == {}


def test_an_edit_keeps_the_rows_age_and_its_place_in_a_window():
    history = [
        change("c", at="2026-01-01"),
        change("c", id=2),
        change("u", at="2026-02-02", tags=["new"]),
    ]
    edited = after(history, **SHOPS, time_field="at")["north", "1"]
    assert (edited["covers"], edited["time"]) == (["new"], "2026-01-01T00:00:00Z")
    assert [id for _, id in after([*history, change("c", id=3)], 2, **SHOPS)] == ["2", "3"]


def test_an_edit_clears_what_became_null():
    history = [change("c", n=2, title="a"), change("u", n=None, title=None, tags=None)]
    row = after(history, **SHOPS, score_field="n", meta_fields=["title"])["north", "1"]
    assert row["covers"] == []
    assert not row.keys() & {"score", "meta"}


@pytest.mark.parametrize("placeholder", [[UNAVAILABLE], UNAVAILABLE, list(UNAVAILABLE.encode())])
def test_items_left_out_as_unchanged_stay(placeholder):
    history = [change("c"), change("u", tags=placeholder, n=3)]
    row = after(history, **SHOPS, score_field="n")["north", "1"]
    assert (row["covers"], row["score"]) == (["red"], 3)


@pytest.mark.parametrize("keep_if", [[], ["embedding!=null"]])
def test_a_vector_left_out_as_null_stays(keep_if):
    history = [change("c"), change("u", embedding=None)]
    assert after(history, **VECTORS, keep_if=keep_if)["north", "1"]["vector"] == [1, 2]


def test_a_vector_that_was_really_set_to_null_removes_the_element():
    assert after([change("c"), change("u", before=ROW, embedding=None)], **VECTORS) == {}


def test_parts_of_covers_meta_and_score_that_were_left_out_stay():
    flags = {"covers_field": ["tags", "brand"], "meta_fields": ["body,title"], "score_field": "a.n"}
    first = change("c", brand=7, body="long", title="old", a='{"n": 2}')
    edit = change("u", tags=[UNAVAILABLE], brand=8, body=UNAVAILABLE, title="new", a=UNAVAILABLE)
    row = after([first, edit], **flags)["default", "1"]
    assert row["covers"] == ["brand=8", "tags=red"]
    assert (list(row["meta"].items()), row["score"]) == ([("body", "long"), ("title", "new")], 2)


@pytest.mark.parametrize(
    ("edit", "settings"),
    [
        (change("u", id=2, tags=[UNAVAILABLE]), SHOPS),
        (change("u", shop="south", embedding=None), VECTORS),
        (change("u", id=2, body=UNAVAILABLE), SHOPS | {"meta_fields": ["body"]}),
        (change("u", shop=UNAVAILABLE), SHOPS),
        (change("u", a=UNAVAILABLE), SHOPS | {"keep_if": ["a.hidden=null"]}),
    ],
)
def test_what_was_left_out_and_is_not_at_hand_names_the_cure(edit, settings):
    with pytest.raises(InvalidEvent, match="REPLICA IDENTITY FULL") as error:
        after([change("c"), edit], **settings)
    assert error.value.code == "incomplete"


@pytest.mark.parametrize("rating", ["AcI=", "AYag", {"scale": 2, "value": "AcI="}])
def test_a_base64_score_with_no_schema_names_the_cure(rating):
    with pytest.raises(InvalidEvent, match=r"decimal\.handling\.mode"):
        after([change("c", rating=rating)], **SHOPS, score_field="rating")


def test_a_decimal_key_keeps_every_digit():
    decimal = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "0"}}
    key = {"schema": {"fields": [decimal | {"field": "id"}]}, "payload": {"id": "AQAAAAAAAAAB"}}
    assert decode(None, key) == delete("*", str(2**64 + 1))


def test_a_delete_is_refused_if_the_key_is_not_the_id():
    gone = envelope("d", None, {"id": 7, "sku": 0})
    with pytest.raises(InvalidEvent, match=r"message\.key\.columns .* REPLICA IDENTITY FULL"):
        decode(gone, {"id": 7}, id_field="sku")
    for empty in ("", None):
        with pytest.raises(InvalidEvent, match=r"is empty.* REPLICA IDENTITY FULL"):
            decode(None, {"sku": empty}, id_field="sku")
    with pytest.raises(InvalidEvent, match="the key says 'north', but the row says 7"):
        decode(gone, b"north")


def test_paths_may_name_the_envelope():
    flags = {
        "id_field": "after.id",
        "collection_field": "source.table",
        "covers_field": ["after.tags"],
    }
    assert list(after([change("c")], **flags)) == [("products", "1")]
    assert after([change("c"), Sent(None, {"id": 1})], **flags) == {}


def test_a_truncate_is_not_passed_over_in_silence():
    with pytest.raises(InvalidEvent, match="truncated"):
        decode(envelope("t"))


@pytest.mark.parametrize("own", ["d", "delete", "update", "insert"])
@pytest.mark.parametrize(
    ("marks", "headers", "stays"),
    [
        ({"__op": "c"}, {}, True),
        ({"__op": "u", "before": "noon"}, {}, True),
        ({"__deleted": "false"}, {}, True),
        ({}, {"__op": b"c"}, True),
        ({"__op": "d"}, {}, False),
        ({}, {"__op": b'"d"'}, False),
    ],
)
def test_debeziums_marks_beat_a_column_called_op(own, marks, headers, stays):
    history = [change("c", id=1 + stays), Sent(ROW | {"op": own} | marks, {"id": 1}, headers)]
    assert (("north", "1") in after(history, **SHOPS)) == stays


def test_the_marks_win_in_a_record_that_would_pass_for_a_clean_event():
    record = {"op": "delete", "id": 1, "covers": ["x"]}
    assert decode(record | {"__op": "c"}).payload == b'["x"]'
    assert decode(record, None, {"__op": b"c"}).payload == b'["x"]'


def test_an_outbox_keeps_its_own_op():
    event = {"op": "delete", "id": 1}
    assert decode(event | {"__op": "c"}, op_field="op") == delete("default", "1")
    assert decode(event, None, {"__debezium.context.taskId": b"0"}) == delete("default", "1")


def test_infinity_is_a_deadline_or_a_bound_and_no_time_of_an_event():
    history = [change("c", id=1, ends="infinity"), change("c", id=2, ends="-infinity")]
    for flags in ({"expires_at_field": "ends"}, {"keep_if": ["ends>2027-01-01"]}):
        assert list(after(history, **SHOPS, **flags)) == [("north", "1")]
    with pytest.raises(InvalidEvent, match="time: expected a time"):
        after(history, **SHOPS, time_field="ends")


@pytest.mark.parametrize(
    "sparse",
    [
        "{1:0.5, 3:-2}/4",
        {"dimensions": 4, "vector": [[1, 0.5], [3, -2]]},
        {"dimensions": 4, "vector": {"1": 0.5, "3": -2}},
        {"dimensions": 4, "vector": [{"key": 3, "value": -2}, {"key": 1, "value": 0.5}]},
    ],
)
def test_a_sparse_vector_is_read_with_its_zeros(sparse):
    row = after([change("c", embedding=sparse)], **VECTORS)["north", "1"]
    assert row["vector"] == [0.5, 0, -2, 0]


@pytest.mark.parametrize(
    "sparse",
    [
        "{0:1}/4",
        "{5:1}/4",
        "{1}/4",
        "{1:x}/4",
        "{1:1}/4000000000",
        {"dimensions": "4", "vector": 1},
    ],
)
def test_a_damaged_sparse_vector_is_refused(sparse):
    with pytest.raises(InvalidEvent, match=r"^vector: "):
        after([change("c", embedding=sparse)], **VECTORS)
