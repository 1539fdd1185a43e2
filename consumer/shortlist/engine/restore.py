"""Rebuilds a task from its stored state, under today's options."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from msgspec.structs import replace

from shortlist.engine.collection import Collection
from shortlist.engine.image import SlotImage, StoredCollection
from shortlist.engine.options import Options
from shortlist.engine.task import Task
from shortlist.engine.task_state import TaskState
from shortlist.engine.time_limit import OutOfTime, within
from shortlist.errors import Failure
from shortlist.formats.state import Counters, Fate, decode_members, element_keys, encode_counters
from shortlist.store.expiry import deadline, survivors
from shortlist.store.table import ElementTable

log = logging.getLogger(__name__)


def restore(task: Task, image: SlotImage, now: float, allow_expiry: bool) -> Iterator[float]:
    """Fill an empty task, and yield the fraction that is done, often enough for a loop to turn."""
    total, done, state = max(1, image.count), 0, task.state
    state.clock = state.watermark = image.position.clock if image.position else now
    if image.position and image.position.watermark is not None:
        state.watermark = image.position.watermark
    state.steering, state.options = image.steering(), image.options
    state.clearing = state.is_stale = image.is_stale
    task.is_rebuilding, task.dropping = image.is_rebuilding, image.dropping
    for name in state.steering.overrides:
        _check_overrides(task, name)
    emptied: list[tuple[float, str]] = []
    for name, counters, stored in image.take_collections():
        options, size = task.options_of(name), len(stored)
        state.queued += state.options.use(counters.options, options)
        if image.is_stale:
            counters = _reset(state, name, counters, stored)
        stored.move_to_tables()
        # Under other limits, what was hidden or would be is gone.
        differ = _limits_differ(counters, options)
        clocks = (state.clock, now) if differ else (state.watermark, state.watermark)
        if dead := _remove_dead(name, stored, counters, options, clocks, allow_expiry):
            state.expired.update(element_keys(name, dead))
            state.clearing |= differ
            counters = replace(counters, reported=False)
        state.counters[name] = counters
        if not len(stored) or counters.empty_since:
            emptied.append((counters.empty_since or now, name))
        for fraction in _rebuild(task, name, counters, stored, now):
            yield (done + fraction * size) / total
        done += size
        yield done / total
    state.queued += state.options.release_unused()
    state.empty_since.update((name, since) for since, name in sorted(emptied))


def _reset(state: TaskState, name: str, counters: Counters, stored: StoredCollection) -> Counters:
    """Forget a collection's elements. The readers' last list stays, for the next change's steps."""
    state.expired.update(element_keys(name, stored.clear()))
    members = decode_members(stored.members) if stored.members else []
    pending: dict[str, Fate] = {id: "deleted" for id, _ in members}
    counters = replace(counters, applied=0, reported=False, pending=pending or None)
    state.queued.append(encode_counters(name, counters))
    return counters


def _check_overrides(task: Task, name: str) -> None:
    try:
        task.options_of(name)
    except ValueError as error:
        raise Failure(
            f"the settings do not go with what `configure` has set for collection {name!r} "
            f"({error}). Start with the earlier settings, and take that option back first"
        ) from None


def _rebuild(
    task: Task, name: str, counters: Counters, stored: StoredCollection, now: float
) -> Iterator[float]:
    options = task.options_of(name)
    has_new_options = counters.options != options.digest
    members = decode_members(stored.members) if stored.members else []
    owes_a_change = has_new_options or counters.unsettled
    owes_a_record = owes_a_change or not counters.reported or _limits_differ(counters, options)
    if not (size := len(stored)) and not members and (task.is_rebuilding or not owes_a_record):
        return
    collection = _collection_of(task, name, list(stored.tables.values()), has_new_options)
    collection.hide(min(now, task.state.clock))
    hidden = len(collection.table.hidden)
    task.state.note_size(name, size - hidden, hidden)
    owes_a_record |= collection.hide(now)
    # A member has expired since. Or a restore under a tighter limit wrote only its tombstone.
    owes_a_change |= not all(id in collection.table for id, _ in members)
    collection.published.resume(members, counters.pending or {})
    selection = collection.selection
    selection.now = now
    selection.chosen = (
        [] if has_new_options else [id for id, _ in members if id in collection.table]
    )
    if selection.objective is not None:
        yield from selection.load()
        selection.stale = True
        # The collection's first refresh meets the same failure, and reports it.
        with suppress(Exception, OutOfTime):
            within(collection.time_limit, partial(selection.resume, reconsider=owes_a_change))
    task.collections.add(collection)
    if owes_a_change:
        task.publisher.urgent.add(name)
    if owes_a_change or owes_a_record or selection.stale or collection.table.dirty:
        task.touch(collection)
    else:
        task.settle(collection)


def _collection_of(
    task: Task, name: str, tables: list[ElementTable], has_new_options: bool
) -> Collection:
    """The collection of the first table that its objective takes. All else is a misfit.

    Under the same options, only release 0.1.0 can have stored one: while a collection's objective
    failed at a restore, it took every event unchecked.
    """
    collection, misfits = task.new_collection(name), []
    for table in filter(len, tables):
        table.sort()
        if not len(collection):
            collection = task.new_collection(name, table)
        for id, error in collection.selection.refusals(table):
            if has_new_options:
                raise Failure(
                    f"the new options of collection {name!r} do not suit its stored elements "
                    f"({error}). Start with the earlier ones, or give it a [[collections]] table"
                )
            misfits += [(event, error) for event in table.elements([id]).as_inserts(name)]
            table.remove(id)
    collection.table.dirty = {event.id: None for event, _ in misfits}
    task.state.misfits += misfits
    return collection


def _limits_differ(counters: Counters, options: Options) -> bool:
    return (counters.window, counters.ttl) != (options.window, options.ttl)


def _remove_dead(
    name: str,
    stored: StoredCollection,
    before: Counters,
    options: Options,
    clocks: tuple[float, float],
    allow_expiry: bool,
) -> list[str]:
    """Remove and return the ids that are gone: by each of `clocks`, under old and new limits."""
    if not stored.tables:
        return []
    (clock, now), tables = clocks, stored.tables.values()
    parts = [table.columns("id", "arrival", "expires_at", "time") for table in tables]
    ids, arrivals, expires_at, times = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(arrivals, kind="stable")
    old, new = (deadline(expires_at, times, each.ttl)[order] for each in (before, options))
    alive = survivors(old, before.window, clock)
    kept = survivors(new[alive], options.window, now)
    if lost := np.count_nonzero(survivors(old[alive], before.window, now) & ~kept):
        loss = f"{lost:,} of the {len(kept):,} elements of collection {name!r}"
        if not allow_expiry:
            raise Failure(
                f"a tighter window or ttl would delete {loss} for good. "
                "Start with the earlier value, or with --allow-expiry"
            )
        log.warning("a tighter window or ttl deletes %s", loss)
    alive[alive] = kept
    dead: list[str] = ids[order[~alive]].tolist()
    for table in tables:
        for id in dead:
            table.remove(id)
    return dead
