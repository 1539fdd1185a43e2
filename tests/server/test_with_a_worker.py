"""The routes, and `shortlist explain`, beside a real worker."""

import json
from dataclasses import asdict

import numpy as np
import orjson
import pytest
from jsonschema import validate
from openapi_spec_validator import validate as validate_openapi

from benchmarks.streams import load_banking77
from shortlist import Shortlist
from tests.objectives.cases import directions
from tests.server.client import next_of, server_of
from tests.server.output import Output, change
from tests.support.waiting import wait_for

OPTIONS = {"k": 2, "max_per": {"brand": 1}}
PRODUCTS = {
    "tent": (["a", "b", "c", "d"], "acme"),
    "tarp/../?": (["a", "e", "f"], "acme"),
    "mug": (["g", "h"], "bolt"),
    "peg": (["a"], "core"),
}


def stock(server, collection):
    """The same elements in a deployment and in the library."""
    best, lines = Shortlist(**OPTIONS), [{"op": "configure", "options": OPTIONS}]
    for id, (covers, brand) in PRODUCTS.items():
        best.insert(id, covers=covers, meta={"brand": brand})
        lines.append({"id": id, "covers": covers, "meta": {"brand": brand}})
    assert server.post(*(line | {"collection": collection} for line in lines)).status == 202
    settled(server, collection, lambda last: (last["live"], last["k"]) == (4, 2))
    return best


def settled(server, collection, holds):
    return server.wait_for("/v1/shortlist", holds, collection=collection)


def fill(server, collection, count):
    lines = ({"collection": collection, "id": id, "covers": [id]} for id in range(count))
    assert server.post(*lines).status == 202
    settled(server, collection, lambda last: last["live"] == count)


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


def test_answers_fit_the_openapi_document(live, collection):
    live.server.post({"collection": collection, "id": "a", "vector": [1, 2]})
    document = live.server.get("/openapi.json").json
    validate_openapi(document)
    for path in document["paths"].keys() - {"/v1/changes", "/v1/events"}:
        content = document["paths"][path]["get"]["responses"]["200"]["content"]
        schema = content["application/json"]["schema"] | {"components": document["components"]}
        validate(live.server.wait_for(path, collection=collection, id="a"), schema)


def test_the_route_the_command_and_the_library_agree(live, collection):
    server, best = live.server, stock(live.server, collection)
    seq = server.get("/v1/shortlist", collection=collection).json["seq"]
    answers = {
        id: server.wait_for("/v1/explain", collection=collection, id=id) for id in [*PRODUCTS, "x"]
    }
    assert answers == {id: asdict(best.explain(id)) | {"seq": seq} for id in answers}
    capped = answers["tarp/../?"]
    assert (capped["status"], capped["rivals"]) == ("capped", ["tent"])
    printed = live.deployment.run("explain", collection, capped["id"], "--json").stdout
    assert json.loads(printed) == capped


def test_state_that_is_behind_the_last_change_explains_nothing(live, collection):
    server, topic = live.server, live.deployment.changes
    stock(server, collection)
    server.wait_for("/v1/explain", collection=collection, id="tent")
    live.deployment.broker.produce(topic, [change(collection, 99)], key=lambda _: collection)
    server.wait_for("/v1/shortlist", lambda last: last["seq"] == 99, collection=collection)
    assert server.get("/v1/explain", collection=collection, id="tent").status == 503


def test_explanations_and_rules_follow_commands(live, collection):
    def wait_until(id, status):
        holds = lambda found: found["status"] == status  # noqa: E731
        return server.wait_for("/v1/explain", holds, collection=collection, id=id)

    server = live.server
    stock(server, collection)
    assert server.wait_for("/v1/rules", collection=collection)["options"] == OPTIONS
    wait_until("tent", "member")
    ban = {"op": "mark", "collection": collection, "id": "tent", "mark": "banned"}
    server.post(ban)
    seq = wait_until("tent", "banned")["seq"]
    last = settled(server, collection, lambda last: last["seq"] == seq)
    assert last["removed"] == [{"id": "tent", "reason": "banned"}]
    wait_until("peg", "outranked")
    server.post({"op": "configure", "collection": collection, "options": {"k": 3}})
    wait_until("peg", "member")
    assert server.get("/v1/rules", collection=collection).json == {
        "options": OPTIONS | {"k": 3},
        "marks": [{"id": "tent", "mark": "banned", "collection": collection, "expires_at": None}],
        "marks_omitted": 0,
    }
    with server.stream(collection) as events:
        server.post({"op": "drop", "collection": collection})
        next_of(events, "dropped")
    for path in ("/v1/shortlist", "/v1/explain", "/v1/rules"):
        assert server.get(path, collection=collection, id="peg").status == 404
    fill(server, collection, 1)
    wait_until("0", "member")
    wait_until("tent", "unknown")
    refused = server.get("/v1/represented", collection=collection, id="0")
    assert (refused.status, "vectors" in refused.message) == (400, True)


