"""What the first stage makes of records: packs for the slots of their collections, or letters."""

import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, Protocol

from shortlist.embedding.background import BackgroundEmbedder
from shortlist.embedding.embedder import BATCH, EmbedderDown, texts_among
from shortlist.events import EVERY_COLLECTION, EVICT, Event, EventBatch, InvalidEvent
from shortlist.formats.dead_letters import Origin
from shortlist.formats.routed import Order, Pack, slot_of
from shortlist.inputs.alarm import BadInputAlarm
from shortlist.inputs.control import decode_command
from shortlist.inputs.decoding import Decoded, Decoder, Unavailable
from shortlist.inputs.embedding import embedder_for
from shortlist.inputs.mapping.sightings import Sightings
from shortlist.kafka.clients import Clients
from shortlist.settings.input import InputSettings
from shortlist.worker.outbox import Outbox
from shortlist.worker.path_check import PathCheck


class Intake(Protocol):
    def take(self, records: list[Any], outbox: Outbox) -> tuple[int, Unavailable | None]:
        """Take in records of one partition. Returns how many, and why the next one has to wait.

        If some are left and nothing is in the way, they are offered again in the next turn.
        """

    def end_batch(self) -> None:
        """It is called once a fetch has been taken in, and before any checkpoint."""


class EventIntake:
    def __init__(
        self, clients: Clients, input: InputSettings, slots: int, sightings: Sightings | None
    ) -> None:
        """With no `sightings` yet, this raises `UnknownPath` unless the flags fit the topic."""
        self._decoder = Decoder(input, sightings)
        self.sightings, self._alarm, self._slots = (
            self._decoder.sightings,
            BadInputAlarm(input),
            slots,
        )
        embedder = embedder_for(input, threads=1)
        self._embedder = None if embedder is None else BackgroundEmbedder(embedder)
        self._paths = PathCheck(clients, self._decoder)
        if sightings is None:
            self._paths.at_the_start()
        # Of the batch in hand: how many records it held, and why the bad ones were refused.
        self._records = 0
        self._refusals: list[str] = []

    def take(self, records: list[Any], outbox: Outbox) -> tuple[int, Unavailable | None]:
        filtered = self._decoder.filtered
        decoded = self._decoder.decode_all(records[: BATCH if self._embedder else None])
        if self._embedder is not None:
            decoded = _with_vectors(decoded, self._embedder)
        events, places, timestamps, refusals, done, obstacle = decoded
        if not done:
            return done, obstacle
        outbox.filtered += self._decoder.filtered - filtered
        source = records[0].topic(), records[0].partition()
        for place, error in refusals:
            outbox.refuse_record(error, records[place])
            self._refusals.append(str(error))
        for home, sources, part in by_slot(events, self._slots) if places else ():
            own = [places[n] for n in sources]
            offsets = [records[place].offset() for place in own]
            outbox.add(home, Pack(*source, [timestamps[place] for place in own], offsets, part))
        # The least, so that one producer with a wrong clock does not speak for all.
        least = min(filter(None, timestamps), default=0.0)
        outbox.read_until[source] = least if least <= time.time() else 0.0
        self._records += done
        return done, obstacle

    def end_batch(self) -> None:
        records, refusals = self._records, self._refusals
        self._records, self._refusals = 0, []
        self._paths.before_a_checkpoint()
        self._alarm.count(
            records - len(refusals), len(refusals), refusals[-1] if refusals else None
        )


class CommandIntake:
    def __init__(self, input: InputSettings, slots: int) -> None:
        self._limits, self._slots = input.limits, slots

    def take(self, records: list[Any], outbox: Outbox) -> tuple[int, Unavailable | None]:
        for record in records:
            try:
                command = decode_command(record.value(), self._limits)
            except InvalidEvent as error:
                outbox.refuse_record(error, record)
                continue
            order = Order(Origin(record.topic(), record.partition(), record.offset()), command)
            outbox.add_order(slots_of(command.collection, self._slots), order)
        return len(records), None

    def end_batch(self) -> None:
        """A few bad commands say nothing about the topic."""


def _with_vectors(decoded: Decoded, embedder: BackgroundEmbedder) -> Decoded:
    """None of the records is done until all of their texts are embedded."""
    events, places = decoded.events, decoded.places
    texts = texts_among(events.payload)
    try:
        vectors = embedder.vectors(list(texts.values()))
    except EmbedderDown as cause:
        return decoded._replace(done=0, obstacle=Unavailable(str(cause)))
    if vectors is None:
        return decoded._replace(done=0, obstacle=None)
    refusals = dict(decoded.refusals)
    for at, vector in zip(texts, vectors, strict=True):
        if isinstance(vector, InvalidEvent):
            refusals[places[at]] = vector
        events.payload[at] = vector
    good = [at for at, place in enumerate(places) if place not in refusals]
    return decoded._replace(
        events=events.take(good), places=[places[at] for at in good], refusals=[*refusals.items()]
    )


def slots_of(collection: str, slots: int) -> range | tuple[int]:
    return range(slots) if collection == EVERY_COLLECTION else (slot_of(collection, slots),)


def by_slot(events: EventBatch, slots: int) -> Iterator[tuple[int, list[int], EventBatch]]:
    """Each slot's part of a batch, with the places in the batch that its events come from.

    An event that reaches every collection goes as an eviction to the slots that are not its home.
    """
    sources, events = events.spread()
    homes = {name: slot_of(name, slots) for name in set(events.collection)}
    if len(homes) == 1 and EVERY_COLLECTION not in homes and not any(events.exclusive):
        yield homes.popitem()[1], list(sources), events
        return
    places: defaultdict[int, list[int]] = defaultdict(list)
    rows = zip(events.collection, events.exclusive, events.views, strict=True)
    for at, (name, exclusive, views) in enumerate(rows):
        targets = range(slots) if exclusive or name == EVERY_COLLECTION else [homes[name]]
        if views:  # The first view's copy evicts, and spares the slots that get one of their own.
            others = set(targets) - {homes[view] for view in views} if name == views[0] else ()
            targets = [homes[name], *others]
        for slot in targets:
            places[slot].append(at)
    for slot, own in places.items():
        part = events.take(own)
        for at, name in enumerate(part.collection):
            if homes[name] != slot:
                part[at] = Event(EVICT, EVERY_COLLECTION, part.id[at])
        yield slot, [sources[at] for at in own], part
