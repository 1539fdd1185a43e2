"""A task as a worker runs it, with a list for its state partition and a clock turned by hand."""

import json
import math

from shortlist.engine.commands import execute
from shortlist.engine.image import SlotImage
from shortlist.engine.options import Options
from shortlist.engine.restore import restore
from shortlist.engine.task import Allowance, Task, TaskOptions
from shortlist.events import EventBatch, InvalidEvent, format_time, parse_command, parse_event
from shortlist.formats.dead_letters import Origin
from shortlist.formats.events import encode_event
from shortlist.formats.records import MAX_RECORD_BYTES
from shortlist.formats.routed import (
    Order,
    Pack,
    Unstorable,
    decode_pack,
    encode_order,
    encode_packs,
)
from shortlist.formats.state import ExtendedPosition, encode_position

START = 1_800_000_000.0


def insert(id, covers=None, **fields):
    """An element that covers only itself, unless it is given a payload."""
    payload = {} if {"data", "vector"} & fields.keys() else {"covers": covers or [id]}
    return {"op": "insert", "id": id, **payload, **fields}


def update(id, **fields):
    return {"op": "update", "id": id, **fields}


def write(id, **fields):
    return {"op": "write", "id": id, **fields}


def delete(id, **fields):
    return {"op": "delete", "id": id, **fields}


def mark(id, mark, **fields):
    return {"op": "mark", "id": id, "mark": mark, **fields}


def configure(collection="default", allow_expiry=False, **options):
    fields = {"collection": collection, "options": options, "allow_expiry": allow_expiry}
    return {"op": "configure", **fields}


def drop(collection="default"):
    return {"op": "drop", "collection": collection}


def after(seconds):
    return format_time(START + seconds)


def member_ids(change):
    return sorted(member["id"] for member in change["members"])


class Slot:
    def __init__(self, **settings):
        self.now, self.log, self.published, self.refusals, self.commits = START, [], [], [], []
        self.allowance = Allowance()
        self.restart(**settings)

    def restart(self, *, allow_expiry=False, tables=None, **settings):
        """Forget what no commit holds. `tables` are the options of some collections, by name."""
        own = {n: settings.pop(n) for n in settings.keys() & TaskOptions.__dataclass_fields__}
        usual = Options(**{"k": 2} | settings)
        special = {name: Options(**{"k": 2} | each) for name, each in (tables or {}).items()}
        task = Task(TaskOptions(options_for=lambda n: special.get(n, usual), durable=True, **own))
        image = self.image()
        assert image.whole
        self.progress = list(restore(task, image, self.now, allow_expiry))
        self.task = task

    def image(self, **options):
        image = SlotImage(**options)
        image.add(self.log)
        return image

    def packs(self, records):
        events = EventBatch.of([parse_event(record) for record in records]).spread()[1]
        for encoded in encode_packs(
            Pack("input", 0, [None] * len(events), list(range(len(events))), events)
        ):
            if isinstance(encoded, Unstorable):
                self.refusals.append(encoded.error)
            else:
                yield decode_pack(encoded).events

    def apply(self, *records, budget=math.inf, sent=None):
        """Apply events by way of their packs, with a commit only where the task asks for one."""
        while self.task.state.clearing:
            self.commit()
        for events in self.packs(records):
            stop = 0
            while stop < len(events):
                self.task.advance(self.now)
                clocks = [sent or self.now] * len(events)
                stop, refused = self.task.apply(events, clocks, stop, budget)
                self.refusals += [error for _, error in refused]
                if stop < len(events):
                    self.commit()

    def begin(self, record):
        """Take a command one step, by way of its routed record. True if that finishes it."""
        order = decode_pack(encode_order(Order(Origin("control", 0, 0), parse_command(record))))
        try:
            return execute(self.task, order.command, self.now)
        except InvalidEvent as error:
            self.refusals.append(error)
            return True

    def obey(self, *records):
        for record in records:
            while not self.begin(record):
                self.commit()
        return self.commit()

    def commit(self):
        commit, state = self.task.commit(self.now, self.allowance), self.task.state
        for key, value in commit.state + commit.changes:
            assert len(key) + len(value or b"") <= MAX_RECORD_BYTES
        counts = 1, state.elements, state.clock, 0, {}, {}, {}, state.watermark
        reset = {"stale_elements": state.is_stale, "rebuilding": self.task.is_rebuilding}
        position = ExtendedPosition(
            *counts, commands=len(state.steering), dropping=self.task.dropping, **reset
        )
        self.log += [*commit.state, encode_position(position)]
        self.published += [
            json.loads(change) if change else {"collection": name.decode(), "dropped": True}
            for name, change in commit.changes
        ]
        self.commits.append(commit)
        return commit

    def feed(self, *records, **options):
        self.apply(*records, **options)
        return self.commit()

    def wait(self, seconds):
        self.now += seconds
        return self.commit()

    def changes(self, collection="default"):
        return [change for change in self.published if change["collection"] == collection]

    def last(self, collection="default"):
        return self.changes(collection)[-1]

    def export(self):
        stored = self.image(into_tables=False).take_collections()
        events = (
            e for name, counters, each in stored for e in each.inserts(name, counters, self.now)
        )
        return [json.loads(encode_event(event)) for event in events]

    def live(self):
        return [element["id"] for element in self.export()]


def tombstones(commit):
    return sum(value is None for _, value in commit.state)


def size_of(commit):
    return sum(len(key) + len(value or b"") for key, value in commit.state)
