"""Checked events for tests, with `covers` given as a list or a dict."""

from shortlist.events import DELETE, INSERT, UPDATE, WRITE, Event
from shortlist.events.payloads import dump_covers


def payload_of(payload):
    return dump_covers(payload) if isinstance(payload, list | dict) else payload


def insert(collection, id, payload, *fields, **named):
    return Event(INSERT, collection, id, payload_of(payload), *fields, **named)


def write(collection, id, payload, *fields, **named):
    return Event(WRITE, collection, id, payload_of(payload), *fields, **named)


def update(collection, id, payload=None, score=None, meta=None, expires_at=None, time=None):
    return Event(UPDATE, collection, id, payload_of(payload), score, meta, expires_at, time)


def delete(collection, id, time=None):
    return Event(DELETE, collection, id, time=time)
