"""A steady, seeded stream of every kind of event and command, with bad records among them."""

import itertools
import json
import random
import threading
import time

#: What workers select with, and what the checker holds them to.
SELECTION = """
k = 10
objective = "coverage"
view = ["{shop}", "{shop}/{aisles}", "all"]
meta_fields = ["version", "brand", "aisle", "price"]
collections = [
    {match = "large-*", k = 50},
    {match = "window-*", window = 200, k = 20},
    {match = "capped-*", max_per = {brand = 2}, k = 20},
    {match = "balanced-*", min_per = {aisle = 1}},
    {match = "budget-*", budget = 150, cost = "price", max_per = {brand = 3}},
    {match = "ttl-*", ttl = "6s"},
    {match = "topics-*", objective = "facility-location"},
    {match = "varied-*", objective = "log-det"},
    {match = "visitor-*", window = 10},
    {match = "all", max_per = {brand = 4}, k = 50},
]
"""
# A collection keyed by its name has one order, so each of its changes can be checked in full.
# One keyed by id is spread over all partitions, as users are told to do.
KEYED_BY_NAME = [
    *("large-0", "window-0", "capped-0", "balanced-0", "budget-0"),
    *("ttl-0", "leases-0", "topics-0", "varied-0", "visitor-0", "visitor-1"),
]
KEYED_BY_ID = ["large-1", "budget-1", "ttl-1", "leases-1", "topics-1"]
#: Rows reach their collections through views. Those of the first region share one key.
REGIONS = [("oslo", "riga"), ("rome",)]
AISLES = ["food", "toys"]
SHOPS = [shop for region in REGIONS for shop in region]
VIEWS = ["all", *SHOPS, *(f"{shop}/{aisle}" for shop in SHOPS for aisle in AISLES)]
COLLECTIONS = KEYED_BY_NAME + KEYED_BY_ID + VIEWS

BAD_EVENTS = [
    b"{not json",
    b'{"op": "insert", "covers": []}',
    b'{"op": "upsert", "id": "x"}',
    # Only the second stage can refuse this one.
    b'{"op": "insert", "collection": "large-0", "id": "x", "vector": [1, 2]}',
]
BAD_COMMAND = {"op": "configure", "collection": "large-0", "options": {"k": 0}}
CONFIGURATIONS = {
    "large-0": [{"k": 30}, {"k": None}, {"max_per": {"brand": 3}}, {"max_per": None}],
    "capped-0": [{"max_per": {"brand": 1}}, {"max_per": None}, {"k": 50}, {"k": None}],
    "balanced-0": [{"min_per": {"aisle": 2}, "k": 20}, {"min_per": None, "k": None}],
    "budget-0": [{"budget": 60}, {"budget": 400}, {"k": 20}, {"budget": None, "k": None}],
    "topics-0": [{"k": 20}, {"k": None}],
    "visitor-0": [{"k": 12}],
    "all": [{"k": 25}, {"k": None}],
}
MARKED = ["large-0", "window-0", "capped-0", "balanced-0", "budget-0", "leases-0", "varied-0"]

IDS = 300
#: The first ids cover the most, so they are often members. They are the ones that get marks.
STARS = 12
DIMENSIONS = 32
RECORDS_PER_COMMAND = 400
_DAY_MS = 86_400_000


