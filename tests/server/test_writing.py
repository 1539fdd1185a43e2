"""POST /v1/events."""

import pytest

from tests.server.client import server_of
from tests.support.waiting import wait_for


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


def test_commands_go_to_the_control_topic_or_nothing_goes_anywhere(staged, collection):
    mark = {"op": "mark", "collection": collection, "id": "a", "mark": "pinned"}
    server, control = staged.server, f"{staged.deployment.name}.control"
    assert server.post(insert(collection, "no topic"), mark).status == 503
    staged.deployment.broker.create_topic(control)
    own_code = {"op": "configure", "options": {"objective": "json:loads"}}
    for bad in (mark | {"mark": "starred"}, own_code, {"op": "drop", "collection": collection}):
        assert server.post(mark, insert(collection, "refused"), bad).json["line"] == 3
    wait_for(lambda: server.post(insert(collection, "a"), mark).status == 202, "the new topic")
    assert stored_ids(staged, collection) == ["a"]
    assert staged.deployment.broker.read_json(control) == [mark]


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


def test_a_line_that_names_the_default_collection_still_does_for_workers_with_views(staged):
    line = {"op": "delete", "id": "of one list", "collection": "default"}
    assert staged.server.post(line).status == 202
    assert line in staged.deployment.broker.read_json(staged.deployment.events)


def test_a_misspelt_path_refuses_the_rows_that_it_would_delete_and_no_events(staged, collection):
    row = {"id": "a", "collection": collection, "covers": ["x"], "stock": 3}
    with server_of(staged.deployment, allow_writes=True, keep_if=["stok>0"]) as server:
        answer = server.wait_until_ready().post(row)
        assert (answer.status, "Did you mean 'stock'?" in answer.message) == (400, True)
        assert server.post(insert(collection, "b")).status == 202
    assert stored_ids(staged, collection) == ["b"]
