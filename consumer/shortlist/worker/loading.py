"""Rebuilds a slot's collections from its stored state, under today's options."""

import logging
from collections.abc import Iterator

import numpy as np

from shortlist.engine import Collection, Member, Options, Summary
from shortlist.errors import Failure
from shortlist.events import InvalidEvent
from shortlist.formats.state import SlotImage, StoredCollection
from shortlist.worker.holdings import Account, Holdings
from shortlist.worker.quarantine import Quarantined

log = logging.getLogger(__name__)

_SLICE = 5000


def load(image: SlotImage, holdings: Holdings, now: float, allow_expiry: bool) -> Iterator[float]:
    """Fill `holdings`, and yield the share that is done, often enough for the loop to turn."""
    total, done = max(1, image.count), 0
    holdings.clock = clock = image.position.clock if image.position else now
    for name in image.names():
        stored, collection = image.take(name), holdings.collections.new(name)
        alive = _sift(stored, collection.options, clock, now, allow_expiry)
        if not alive.all():
            holdings.journal.expired.update(stored.elements[~alive].keys())
            holdings.clearing |= _limits_differ(stored, collection.options)
            counters = stored.counters._replace(reported=False)
            stored = stored._replace(counters=counters, elements=stored.elements[alive])
        for count in _rebuild(stored, collection, holdings):
            yield (done + count) / total
        done += len(alive)
        yield done / total


def _rebuild(stored: StoredCollection, collection: Collection, holdings: Holdings) -> Iterator[int]:
    counters, options = stored.counters, collection.options
    new_options = counters.options != holdings.digest(options)
    reselect = new_options or counters.unsettled
    owes_a_record = reselect or not counters.reported or _limits_differ(stored, options)
    try:
        yield from _fill(collection, stored, reselect)
    except Exception as error:
        if new_options and isinstance(error, InvalidEvent):
            raise Failure(
                f"the new options of collection {stored.name!r} do not suit its stored elements "
                f"({error}). Start with the earlier ones, or give it a [[collections]] table"
            ) from None
        # Its first selection meets the same failure, and reports it.
        collection, owes_a_record = Quarantined(stored.name, options), True
        yield from _fill(collection, stored, reselect)
    holdings.adopt(collection, Account(counters, len(collection), reselected=reselect))
    if owes_a_record:
        holdings.collections.touch(collection)


def _limits_differ(stored: StoredCollection, options: Options) -> bool:
    return (stored.counters.window, stored.counters.ttl) != (options.window, options.ttl)


def _sift(
    stored: StoredCollection, options: Options, clock: float, now: float, allow_expiry: bool
) -> np.ndarray:
    """Which stored elements are still live. `clock` is the time of the last checkpoint."""
    elements, before = stored.elements, stored.counters
    alive = elements.alive(before.window, before.ttl, clock)
    candidates = elements[alive]
    kept = candidates.alive(options.window, options.ttl, now)
    lost = np.count_nonzero(candidates.alive(before.window, before.ttl, now) & ~kept)
    if lost:
        loss = f"{lost:,} of the {len(candidates):,} elements of collection {stored.name!r}"
        if not allow_expiry:
            raise Failure(
                f"a tighter window or ttl would delete {loss} for good. "
                "Start with the earlier value, or with --allow-expiry"
            )
        log.warning("a tighter window or ttl deletes %s", loss)
    alive[alive] = kept
    return alive


def _fill(collection: Collection, stored: StoredCollection, reselect: bool) -> Iterator[int]:
    for start in range(0, len(stored.elements), _SLICE):
        collection.restore(stored.elements[start : start + _SLICE].decode())
        yield len(collection)
    members = [Member(id, gain) for id, gain in stored.members]
    summary = Summary(stored.counters.seq, stored.counters.applied, members)
    collection.resume(summary, reselect=reselect)
