"""Reading all that is stored out of the state topic, beside workers that go on writing."""

import time
from collections.abc import Iterator
from contextlib import closing
from operator import attrgetter

from msgspec.structs import replace

from shortlist.engine.image import SlotImage
from shortlist.engine.steering import Steering
from shortlist.events import DELETE, EVERY_COLLECTION, Command, Configure, Event
from shortlist.formats.routed import Order, slot_of
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import KafkaProblem
from shortlist.worker.cut import Cut
from shortlist.worker.restore import StateReader

Line = Event | Command


def slots_to_export(clients: Clients, collection: str | None) -> list[int]:
    slots = clients.partitions(clients.admin(), clients.settings.topics.state)
    return slots if collection is None else [slot_of(collection, len(slots))]


def export_state(
    clients: Clients, collection: str | None = None, cut: Cut | None = None
) -> Iterator[Line]:
    """Each slot as one checkpoint left it: options, marks, and elements in order of arrival.

    With a `cut`, the events and commands follow that bring the slot up to the cut's positions.
    """
    slots = slots_to_export(clients, collection)
    with closing(StateReader(clients)) as reader:
        for slot in slots:
            lines = _stored(_download(reader, slot, cut), collection, cut)
            for line in lines if cut is None else _with_unapplied(lines, cut, slot):
                # Every slot holds the marks for all collections.
                is_shared = line.collection == EVERY_COLLECTION
                if slot == slots[0] if is_shared else collection in (None, line.collection):
                    yield line


def _download(reader: StateReader, slot: int, cut: Cut | None) -> SlotImage:
    reader.start(slot, as_owner=False, end=cut.slots[slot].end if cut else None)
    while not (finished := reader.turn(wait=0.01)):
        pass
    if cut is not None and finished[0].image.position != cut.slots[slot].position:
        raise KafkaProblem("compaction has overtaken the export, which is not whole: run it again")
    return finished[0].image


def _stored(image: SlotImage, collection: str | None, cut: Cut | None) -> Iterator[Line]:
    now = max(time.time(), image.position.clock if image.position else 0)
    commands = _commands(image.steering(), now)
    yield from (command for command in commands if command.collection != image.dropping)
    for name, counters, stored in image.take_collections():
        if collection in (None, name) and name != image.dropping and not image.is_stale:
            yield from stored.inserts(name, counters, now)
            if cut is not None and image.position and image.position.watermark is not None:
                kept, live = (stored.live(counters, at) for at in (image.position.watermark, now))
                cut.undecided += len(kept) - len(live)


def _commands(steering: Steering, now: float) -> Iterator[Command]:
    for name, options in sorted(steering.overrides.items()):
        yield Configure(name, options, allow_expiry=bool(options.keys() & {"window", "ttl"}))
    for mark in sorted(steering.marks, key=attrgetter("rank")):
        if mark.expires_at > now:
            yield mark


def _with_unapplied(stored: Iterator[Line], cut: Cut, slot: int) -> Iterator[Line]:
    """An event that reaches every collection is spelled out for those of this slot alone.

    Other slots may have applied it, and later events too, which it must not undo.
    """
    unapplied = _unapplied(cut, slot)
    homes = {e.id: set[str]() for e in unapplied if isinstance(e, Event) and e.spans_collections}

    def noted(line: Line) -> Line:
        if isinstance(line, Event) and line.id in homes:
            homes[line.id].add(line.collection)
        return line

    yield from map(noted, stored)
    for line in _unapplied(cut, slot):
        if not isinstance(line, Event) or not line.spans_collections:
            yield noted(line)
            continue
        for name in sorted(homes[line.id].difference(line.views or [line.collection])):
            homes[line.id].remove(name)
            yield Event(DELETE, name, line.id)
        if line.collection != EVERY_COLLECTION:
            yield noted(replace(line, exclusive=False, views=()))


def _unapplied(cut: Cut, slot: int) -> Iterator[Line]:
    for pack in cut.unapplied(slot):
        yield from [pack.command] if isinstance(pack, Order) else pack.events
