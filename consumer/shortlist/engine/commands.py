"""Carries out a command on a task."""

import math
from itertools import filterfalse, islice, takewhile

from shortlist.engine.task import Task
from shortlist.events import Command, Configure, Drop, InvalidEvent, Mark

#: The most records that a command may add to one commit.
STEP = 20_000


def execute(task: Task, command: Command, now: float) -> bool:
    """Carry it out, or raise `InvalidEvent` and change nothing.

    False says that it removes more than one commit holds: commit, and then call again. Each of
    those commits leaves a sound state, so the next owner of the slot goes on in the same way.
    """
    task.advance(now)
    step = STEP if task.options.durable else math.inf
    if isinstance(command, Mark):
        task.mark(command)
        is_done = True
    elif isinstance(command, Drop):
        is_done = _drop(task, command.collection, now, step)
    else:
        is_done = _configure(task, command, now, step)
    task.state.note_in_use(command.collection, now)
    task.count_command(is_done=is_done)
    return is_done


def drop_empty(task: Task, before: float, now: float) -> None:
    """Drop the collections that have been empty since that time, as many as one commit holds."""
    state = task.state
    if state.clearing or task.is_rebuilding or task.dropping is not None:
        return
    due = takewhile(lambda name: state.empty_since[name] <= before, state.empty_since)
    # One that is in memory has new events, a change to publish, or elements that may be renewed.
    for name in list(islice(filterfalse(task.collections.__contains__, due), STEP)):
        if len(state.queued) >= STEP or not _drop(task, name, now, STEP):
            break
    task.dropping = None


def _configure(task: Task, command: Configure, now: float, step: float) -> bool:
    name, state = command.collection, task.state
    overrides = state.steering.merged(name, command.options)
    collection = task.collections.get(name)
    try:
        before, options = task.options_of(name), task.options_of(name, overrides)
        options.check_storable()
        before.check_successor(options, allow_expiry=command.allow_expiry)
        selection = None if collection is None else collection.selection.under(options)
    except ValueError as error:
        raise InvalidEvent(f"options: {error}") from None
    if (before.window, before.ttl) != (options.window, options.ttl):
        if collection is not None:
            task.touch(collection)
            if not collection.trim(options, now, step):
                return False
        if not state.write_tombstones(step):
            return False
    state.queued.append(state.steering.override(name, overrides))
    if collection is not None and selection is not None:
        collection.configure(selection)
        task.collections.set_alarm(collection)
        task.publisher.retry(name)
        task.announce(collection)
    elif name in state.counters:
        task.collections.add(empty := task.new_collection(name))
        task.announce(empty)
    return True


def _drop(task: Task, name: str, now: float, step: float) -> bool:
    state, collection = task.state, task.collections.get(name)
    task.dropping = name
    if collection is not None and collection.table.stored > step:
        for id in list(islice(collection.table.stored_ids(), int(step))):
            collection.delete(id, now)
        task.touch(collection)
        return False
    if not state.write_tombstones(step):
        return False
    state.queued += state.steering.forget(name, step)
    if name in state.steering.marks.by_collection:
        return False
    task.forget(name)
    task.dropping = None
    return True
