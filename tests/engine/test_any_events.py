"""No valid event stops a task: every step ends, every record fits, and a restore is whole."""

import json
import math
import random
from collections import Counter

import numpy as np
import pytest

from shortlist.engine import image, task
from shortlist.engine.task import Allowance
from shortlist.events import format_time, parse_time
from shortlist.events.payloads import Data, strengths_of
from shortlist.maximizers.catalogue import WORKER_MAXIMIZERS
from shortlist.store import table
from tests.engine.model import Model, fields_of
from tests.engine.slot import Slot

#: By collection: the kinds of payload that it is sent, and its options.
KINDS = {
    "any": (("covers", "vector"), {}),
    "window": (("covers",), {"window": 5, "item_weights": {"a=1": 1e20, "a=2": 0}}),
    "ttl": (("covers",), {"ttl": 40, "score_power": 2}),
    "sqrt": (("covers",), {"objective": "features"}),
    "log1p": (("vector",), {"objective": "features", "saturation": "log1p"}),
    "cap": (("covers",), {"objective": "features", "saturation": "cap", "cap": 2}),
    "facility": (("vector",), {"objective": "facility-location", "window": 9, "ttl": 90}),
    "log-det": (("vector",), {"objective": "log-det"}),
    "rbf": (("vector",), {"objective": "log-det", "kernel": "rbf", "score_power": 3}),
    "own": (("data",), {"objective": "builtins:max"}),
}
IDS = [*"abcdefghijkl", "é" * 128]


class Traffic:
    def __init__(self, seed):
        self.chance = random.Random(seed)

    def amount(self):
        return self.chance.choice([0, 1, 1, 10 ** self.chance.uniform(-15, 15)])

    def payload(self, name):
        chance = self.chance
        kind = chance.choice(KINDS[name][0])
        if kind == "data":
            return {"data": self.amount()}
        if kind == "vector":
            size, first = 2.0 ** chance.randint(-60, 60), chance.choice([1, 1, 2])
            return {"vector": [size * n for n in (first, *chance.choices(range(3), k=2))]}
        items = [f"{chance.choice('ab')}={chance.randrange(9)}" for _ in range(chance.randrange(5))]
        if chance.random() < 0.3:
            return {"covers": {item: self.amount() for item in items}}
        return {"covers": [*items, chance.randrange(5)]}

    def content(self, name, now):
        chance = self.chance
        fields = {
            "score": self.amount(),
            "meta": {chance.choice("xyz"): chance.randrange(3)},
            "expires_at": chance.choice([None, format_time(now + chance.randint(-3, 80))]),
        }
        return {key: value for key, value in fields.items() if chance.random() < 0.5}

    def events(self, now):
        chance = self.chance
        name, id = chance.choice(list(KINDS)), chance.choice(IDS)
        target, kind = {"collection": name, "id": id}, chance.random()
        whole = target | self.payload(name) | self.content(name, now)
        if kind < 0.45:
            return [whole | {"op": "insert", "time": format_time(now - chance.randrange(45))}]
        if kind < 0.6:
            return [chance.choice([whole, target | self.content(name, now)]) | {"op": "update"}]
        if kind < 0.78:
            parts = ["score", "expires_at", "meta", "meta.x", "covers.a"]
            unchanged = chance.sample(parts, chance.choice([0, 0, 1, 2]))
            return [whole | {"op": "write", "unchanged": unchanged, "exclusive": kind < 0.62}]
        if kind < 0.97:
            return [target | {"op": "delete", "collection": "*" if kind < 0.8 else name}]
        if kind < 0.995:
            return [target | {"op": "delete", "id": each} for each in IDS]
        return self.merges(target | {"op": "write", "collection": "sqrt"})

    def merges(self, target):
        """Writes that each fit a record, and that together end within bytes of its limit."""
        room = 990_000 - 8 * 60_000 - self.chance.randint(150, 500)
        kept = ["covers.a", *(f"meta.{n}" for n in range(8))]
        first = self.chance.choice([["a=" + "x" * room], {"a=" + "x" * room: 0.5}])
        writes = [target | {"covers": first}]
        writes += [
            target | {"covers": [n], "meta": {str(n): "m" * 60_000}, "unchanged": kept}
            for n in range(8)
        ]
        return [
            *writes,
            target | {"op": "update", "covers": ["b=" + "y" * 520_000]},
            target | {"op": "delete"},
        ]


