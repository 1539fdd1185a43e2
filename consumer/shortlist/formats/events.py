"""An event or a command in its public JSON form, as `generate`, `produce` and `export` write it."""

from typing import Any

import numpy as np
import orjson

from shortlist.events import (
    DEFAULT_COLLECTION,
    DELETE,
    INSERT,
    MODEL_FIELD,
    NEVER,
    UPDATE,
    WRITE,
    Command,
    Configure,
    Event,
    Mark,
    format_time,
)
from shortlist.events.payloads import Data, dump_json, model_of

_OPS = {INSERT: "insert", UPDATE: "update", DELETE: "delete", WRITE: "write"}


def encode_event(event: Event, *, named: bool = False) -> bytes:
    """One line of JSON that decodes to the same event. Fields at their defaults are left out.

    But a `named` one has even the default collection, so that no `--view` takes it for a new row.

    >>> encode_event(Event(INSERT, "default", "alice", b'["bob",7]', score=0.5))
    b'{"op":"insert","id":"alice","covers":["bob",7],"score":0.5}'
    """
    fields: dict[str, Any] = {"op": _OPS[event.op], "id": event.id}
    if named or event.views or event.collection != DEFAULT_COLLECTION:
        fields["collection"] = event.views or event.collection
    _add_content(fields, event)
    if event.time is not None:
        fields["time"] = format_time(event.time)
    if event.exclusive:
        fields["exclusive"] = True
    if event.unchanged:
        fields["unchanged"] = event.unchanged
    return dump_json(fields, orjson.OPT_SERIALIZE_NUMPY)


def encode_command(command: Command) -> bytes:
    """
    >>> encode_command(Mark("berlin", "sku-1", None))
    b'{"op":"mark","collection":"berlin","id":"sku-1","mark":null}'
    """
    fields: dict[str, Any] = {"op": "drop", "collection": command.collection}
    if isinstance(command, Mark):
        fields |= {"op": "mark", "id": command.id, "mark": command.mark}
        if command.expires_at != NEVER:
            fields["expires_at"] = format_time(command.expires_at)
    elif isinstance(command, Configure):
        fields |= {"op": "configure", "options": command.options}
        if command.allow_expiry:
            fields["allow_expiry"] = True
    return dump_json(fields)


def _add_content(fields: dict[str, Any], event: Event) -> None:
    if isinstance(event.payload, np.ndarray):
        fields["vector"] = np.ascontiguousarray(event.payload)
        if model := model_of(event.payload):
            fields[MODEL_FIELD] = model
    elif isinstance(event.payload, Data):
        fields["data"] = event.payload.value
    elif event.payload is not None:
        fields["covers"] = orjson.Fragment(event.payload)
    # In an update a default is news too: it replaces what the element had.
    update = event.op == UPDATE
    if event.score is not None and (update or event.score != 1):
        fields["score"] = event.score
    if event.meta is not None and (update or event.meta):
        fields["meta"] = orjson.Fragment(event.meta or b"null")
    if event.expires_at is not None and (update or event.expires_at != NEVER):
        fields["expires_at"] = None if event.expires_at == NEVER else format_time(event.expires_at)
