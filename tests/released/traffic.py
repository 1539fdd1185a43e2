"""Seeded traffic with every kind of event and payload, whose outcome timing cannot change."""

import json
import random
import time
from datetime import UTC, datetime
from itertools import count

from jsonschema import Draft202012Validator

from tests.released.truth import TTL, WINDOW, K, Truth, last_counts
from tests.support.waiting import wait_for

# In seconds. A worker's first events wait while Numba compiles.
PATIENCE = 180
SLOTS = 4
CONFIG = f"""
slots = {SLOTS}
k = {K}
heartbeat_ms = 200

[[collections]]
match = "window-*"
window = {WINDOW}

[[collections]]
match = "ttl-*"
ttl = "{TTL}s"

[[collections]]
match = "data"
objective = "builtins:len"
"""

WINDOWED = ["window-covers", "window-vectors"]
# These share their ids, so deletes from `*` and exclusive writes cross slots.
SPREAD = ["default", "covers", "städte/東京", "vectors", "data", "ttl-covers", "ttl-vectors"]


class Traffic:
    """Sends events to a deployment, whose workers it configures, and keeps the truth."""

    def __init__(self, deployment, folder):
        self.truth = Truth()
        self._deployment = deployment
        self._producer = deployment.broker.producer()
        self._random = random.Random(0)
        self._serial = count()
        (folder / "shortlist.toml").write_text(CONFIG)
        deployment.env["SHORTLIST_CONFIG"] = folder / "shortlist.toml"

    def send(self, events):
        for event in events:
            name = event["collection"]
            key = name if name in WINDOWED else event["id"]
            self._producer.produce(self._deployment.events, json.dumps(event), key)
        assert self._producer.flush(60) == 0

    def send_mixture(self, steps):
        self.send(event for _ in range(steps) for event in self._step())

    def send_inserts(self, name, ids):
        self.send(self._applied(self._whole("insert", name, id)) for id in ids)

    def update_every_score(self):
        """Have the workers store each element again, from what they hold in memory."""
        self.send(
            self._applied({"op": "update", "collection": name, "id": id, "score": 1.25})
            for name, elements in self.truth.live.items()
            for id in list(elements)
        )

    def wait_until_published(self, changes, workers):
        """`changes` follows the output topic."""

        def differences():
            found, expected = last_counts(changes.values()), self.truth.counts()
            return {n: (found.get(n), e) for n, e in expected.items() if found.get(n) != e}

        def published():
            assert_running(workers)
            return not differences()

        what = "(applied, live), as found and as expected"
        wait_for(published, lambda: f"{what}: {differences()}", timeout=PATIENCE)
        with self._deployment.broker.follow(self._deployment.dead_letters) as letters:
            wait_for(lambda: len(letters.poll()) >= self.truth.refused, "the dead letters")

    def check(self, changes, released):
        """Hold all that the deployment has written to the truth, and to the released schemas."""
        letters = self._deployment.broker.read_json(self._deployment.dead_letters)
        exported = export(self._deployment)
        self.truth.check_changes(changes.values())
        self.truth.check_export(exported)
        origins = {
            (letter["origin"]["partition"], letter["origin"]["offset"]) for letter in letters
        }
        assert len(letters) == len(origins) == self.truth.refused > 0
        written = {"change": changes.values(), "dead-letter": letters, "event": exported}
        for kind, records in written.items():
            schema = Draft202012Validator(json.loads(released.read(f"schemas/{kind}.schema.json")))
            for record in records:
                schema.validate(record)

    def _step(self):
        choose = self._random.choice
        name = choose(WINDOWED + SPREAD)
        id = f"{'w' if name in WINDOWED else 'é'}{self._random.randrange(40)}"
        steps = [self._insert] * 4 + [self._update, self._write, self._delete]
        if name in SPREAD:
            steps += [choose([self._expiring, self._across_collections, self._refused])]
        return choose(steps)(name, id)

    def _insert(self, name, id):
        yield self._applied(self._whole("insert", name, id))

    def _update(self, name, id):
        fields = self._payload(name) | self._extras() | self._some({"meta": None}, 0.2)
        fields |= self._some({"expires_at": None}, 0.2)
        fields = self._some(fields, 0.7) or {"score": 3}
        yield self._applied({"op": "update", "collection": name, "id": id, **fields})

    def _write(self, name, id):
        event = self._whole("write", name, id)
        if id in self.truth.live[name]:
            kept = self._some(dict.fromkeys(["score", "meta", "expires_at"]), 0.4)
            dropped = {*kept, *self._some(self._payload(name), 0.3)}
            event = {field: value for field, value in event.items() if field not in dropped}
            event["unchanged"] = list(kept)
        yield self._applied(event)

    def _delete(self, name, id):
        yield self._applied({"op": "delete", "collection": name, "id": id})

    def _across_collections(self, name, id):
        exclusive = self._whole("write", name, id) | {"exclusive": True}
        everywhere = {"op": "delete", "collection": "*", "id": id}
        yield self._applied(self._random.choice([exclusive, everywhere]))

    def _expiring(self, name, _):
        """An element that gets a deadline within seconds, which may pass before a worker sees it.

        The id is live by then, so the event takes effect either way, and nothing names it again.
        """
        id, soon = f"brief-{next(self._serial)}", self._random.uniform(0.5, 4)
        insert = self._whole("insert", name, id) | {"score": 50}
        yield self._applied(insert)
        ways = [
            {"op": "update", "collection": name, "id": id, "expires_at": _from_now(soon)},
            insert | {"expires_at": _from_now(soon)},
        ]
        if name.startswith("ttl-"):
            ways = [insert | {"time": _from_now(soon - TTL)}]
        yield self._applied(self._random.choice(ways))
        self.truth.expire(name, id)

    def _refused(self, name, _):
        """Intake refuses the first kind, and only the collection can refuse the second."""
        self.truth.refused += 1
        yield {"op": self._random.choice(["upsert", "write"]), "collection": name, "id": "absent"}

    def _applied(self, event):
        self.truth.apply(event)
        return event

    def _whole(self, op, name, id):
        event = {"op": op, "collection": name, "id": id, **self._payload(name), **self._extras()}
        return event | {"time": _from_now(-self._random.uniform(0, 60))}

    def _payload(self, name):
        rng = self._random
        if name.endswith("vectors"):
            return {"vector": [rng.gauss(0, 1) for _ in range(8)]}
        if name == "data":
            return {"data": {"tags": ["ü", None, rng.random()], "big": 2**62 + rng.randrange(9)}}
        items = [
            rng.choice([item, f"ï{item}"]) for item in rng.sample(range(60), rng.randint(1, 6))
        ]
        return {"covers": rng.choice([items, {str(item): rng.random() for item in items}])}

    def _extras(self):
        serial = next(self._serial)
        extras = {
            "score": self._random.uniform(0.5, 2),
            "meta": self._random.choice([{"serial": serial, "of": ['"ß"', {}]}, str(serial)]),
            "expires_at": _from_now(self._random.uniform(1, 9) * TTL),
        }
        return self._some(extras, 0.6)

    def _some(self, fields, share):
        return {field: value for field, value in fields.items() if self._random.random() < share}


def export(deployment):
    return [json.loads(line) for line in deployment.run("export").stdout.splitlines()]


def assert_running(workers):
    for worker in workers:
        assert worker.status is None, f"A worker exited with {worker.status}:\n{worker.log}"


def _from_now(seconds):
    return datetime.fromtimestamp(time.time() + seconds, UTC).isoformat(timespec="milliseconds")
