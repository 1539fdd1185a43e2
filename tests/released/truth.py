"""What events must leave behind, by the plainest reading of docs/events.md."""

import math
from collections import Counter, defaultdict
from datetime import datetime

import numpy as np
import pytest

K, WINDOW, TTL = 4, 15, 3600
_CONTENT = ("covers", "vector", "data", "score", "meta", "expires_at")


class Truth:
    """The live elements and the counts, once all that is about to expire has expired."""

    def __init__(self):
        self.live = defaultdict(dict)  # collection -> id -> fields, the oldest arrival first
        self.applied = Counter()
        self.refused = 0

    def apply(self, event):
        name, id, op = event["collection"], event["id"], event["op"]
        if name == "*" or event.get("exclusive"):
            for other in self.live.keys() - {name}:
                self._delete(other, id)
        if name == "*":
            return
        elements = self.live[name]
        if op == "delete":
            self._delete(name, id)
        elif op == "insert" or (op == "write" and id not in elements):
            self._insert(name, id, event)
        elif id in elements:
            elements[id] = _edited(elements[id], event)
            self.applied[name] += 1

    def expire(self, name, id):
        del self.live[name][id]

    def _insert(self, name, id, event):
        elements = self.live[name]
        elements.pop(id, None)
        elements[id] = _content(event) | {"time": event["time"]}
        self.applied[name] += 1
        if name.startswith("window-") and len(elements) > WINDOW:
            self.expire(name, next(iter(elements)))

    def _delete(self, name, id):
        self.applied[name] += self.live[name].pop(id, None) is not None

    def counts(self):
        """(applied, live) of each collection that has taken an event."""
        return {name: (count, len(self.live[name])) for name, count in (+self.applied).items()}

    def check_export(self, events):
        exported = defaultdict(list)
        for event in events:
            assert event["op"] == "insert"
            exported[event.get("collection", "default")].append((event["id"], _plain(event)))
        assert exported.keys() == {name for name, elements in self.live.items() if elements}
        for name, found in exported.items():
            expected = [(id, _plain(fields)) for id, fields in self.live[name].items()]
            # Only a window's events share one partition, and so have one order.
            arrange = list if name.startswith("window-") else sorted
            assert arrange(found) == arrange(expected), f"{name} differs"

    def check_changes(self, changes):
        chains = defaultdict(list)
        for change in changes:
            chains[change["collection"]].append(change)
        assert last_counts(changes) == self.counts()
        for name, chain in chains.items():
            _check_chain(name, chain)
            self._check_last(chain[-1])

    def _check_last(self, change):
        elements = self.live[change["collection"]]
        members = [elements[member["id"]] for member in change["members"]]
        assert len(members) == min(K, len(elements))
        assert [m.get("meta") for m in change["members"]] == [m.get("meta") for m in members]
        if all("covers" in member for member in members):
            best = Counter()
            for member in map(_plain, members):
                best |= {item: worth * member["score"] for item, worth in member["covers"].items()}
            assert change["value"] == pytest.approx(math.fsum(best.values()), rel=1e-5)


def last_counts(changes):
    return {change["collection"]: (change["applied"], change["live"]) for change in changes}


def _check_chain(name, chain):
    assert [change["seq"] for change in chain] == list(range(1, len(chain) + 1)), name
    members, applied = set(), 0
    for change in chain:
        before, members = members, {member["id"] for member in change["members"]}
        assert set(change["added"]) == members - before, change
        assert {removal["id"] for removal in change["removed"]} == before - members, change
        assert change["applied"] >= applied, change
        assert not change.get("degraded"), change
        applied = change["applied"]


def _content(event):
    return {field: event[field] for field in _CONTENT if field in event}


def _edited(element, event):
    if event["op"] == "update":
        return element | _content(event)
    kept = {"time", "covers", "vector", "data", *event.get("unchanged", ())}
    return {field: element[field] for field in kept & element.keys()} | _content(event)


def _plain(fields):
    """One spelling for all the ways to write an element."""
    plain = {field: value for field, value in _content(fields).items() if value is not None}
    plain |= {"score": plain.get("score", 1), "time": fields["time"]}
    if isinstance(plain.get("covers"), list):
        plain["covers"] = dict.fromkeys(map(str, plain["covers"]), 1)
    if "vector" in plain:
        plain["vector"] = np.float32(plain["vector"]).tolist()
    for field in plain.keys() & {"time", "expires_at"}:
        plain[field] = datetime.fromisoformat(plain[field])
    return plain
