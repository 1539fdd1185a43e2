"""Where only one answer is right, `replay` prints the changes that the release printed."""

import json
from collections import defaultdict

import pytest
from jsonschema import Draft202012Validator

from tests.released.calls import Call, call_all
from tests.released.releases import CURRENT

CONFIG = """
k = 2
collections = [
    {match = "weights", item_weights = {heavy = 40}, score_power = 2},
    {match = "window", window = 2},
    {match = "expiry", ttl = "1h"},
    {match = "features", objective = "features"},
    {match = "log-det", objective = "log-det"},
    {match = "data", objective = "builtins:sum"},
]
"""
DAY = "2027-01-01T"

# Payloads do not overlap, and their worths are far apart, so no good maximizer has a choice.
STREAMS = {
    "operations": [
        {"id": "a", "covers": ["a1", "a2"], "meta": {"ü": [1, None]}},
        {"id": 7, "covers": [1, 2, 3, 4, 5]},
        {"id": "c", "covers": {"c1": 12.5}},
        {"op": "update", "id": "c", "meta": "new"},
        {"op": "update", "id": "a", "score": 20},
        {"op": "update", "id": "absent", "score": 2},
        {"op": "write", "id": "a", "covers": {"a1": 4}, "unchanged": ["score", "meta"]},
        {"op": "delete", "id": "c"},
        {"id": "7", "covers": ["x"]},
        {"op": "delete", "id": 7, "collection": "*"},
        {"op": "write", "id": "a", "covers": ["y"], "collection": "other", "exclusive": True},
    ],
    "weights": [
        {"id": "a", "covers": ["a1", "a2"]},
        {"id": "b", "covers": ["b1"], "score": 3},
        {"id": "c", "covers": ["heavy"]},
    ],
    "window": [
        {"id": "a", "covers": {"a": 27}},
        {"id": "b", "covers": {"b": 9}},
        {"id": "a", "covers": {"a": 81}},
        {"id": "c", "covers": {"c": 3}},
    ],
    "expiry": [
        {"id": "a", "covers": {"a": 27}, "time": f"{DAY}10:00:00Z"},
        {"id": "b", "covers": {"b": 9}, "time": f"{DAY}10:10:00Z", "expires_at": f"{DAY}10:20:00Z"},
        {"id": "c", "covers": {"c": 3}, "time": f"{DAY}10:30:00Z"},
        {"id": "late", "covers": {"l": 99}, "time": f"{DAY}08:00:00Z"},
        {"id": "d", "covers": {"d": 1}, "time": f"{DAY}11:05:00Z"},
    ],
    "features": [
        {"id": "a", "covers": {"a": 4}},
        {"id": "b", "covers": {"b": 49}},
        {"id": "c", "covers": {"c": 400}},
    ],
    "facility-location": [
        {"id": "a", "vector": [1, 0, 0], "score": 9},
        {"id": "b", "vector": [0, 2, 0], "score": 3},
        {"op": "update", "id": "b", "score": 30},
    ],
    "log-det": [
        {"id": "a", "vector": [1, 0, 0]},
        {"id": "b", "vector": [0, 2, 0], "score": 5},
        {"id": "c", "vector": [0, 0, 3], "score": 50},
    ],
    "data": [{"id": "a", "data": 1}, {"id": "b", "data": 5}, {"id": "c", "data": 25}],
}


def validator(released, kind):
    return Draft202012Validator(json.loads(released.read(f"schemas/{kind}.schema.json")))


def replay(version, folder):
    arguments = ["replay", folder / "events.jsonl", "--batch=1", "--config", folder / "config.toml"]
    [result] = call_all(version, [Call(arguments)])
    assert result.status == 0, result.stderr
    changes = defaultdict(list)
    for change in map(json.loads, result.stdout.splitlines()):
        changes[change["collection"]].append(change)
    return changes


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    events = [{"collection": name} | event for name, each in STREAMS.items() for event in each]
    (folder / "events.jsonl").write_text("".join(f"{json.dumps(event)}\n" for event in events))
    (folder / "config.toml").write_text(CONFIG)
    return folder


def like(new, old):
    """`new` without the fields that `old` lacks, since a release may add some."""
    if isinstance(new, dict) and isinstance(old, dict):
        return {field: like(new[field], old[field]) for field in new if field in old}
    if isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        return list(map(like, new, old))
    return pytest.approx(new, rel=1e-4) if isinstance(new, float) else new


def test_the_changes_are_the_same_and_fit_the_released_schema(released, folder):
    old, new = replay(released, folder), replay(CURRENT, folder)
    assert new.keys() == old.keys() >= STREAMS.keys()
    for name in old:
        for before, now in zip(old[name], new[name], strict=True):
            validator(released, "change").validate(now)
            # A bound may become tighter or looser, as long as it is one.
            assert now["upper_bound"] >= before["value"] * (1 - 1e-4)
            del before["upper_bound"]
            assert like(now, before) == before


def test_generated_events_fit_the_released_schema(released):
    calls = [Call(["generate", "--events=300", "--live=20", "--collections=2"])]
    [result] = call_all(CURRENT, calls)
    events, schema = list(map(json.loads, result.stdout.splitlines())), validator(released, "event")
    assert len(events) == 300
    for event in events:
        schema.validate(event)
