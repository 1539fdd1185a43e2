"""Reading all that is stored out of the state topic, beside workers that go on writing."""

import time
from collections.abc import Iterator
from contextlib import closing
from operator import attrgetter

from shortlist.engine.steering import Steering
from shortlist.events import EVERY_COLLECTION, Command, Configure, Event
from shortlist.kafka.clients import Clients
from shortlist.worker.restore import StateReader


def export_state(clients: Clients) -> Iterator[Event | Command]:
    """Each slot as one checkpoint left it: options, marks, and elements in order of arrival."""
    slots = clients.partitions(clients.admin(), clients.settings.topics.state)
    with closing(StateReader(clients)) as reader:
        for slot in slots:
            reader.start(slot, as_owner=False)
            while not (finished := reader.turn(wait=0.01)):
                pass
            image = finished[0].image
            now = max(time.time(), image.position.clock if image.position else 0)
            # Every slot holds the marks for all collections.
            yield from _commands(image.steering(), now, with_shared=slot == slots[0])
            for name, counters, stored in image.take_collections():
                yield from stored.inserts(name, counters, now)


def _commands(steering: Steering, now: float, *, with_shared: bool) -> Iterator[Command]:
    for name, options in sorted(steering.overrides.items()):
        yield Configure(name, options, allow_expiry=bool(options.keys() & {"window", "ttl"}))
    for mark in sorted(steering.marks, key=attrgetter("rank")):
        if mark.expires_at > now and (with_shared or mark.collection != EVERY_COLLECTION):
            yield mark
