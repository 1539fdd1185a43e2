"""POST /v1/events."""

import pytest

from tests.server.client import server_of


def insert(collection, id):
    return {"op": "insert", "collection": collection, "id": id, "covers": ["x"]}


def stored_ids(staged, collection):
    records = staged.deployment.broker.read(staged.deployment.events, "read_uncommitted")
    return [each.key().decode() for each in records if collection.encode() in each.value()]


def test_lines_are_in_kafka_by_the_time_of_the_answer(staged, collection):
    answer = staged.server.post(insert(collection, "a"), b" \r", insert(collection, "b"), b"")
    assert (answer.status, answer.json) == (202, {"accepted": 2})
    assert stored_ids(staged, collection) == ["a", "b"]


@pytest.mark.parametrize(
    "bad",
    [b'{"id": "b"', b"\xff\xfe", b"[]", {"op": "insert", "id": "b"}, {"op": "eat", "id": "b"}],
    ids=["cut off", "not text", "no object", "no payload", "unknown op"],
)
def test_one_bad_line_is_named_and_nothing_is_stored(staged, collection, bad):
    answer = staged.server.post(insert(collection, "a"), b"", bad, insert(collection, "c"))
    assert (answer.status, answer.json["line"]) == (400, 3)
    assert answer.message.startswith("line 3: ")
    assert staged.server.post(insert(collection, "later")).status == 202
    assert stored_ids(staged, collection) == ["later"]


@pytest.mark.parametrize("wrap", [bytes, lambda body: iter([body])], ids=["sized", "chunked"])
def test_a_body_past_the_limit_is_refused(staged, wrap):
    answer = staged.server.request("POST", "/v1/events", wrap(b" " * 100_001))
    assert answer.status == 413
    assert "--max-request-bytes" in answer.message


def test_an_empty_body_is_refused(staged):
    assert staged.server.post().status == 400


def test_a_server_only_reads_unless_writes_are_allowed(staged, collection):
    with server_of(staged.deployment) as server:
        answer = server.post(insert(collection, "a"))
        assert "/v1/events" not in server.get("/openapi.json").json["paths"]
    assert answer.status == 403
    assert "--allow-writes" in answer.message
    assert stored_ids(staged, collection) == []
