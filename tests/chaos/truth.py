"""What the input demands: its records, sorted into the histories of their collections."""

import sys
import tomllib
from collections import defaultdict
from fnmatch import fnmatchcase

import orjson

from tests.chaos.model import Command, Event, History

#: A deadline that is further off than this is not waited for.
_SOON_MS = 60_000


class Truth:
    """Records are (topic, partition, offset, timestamp, value). `selection` is a config's TOML."""

    def __init__(self, selection, events, commands=()):
        self._config = tomllib.loads(selection)
        self.collections = {}
        #: The (topic, partition, offset) of each record that must become a dead letter.
        self.bad = []
        self.events, self.first, self.last = 0, sys.maxsize, 0
        # By id: the collections that it has been in since it last left them all.
        self._homes = defaultdict(set)
        self._payloads = {}
        for records, take in ((events, self._take_event), (commands, self._take_command)):
            for topic, partition, offset, timestamp, value in records:
                try:
                    take(orjson.loads(value), partition, timestamp)
                except (ValueError, KeyError):
                    self.bad.append((topic, partition, offset))
                self.first, self.last = min(self.first, timestamp), max(self.last, timestamp)
        #: From this time on, nothing changes.
        self.settled = max([self.last, *(t for t in self._deadlines() if t < self.last + _SOON_MS)])

    @property
    def rate(self):
        """Good events a second, by the brokers' clocks. A row counts once, however many views."""
        return 1000 * self.events / (self.last - self.first)

    def _take_event(self, record, partition, timestamp):
        id, op, name = record["id"], record.get("op", "write"), record.get("collection", "*")
        if op not in ("insert", "update", "delete", "write"):
            raise ValueError(op)
        names, meta = {name} - {"*"}, record.get("meta")
        if op == "write":
            names = {"all", record["shop"], *(f"{record['shop']}/{a}" for a in record["aisles"])}
            meta = {key: record[key] for key in self._config["meta_fields"] if key in record}
        elif "vector" in record and self._history(name).options["objective"] == "coverage":
            raise ValueError(name)
        if name == "*":
            for former in self._homes.pop(id, set()) - names:
                self._add(former, Event("delete", id, timestamp), partition)
        payload = tuple(record.get("covers") or record.get("vector") or ())
        payload = self._payloads.setdefault(payload, payload)
        event = Event(op, id, timestamp, payload, meta, record.get("expires_at"))
        for each in names:
            self._add(each, event, partition)
        self._homes[id] |= names
        self.events += 1

    def _take_command(self, record, _partition, timestamp):
        if record.get("options", {}).get("k") == 0:
            raise ValueError(record)
        name = record["collection"]
        for history in self.collections.values() if name == "*" else [self._history(name)]:
            history.commands.append(Command(timestamp, record))

    def _add(self, name, event, partition):
        history = self._history(name)
        history.events.append(event)
        history.partitions.add(partition)

    def _history(self, name):
        if name not in self.collections:
            tables = self._config.get("collections", ())
            own = next((each for each in tables if fnmatchcase(name, each["match"])), {})
            self.collections[name] = History({"objective": "coverage"} | self._config | own)
        return self.collections[name]

    def _deadlines(self):
        for history in self.collections.values():
            yield from (each.deadline for each in history.whole.stored.values())
            yield from (each.fields.get("expires_at", 0) for each in history.commands)