class Traffic:
    """Yields (topic's suffix, key, value) for ever, put together from parts encoded beforehand.

    Ids are few, so members are deleted and replaced often, and about as many renewals come too
    late as in time. Every write has a `version` of its own, so a member shows what it stands for.
    """

    def __init__(self, seed, clock=time.time):
        self._rng, self._clock = (rng := random.Random(seed)), clock
        centres = [[rng.gauss(0, 1) for _ in range(DIMENSIONS)] for _ in range(15)]

        def covers(least, most):
            return _fields(covers=rng.sample(range(800), rng.randint(least, most)))

        def vector():
            return _fields(vector=[round(rng.gauss(x, 0.7), 2) for x in rng.choice(centres)])

        def attributes():
            price = {"price": rng.randint(1, 40)} if rng.random() < 0.95 else {}
            return _fields(brand=f"b{rng.randrange(15)}", aisle=f"a{rng.randrange(6)}", **price)

        self._covers = [covers(1, 12) for _ in range(2000)]
        self._star_covers = [covers(12, 16) for _ in range(200)]
        self._vectors = [vector() for _ in range(1000)]
        self._attributes = [attributes() for _ in range(500)]

    def __iter__(self):
        rng = self._rng
        for version in itertools.count():
            if version % RECORDS_PER_COMMAND == RECORDS_PER_COMMAND - 1:
                yield "control", None, json.dumps(self._command()).encode()
            elif (draw := rng.random()) < 0.005:
                yield "events", None, rng.choice(BAD_EVENTS)  # A key would stand in for the id.
            else:
                key, fields = self._row(version) if draw < 0.15 else self._event(version)
                yield "events", key, f"{{{fields}}}".encode()

    def _event(self, version):
        rng = self._rng
        name, draw = rng.choice(KEYED_BY_NAME + KEYED_BY_ID), rng.random()
        family, is_spread = name.partition("-")[0], name in KEYED_BY_ID
        number = rng.randrange(STARS if family == "visitor" else IDS)
        id = f"{'s' if is_spread else 'v' if family == 'visitor' else 'e'}{number}"
        key, target = id if is_spread else name, f'"collection":"{name}","id":"{id}"'
        meta = f'"meta":{{"version":{version},{rng.choice(self._attributes)}}}'
        payload = rng.choice(self._payloads(family, number))
        # A visitor's events all count, which lets the checker find where a drop fell among them.
        if family == "visitor":
            return key, f'"op":"insert",{target},{payload},{meta}'
        if draw < 0.01 and is_spread:
            return key, f'"op":"delete","collection":"*","id":"{id}"'
        if draw < 0.15:
            return key, f'"op":"delete",{target}'
        if family == "leases" or (family == "ttl" and rng.random() < 0.5):
            lease = _DAY_MS if rng.random() < 0.05 else rng.randint(-200, 5000)
            meta += f',"expires_at":{round(self._clock() * 1000) + lease}'
        if draw < 0.45:
            return key, f'"op":"update",{target},{meta}'
        return key, f'"op":"{"update" if draw < 0.55 else "insert"}",{target},{payload},{meta}'

    def _payloads(self, family, number):
        if family in ("topics", "varied"):
            return self._vectors
        return self._star_covers if number < STARS else self._covers

    def _row(self, version):
        rng = self._rng
        shops = rng.choice(REGIONS)
        id = f"{shops[0]}-{rng.randrange(IDS)}"
        key = "north" if shops is REGIONS[0] else id
        if rng.random() < 0.15:
            return key, f'"op":"delete","id":"{id}"'
        aisles = json.dumps(rng.sample(AISLES, rng.randint(0, 2)))
        place = f'"shop":"{rng.choice(shops)}","aisles":{aisles}'
        content = f"{rng.choice(self._covers)},{rng.choice(self._attributes)}"
        return key, f'"id":"{id}",{place},{content},"version":{version}'

    def _command(self):
        rng = self._rng
        draw, star = rng.random(), rng.randrange(STARS)
        if draw < 0.03:
            return BAD_COMMAND
        if draw < 0.13:
            return {"op": "drop", "collection": f"visitor-{rng.randrange(2)}"}
        if draw < 0.35:
            name = rng.choice(list(CONFIGURATIONS))
            options = rng.choice(CONFIGURATIONS[name])
            return {"op": "configure", "collection": name, "options": options}
        if draw < 0.42:
            name, id, mark = f"visitor-{rng.randrange(2)}", f"v{star}", "pinned"
        elif draw < 0.5:
            name, id, mark = "*", f"e{star}", rng.choice(["banned", None, None])
        else:
            # So few can be pinned that the pins leave room for every minimum.
            usual = "pinned" if star < 3 else "given" if star < 6 else "banned"
            name, id, mark = rng.choice(MARKED), f"e{star}", rng.choice([usual, usual, None])
        command = {"op": "mark", "collection": name, "id": id, "mark": mark}
        if mark and rng.random() < 0.3:
            command["expires_at"] = round(self._clock() * 1000) + rng.randint(500, 5000)
        return command


def _fields(**fields):
    return json.dumps(fields, separators=(",", ":"))[1:-1]


class Load:
    """Produces `rate` records a second for the length of a `with`, through any outage."""

    TICK = 0.1

    def __init__(self, deployment, source, rate):
        patient = {"message.timeout.ms": 0, "queue.buffering.max.messages": 0, "linger.ms": 50}
        self._producer = deployment.broker.producer(patient)
        self._name, self._source, self._rate = deployment.name, iter(source), rate
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._produce)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, failure, *_):
        self._stop.set()
        self._thread.join()
        assert failure or self._producer.flush(180) == 0, "The load was not delivered"

    def _produce(self):
        began, sent = time.monotonic(), 0
        while not self._stop.wait(self.TICK):
            due = round(self._rate * (time.monotonic() - began))
            for suffix, key, value in itertools.islice(self._source, due - sent):
                self._producer.produce(f"{self._name}.{suffix}", value, key)
            sent = due
            self._producer.poll(0)
