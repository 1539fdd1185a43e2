"""What the routes show of the output topic."""

import pytest

from tests.server.client import next_of, server_of
from tests.server.output import change
from tests.support.broker import TIMEOUT


def wait_for_seq(server, collection, seq):
    return server.wait_for("/v1/shortlist", lambda last: last["seq"] == seq, collection=collection)


def test_only_committed_changes_are_served(staged, collection):
    server, output = staged.server, staged.output
    output.commit(first := change(collection, 1))
    assert wait_for_seq(server, collection, 1) == first
    with server.stream(collection) as events:
        output.abort(change(collection, 2, ["aborted"]))
        output.commit(change(f"{collection}-later", 1))
        wait_for_seq(server, f"{collection}-later", 1)
        assert server.get("/v1/shortlist", collection=collection).json == first
        output.commit(second := change(collection, 2, ["b"]))
        assert [next_of(events, "change"), next_of(events, "change")] == [first, second]
    assert server.get("/v1/shortlist", collection=collection).json == second


def test_a_new_server_serves_nothing_until_it_has_caught_up(staged, collection):
    staged.output.commit(change(collection, 1, ["old"]))
    # No reader gets past an open transaction, so the server stays behind for as long as we like.
    staged.output.begin(change(collection, 2, ["new"]))
    with server_of(staged.deployment) as server:
        try:
            with staged.deployment.broker.follow(staged.deployment.changes) as plain:
                plain.catch_up()
            assert server.get("/healthz").status == 200
            for path in ("/readyz", "/v1/collections", "/v1/shortlist", "/v1/changes"):
                answer = server.get(path, collection=collection)
                assert (answer.status, answer.headers["Retry-After"]) == (503, "1")
        finally:
            staged.output.producer.commit_transaction(TIMEOUT)
        assert server.wait_for("/v1/shortlist", collection=collection)["seq"] == 2


def test_a_dropped_collection_is_gone_until_it_starts_again(staged, collection):
    server = staged.server
    staged.output.commit(change(collection, 7))
    wait_for_seq(server, collection, 7)
    with server.stream(collection) as events:
        staged.output.commit(collection)
        assert next_of(events, "dropped") == {"collection": collection}
        assert server.get("/v1/shortlist", collection=collection).status == 404
        assert server.get("/v1/collections", prefix=collection).json["collections"] == []
        staged.output.commit(change(collection, 1))
        assert next_of(events, "change")["seq"] == 1


def test_collections_come_in_pages_whatever_their_names(staged, collection):
    names = sorted(collection + end for end in ("", "/../x", "?a=b&c", " ü", "%2F", '"<b>', "+"))
    staged.output.commit(*(change(name, 1) for name in [*names, "zzz"]))
    wait_for_seq(staged.server, "zzz", 1)
    found, after = [], ""
    while after is not None:
        page = staged.server.get("/v1/collections", prefix=collection, after=after, limit=3).json
        found.append([each["collection"] for each in page["collections"]])
        after = page["next"]
    assert found == [names[:3], names[3:6], names[6:]]
    for name in names:
        assert staged.server.get("/v1/shortlist", collection=name).json["collection"] == name


def test_a_record_that_is_no_change_is_passed_over(staged, collection):
    deployment = staged.deployment
    deployment.broker.produce(deployment.changes, [b"junk", b"{}"], key=lambda _: b"\xff")
    staged.output.commit(change(collection, 1))
    assert wait_for_seq(staged.server, collection, 1)


@pytest.mark.parametrize(
    ("target", "status", "words"),
    [
        ("/v1/shortlist", 400, "needs the parameter collection"),
        ("/v1/shortlist?collection=%ff", 400, "UTF-8"),
        ("/v1/shortlist?collection=nowhere", 404, "nowhere"),
        ("/v1/collections?limit=1001", 400, "1000"),
        ("/v1/collections?limit=many", 400, "limit"),
        ("/v1/events", 405, "openapi.json"),
        ("/page/../app.py", 404, "openapi.json"),
    ],
)
def test_a_refusal_is_json_that_says_why(staged, target, status, words):
    answer = staged.server.request("GET", target)
    assert answer.status == status
    assert words in answer.message


def test_a_reader_can_tell_that_the_workers_have_gone(deployment):
    worker = deployment.start_worker("--slots", 1).wait_until_ready()
    with server_of(deployment, allow_writes=True) as server:
        assert server.post({"id": "a", "covers": ["x"]}).status == 202
        server.wait_for("/v1/shortlist", collection="default")
        with server.stream("default") as events:
            worker.stop()
            assert next_of(events, "status") == {"status": "no-workers"}
        assert server.get("/v1/collections").headers["Shortlist-Status"] == "no-workers"
