"""What the routes show of the output topic."""

import json

import pytest
from jsonschema import validate
from openapi_spec_validator import validate as validate_openapi

from tests.server.client import next_of, server_of
from tests.server.output import Output, change
from tests.support.broker import TIMEOUT
from tests.support.waiting import wait_for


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


def test_a_heartbeat_leaves_the_etag_alone_and_a_new_member_does_not(live, collection):
    def after(id, items, applied):
        live.server.post({"collection": collection, "id": id, "covers": items})
        live.server.wait_for(path, lambda last: last["applied"] == applied, collection=collection)
        return live.server.get(path, collection=collection)

    path = "/v1/shortlist"
    members = [after(id, [f"{id}{n}" for n in range(5)], at) for at, id in enumerate("abc", 1)]
    etag = members[-1].headers["ETag"]
    assert len({each.headers["ETag"] for each in members}) == 3
    heartbeat = after("weak", ["a1"], 4)
    assert heartbeat.json["seq"] > members[-1].json["seq"]
    assert heartbeat.headers["ETag"] == etag
    assert heartbeat.headers["Shortlist-Status"] == "live"
    asking = live.server.sending(If_None_Match=etag)
    assert asking.get(path, collection=collection)[::2] == (304, b"")
    last = after("strong", list(range(50)), 5)
    assert asking.get(path, collection=collection).status == 200
    records = live.deployment.broker.read(live.deployment.changes)
    assert last.body == [each.value() for each in records if each.key() == collection.encode()][-1]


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


def test_answers_fit_the_openapi_document(live, collection):
    live.server.post({"collection": collection, "id": "a", "vector": [1, 2]})
    document = live.server.get("/openapi.json").json
    validate_openapi(document)
    for path in document["paths"].keys() - {"/v1/changes", "/v1/events"}:
        content = document["paths"][path]["get"]["responses"]["200"]["content"]
        schema = content["application/json"]["schema"] | {"components": document["components"]}
        validate(live.server.wait_for(path, collection=collection, id="a"), schema)


def test_a_reader_can_tell_that_the_workers_have_gone(deployment):
    worker = deployment.start_worker("--slots", 1).wait_until_ready()
    with server_of(deployment, allow_writes=True) as server:
        assert server.post({"id": "a", "covers": ["x"]}).status == 202
        server.wait_for("/v1/shortlist", collection="default")
        with server.stream("default") as events:
            worker.stop()
            assert next_of(events, "status") == {"status": "no-workers"}
        assert server.get("/v1/collections").headers["Shortlist-Status"] == "no-workers"


def test_the_server_outlasts_an_outage(private_broker, deploy):
    deployment = deploy(broker := private_broker())
    broker.create_topic(deployment.events)
    Output(deployment).commit(first := change("shop", 1))
    insert = {"id": "a", "covers": ["x"]}
    with server_of(deployment, broker_timeout="2s", allow_writes=True) as server:
        with server.wait_until_ready().stream("shop") as events:
            assert next_of(events, "change") == first
            broker.kill()
            assert next_of(events, "status") == {"status": "no-broker"}
            answer = server.get("/v1/shortlist", collection="shop")
            assert (answer.json, answer.headers["Shortlist-Status"]) == (first, "no-broker")
            assert server.metric("shortlist_server_following") == 0
            assert server.post(insert).status == 503
            broker.start()
            broker.produce(deployment.changes, [change("shop", 2)], key=lambda _: "shop")
            assert next_of(events, "change")["seq"] == 2
        wait_for(lambda: server.metric("shortlist_server_following") == 1, "the status to mend")
        wait_for(lambda: server.post(insert).status == 202, "a POST to be taken")
    assert {json.loads(each.value())["id"] for each in broker.read(deployment.events)} == {"a"}