def in_memory(slot):
    def plain(payload):
        if isinstance(payload, np.ndarray):
            return payload.tolist()
        return payload.value if isinstance(payload, Data) else strengths_of(payload)

    def element(table, id):
        fields = {name: table.field(id, name) for name in ("score", "expires_at", "time")}
        meta = json.loads(table.field(id, "meta") or "null")
        return id, fields | {"payload": plain(table.payload(id)), "meta": meta}

    tables = {each.name: each.table for each in slot.task.collections if len(each)}
    return {name: [element(table, id) for id in table] for name, table in tables.items()}


def stored(slot):
    found = {}
    for event in slot.export():
        element = {"score": 1.0, "meta": None, "expires_at": math.inf} | fields_of(event)
        if "vector" in event:
            element["payload"] = np.float32(event["vector"]).tolist()
        found.setdefault(event["collection"], []).append((event["id"], element))
    return found


class Reader:
    """Follows the changes, and holds each to the model as it stands at its commit."""

    def __init__(self):
        self.members, self.seq, self.count = {}, Counter(), 0

    def read(self, slot, model):
        for change in slot.published[self.count :]:
            name, ids = change["collection"], {each["id"] for each in change["members"]}
            self.seq[name] += 1
            before = self.members.get(name, set())
            assert change["seq"] == self.seq[name]
            assert ids == before - {each["id"] for each in change["removed"]} | set(change["added"])
            assert 0 <= change["value"] <= change["upper_bound"] < 1e300
            assert parse_time(change["time"]) == slot.now
            self.members[name] = ids
            if model is not None:
                live = model.live[name]
                assert (change["live"], change["applied"]) == (len(live), model.applied[name])
                assert all(
                    each.get("meta") == live[each["id"]]["meta"]
                    for each in change["members"]
                    if "meta_omitted" not in change
                )
                assert all(
                    (each["reason"] == "displaced") == (each["id"] in live)
                    for each in change["removed"]
                )
        self.count = len(slot.published)


def fail(name, error):
    raise AssertionError(f"selection failed in {name}") from error


@pytest.mark.parametrize("seed", range(8))
def test_task_follows_any_valid_events_through_restores(seed, monkeypatch):
    traffic, maximizer = (
        Traffic(seed),
        ("refined", *WORKER_MAXIMIZERS, "refined", "refined", "refined")[seed % 8],
    )
    chance, reader, seen = traffic.chance, Reader(), Counter()
    if seed % 2:  # Small limits take the paths of large collections.
        monkeypatch.setattr(table, "FLUSH_BYTES", 700)
        monkeypatch.setattr(image, "_MOST_RAW_BYTES", 300)
        monkeypatch.setattr(task, "FAN_OUT", 2)
        monkeypatch.setattr("shortlist.engine.collections._FEW", 1)
        monkeypatch.setattr("shortlist.engine.collections._AWAKE", 1)
    tables = {
        name: options | {"k": chance.randint(1, 4), "maximizer": maximizer}
        for name, (_, options) in KINDS.items()
    }
    settings = {"tables": tables, "heartbeat_seconds": 5, "refresh_timeout": 30, "on_trouble": fail}
    slot = Slot(**settings)
    model = Model(slot.task.options.options_for)
    for _ in range(60):
        slot.now += chance.choice([0, 1, 2, 30])
        slot.allowance = Allowance(
            chance.choice([1, math.inf]), chance.choice([0, math.inf, math.inf])
        )
        for event in (
            each for _ in range(chance.randrange(40)) for each in traffic.events(slot.now)
        ):
            refusals = len(slot.refusals)
            slot.apply(event)
            reader.read(slot, None)
            model.evict(event, slot.now)
            if len(slot.refusals) == refusals:
                model.apply(event, slot.now)
        slot.commit()
        model.expire(slot.now)
        reader.read(slot, model)
        truth = {name: list(live.items()) for name, live in model.live.items() if live}
        assert in_memory(slot) == truth
        slot.log = compacted(slot.log)
        if chance.random() < 0.25:
            slot.restart(**settings)
            assert in_memory(slot) == stored(slot) == truth
            seen["restores"] += 1
    slot.allowance = Allowance()
    slot.commit()
    reader.read(slot, model)
    for name, ids in reader.members.items():
        assert ids <= model.live[name].keys()
        assert maximizer != "refined" or len(ids) == min(tables[name]["k"], len(model.live[name]))
    seen.update(error.code for error in slot.refusals)
    assert seen.keys() == {"restores", "payload", "incomplete", "limit"}
    assert all(
        error.code != "payload" or "collection takes" in str(error) for error in slot.refusals
    )
    assert any(change["live"] == 0 for change in slot.published)


def compacted(log):
    """The last record of each key, in the log's order, and now and then an older one too."""
    last = {key: at for at, (key, _) in enumerate(log)}
    return [record for at, record in enumerate(log) if last[record[0]] == at or at % 7 == 0]
