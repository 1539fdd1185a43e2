"""What events and commands do to a collection, by the plainest reading of the manual.

Times are whole milliseconds. An event meets its element's deadline as of its record's timestamp,
so what a collection holds after some events does not depend on when a worker applied them.
"""

import math
from collections import defaultdict
from functools import cached_property
from typing import Any, NamedTuple


class Event(NamedTuple):
    op: str
    id: str
    timestamp: int
    payload: tuple | None = None
    meta: dict | None = None
    expires_at: int | None = None


class Element(NamedTuple):
    id: str
    payload: tuple
    meta: dict
    #: When its ttl began to count.
    time: int
    deadline: float
    #: The place in its collection's history of the event that wrote this version.
    written: int


class Command(NamedTuple):
    timestamp: int
    fields: dict[str, Any]


class Contents:
    """A collection's elements, played forward from the event at `start`."""

    def __init__(self, history, start=0):
        self._events, self.position = history.events, start
        self._window = history.options.get("window", math.inf)
        self._ttl = 1000 * float(history.options.get("ttl", "inf").removesuffix("s"))
        self.applied = 0
        #: By id, oldest arrival first. Those past their deadlines stay, as a renewal may follow.
        self.stored = {}
        #: By id, each version that it had, and each "deleted" or "expired" that removed it.
        self.fates = defaultdict(list)

    def play(self, applied=math.inf):
        """Go on until so many events have taken effect, or there are no more."""
        while self.applied < applied and self.position < len(self._events):
            self.position += 1
            self.applied += self._apply(self._events[self.position - 1])
        return self

    def live(self, time):
        return {id: element for id, element in self.stored.items() if element.deadline > time}

    def _apply(self, event):
        op, id, now, payload, meta, expires_at = event
        old = self.stored.get(id)
        is_live = old is not None and old.deadline > now
        if op in ("delete", "update") and not is_live:
            return False
        if op == "delete":
            return self._remove(id, "deleted")
        is_arrival = op == "insert" or not is_live
        time = now if is_arrival else old.time
        if op == "update" and expires_at is None:
            deadline = old.deadline
        else:
            deadline = min(expires_at or math.inf, time + self._ttl)
        if is_arrival and deadline <= now:
            return is_live and self._remove(id, "expired")
        if is_arrival:
            self.stored.pop(id, None)
        self.stored[id] = Element(id, payload or old.payload, meta, time, deadline, self.position)
        self.fates[id].append(self.stored[id])
        if len(self.stored) > self._window:
            self._remove(next(iter(self.stored)), "expired")
        return True

    def _remove(self, id, reason):
        del self.stored[id]
        self.fates[id].append(reason)
        return True


class Steering(NamedTuple):
    """What some commands have left: options, and marks by collection and id."""

    overrides: dict
    marks: dict

    def after(self, command):
        if command["op"] == "drop":
            return Steering({}, {key: mark for key, mark in self.marks.items() if key[0] == "*"})
        if command["op"] == "mark":
            marks = self.marks | {(command["collection"], command["id"]): command}
            return self._replace(marks={key: each for key, each in marks.items() if each["mark"]})
        merged = self.overrides | command["options"]
        return self._replace(overrides={key: v for key, v in merged.items() if v is not None})

    def lasting(self, time):
        ends = {key: each.get("expires_at", math.inf) for key, each in self.marks.items()}
        return {key: self.marks[key]["mark"] for key in ends if ends[key] > time}

    def marks_at(self, time):
        """By id. A collection's own mark beats one for every collection, unless that is a ban."""
        marks = self.lasting(time)
        shared = {id: mark for (name, id), mark in marks.items() if name == "*"}
        own = {id: mark for (name, id), mark in marks.items() if name != "*"}
        return shared | own | {id: mark for id, mark in shared.items() if mark == "banned"}


class History:
    """The events and the commands that concern one collection."""

    def __init__(self, options):
        self.options = options
        self.events, self.commands, self.partitions = [], [], set()

    @property
    def is_ordered(self):
        """Over several partitions the order is the worker's choice, except within one id."""
        return len(self.partitions) <= 1

    @cached_property
    def drops(self):
        return [at for at, each in enumerate(self.commands) if each.fields["op"] == "drop"]

    @cached_property
    def steerings(self):
        """After no command, after one, and so on."""
        steerings = [Steering({}, {})]
        for command in self.commands:
            steerings.append(steerings[-1].after(command.fields))
        return steerings

    @cached_property
    def whole(self):
        """The contents after every event, were there no drop."""
        return Contents(self).play()

    @cached_property
    def versions(self):
        fates = (fate for own in self.whole.fates.values() for fate in own)
        return {(it.id, it.meta["version"]): it for it in fates if isinstance(it, Element)}
