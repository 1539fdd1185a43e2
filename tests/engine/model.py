"""The rules for events, written in the slowest and plainest way."""

import math

from shortlist.events import parse_time


def strengths(covers):
    return dict(covers) if isinstance(covers, dict) else dict.fromkeys(map(str, covers), 1.0)


class Model:
    """Elements are dicts of `payload`, `score`, `meta`, `expires_at` and `time`."""

    def __init__(self, options_for):
        self.options_for, self.live, self.applied = options_for, {}, {}

    def expire(self, now):
        for name, live in self.live.items():
            ttl = self.options_for(name).ttl or math.inf
            for id in [
                id for id, e in live.items() if min(e["expires_at"], e["time"] + ttl) <= now
            ]:
                del live[id]

    def evict(self, event, now):
        self.expire(now)
        if event["collection"] == "*" or event.get("exclusive"):
            for name in self.live.keys() - {event["collection"]}:
                self.applied[name] += self.live[name].pop(event["id"], None) is not None

    def apply(self, event, now):
        """Call `evict` first, also for an event that is then refused."""
        name, id, op = event["collection"], event["id"], event["op"]
        if name == "*":
            return
        live = self.live.setdefault(name, {})
        known, options = id in live, self.options_for(name)
        if op == "delete":
            live.pop(id, None)
        elif op == "insert" or (op == "write" and not known):
            live.pop(id, None)
            element = {"score": 1.0, "meta": None, "expires_at": math.inf, "time": now}
            element |= fields_of(event)
            if min(element["expires_at"], element["time"] + (options.ttl or math.inf)) > now:
                live[id] = element
        elif known:
            live[id] |= changes_of(event, live[id])
        self.applied[name] = self.applied.get(name, 0) + (known or id in live)
        while len(live) > (options.window or math.inf):
            del live[next(iter(live))]
        self.expire(now)


def fields_of(event):
    fields = {name: event[name] for name in ("score", "meta") if name in event}
    for name in event.keys() & {"time", "expires_at"}:
        fields[name] = math.inf if event[name] is None else parse_time(event[name])
    for name in event.keys() & {"covers", "vector", "data"}:
        fields["payload"] = strengths(event[name]) if name == "covers" else event[name]
    return fields


def changes_of(event, old):
    unchanged, fields = event.get("unchanged", ()), fields_of(event)
    if event["op"] == "write":
        fields = {"score": 1.0, "meta": None, "expires_at": math.inf} | fields
    for part in unchanged:
        field, _, key = part.partition(".")
        if field == "covers" and "covers" in event:
            kept = {item: n for item, n in old["payload"].items() if item.startswith(f"{key}=")}
            fields["payload"] |= kept
        elif key and field == "meta" and key in (old["meta"] or {}):
            fields["meta"] = (fields["meta"] or {}) | {key: old["meta"][key]}
    return {name: value for name, value in fields.items() if name not in (*unchanged, "time")}
