"""Reading every live element out of the state topic, beside workers that go on writing."""

import time
from collections.abc import Iterator
from contextlib import closing

from shortlist.events import Event
from shortlist.kafka.clients import Clients
from shortlist.worker.restore import StateReader


def export_elements(clients: Clients) -> Iterator[Event]:
    """Each collection's elements in order of arrival, as one checkpoint of its slot left them."""
    slots = clients.partitions(clients.admin(), clients.settings.topics.state)
    with closing(StateReader(clients)) as reader:
        for slot in slots:
            reader.start(slot, as_owner=False)
            while not (finished := reader.turn(wait=0.01)):
                pass
            image = finished[0].image
            now = max(time.time(), image.position.clock if image.position else 0)
            for name, counters, stored in image.take_collections():
                yield from stored.inserts(name, counters, now)