def test_represented_equals_a_recount_on_banking77(live, collection):
    server, vectors = live.server, np.ascontiguousarray(load_banking77().vectors[:8000])
    server.post({"op": "configure", "collection": collection, "options": {"k": 20}})
    live.deployment.broker.produce(live.deployment.events, lines(collection, vectors))
    last = settled(server, collection, lambda last: (last["live"], last["k"]) == (8000, 20))
    members = [member["id"] for member in last["members"]]
    cosines = directions(vectors) @ directions(vectors[list(map(int, members))]).T
    totals = []
    for place, member in enumerate(members):
        found, after = [], ""
        while after is not None:
            query = {"collection": collection, "id": member, "after": after, "limit": 300}
            page = server.wait_for("/v1/represented", **query)
            found, after = found + page["elements"], page["next"]
        ids, similarities = [int(it["id"]) for it in found], [it["similarity"] for it in found]
        assert sorted(ids) == np.flatnonzero(cosines.argmax(axis=1) == place).tolist()
        assert similarities == sorted(similarities, reverse=True)
        assert similarities == pytest.approx(cosines[ids, place], abs=1e-6)
        assert [each["meta"] for each in found] == [{"row": id} for id in ids]
        assert page["total"] == len(ids)
        totals.append(page["total"])
    assert sum(totals) == last["live"]

    printed = live.deployment.run("explain", collection, member, "--represented").stdout
    assert list(map(json.loads, printed.splitlines())) == found
    outsider = next(id for id in map(str, range(21)) if id not in members)
    assert server.get("/v1/represented", collection=collection, id=outsider).status == 404
    assert server.get("/v1/represented", **query | {"after": "x"}).status == 400
    server.post({"op": "drop", "collection": collection})


def lines(collection, vectors):
    for row, vector in enumerate(vectors):
        record = {"op": "insert", "collection": collection, "id": row, "meta": {"row": row}}
        yield orjson.dumps(record | {"vector": vector}, option=orjson.OPT_SERIALIZE_NUMPY)


def test_past_its_memory_it_drops_the_least_used_or_refuses(live, collection):
    def ask(name):
        server.wait_for("/v1/explain", collection=name, id="0")
        return server.metric("shortlist_server_state_bytes")

    sizes = {f"{collection}-{size}": size for size in (1000, 600, 900, 2500, 4000)}
    for name, size in sizes.items():
        fill(live.server, name, size)
    first, second, third, *too_large = sizes
    with server_of(live.deployment, explain_memory_mb=1) as server:
        each = ask(first) / 1000
        assert ask(second) == ask(first) == pytest.approx(1600 * each, rel=0.02)
        assert ask(third) == pytest.approx(1900 * each, rel=0.02)
        for name in too_large:
            wait_for(
                lambda name=name: server.get("/v1/explain", collection=name, id="0").status != 503
            )
            refused = server.get("/v1/explain", collection=name, id="0")
            assert (refused.status, "--explain-memory-mb" in refused.message) == (507, True)
            assert server.wait_for("/v1/rules", collection=name)["options"] == {"k": 3}
        assert ask(first) <= 1e6


def test_while_the_state_loads_the_answer_is_to_ask_again(deployment):
    Output(deployment).commit(change("shop", 1))
    # No reader gets past an open transaction, so the state loads for as long as we like.
    deployment.broker.create_topic(deployment.state)
    producer = deployment.broker.producer({"transactional.id": deployment.state})
    producer.init_transactions(60)
    producer.begin_transaction()
    producer.produce(deployment.state, b"", b"unfinished")
    producer.flush()
    with server_of(deployment) as server:
        answer = server.wait_until_ready().get("/v1/explain", collection="shop", id="a")
        assert (answer.status, answer.headers["Retry-After"]) == (503, "1")
        assert "loading" in answer.message
        assert server.get("/v1/shortlist", collection="shop").status == 200
    producer.abort_transaction(60)
