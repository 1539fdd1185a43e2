"""Records as a producer would send them, and what becomes of them, with no Kafka."""

import base64
import io
import json
from typing import NamedTuple

import numpy as np

from shortlist.engine.options import Options
from shortlist.engine.task import Task, TaskOptions
from shortlist.events import EventBatch
from shortlist.formats.events import encode_event
from shortlist.inputs.decoding import Decoder
from shortlist.settings.input import InputSettings

NOW = 1_800_000_000.0


class Sent(NamedTuple):
    """Bytes go as they are, None is null, and anything else goes as JSON."""

    value: object
    key: object = None
    headers: dict | None = None

    def raw(self):
        headers = [(name, as_bytes(value)) for name, value in (self.headers or {}).items()]
        return as_bytes(self.value), as_bytes(self.key), headers or None


def as_bytes(value):
    return value if value is None or isinstance(value, bytes) else json.dumps(value).encode()


def decode(value, key=None, headers=None, **settings):
    return Decoder(InputSettings(**settings)).decode(*Sent(value, key, headers).raw())


def decode_all(records, **settings):
    decoder = Decoder(InputSettings(**settings))
    return [decoder.decode(*(r if isinstance(r, Sent) else Sent(r)).raw()) for r in records]


def as_json(event):
    return json.loads(encode_event(event))


def apply(task, event):
    """Apply the event, or raise the reason why the task refuses it."""
    for _, refusal in task.apply(EventBatch.of([event]), [NOW]).refused:
        raise refusal


def applied(events, **options):
    task = Task(TaskOptions(options_for=lambda name: Options(**options)))
    for event in events:
        apply(task, event)
    return task


def live(task):
    """Every live element as `export` prints it, with its items as sorted text."""
    elements = [
        as_json(event)
        for each in task.collections
        if len(each)
        for event in each.table.elements(list(each.table)).as_inserts(each.name)
    ]
    for element in elements:
        if isinstance(element.get("covers"), list):
            element["covers"] = sorted(map(str, element["covers"]))
    return {(each.get("collection", "default"), each["id"]): each for each in elements}


def envelope(op, after=None, before=None):
    return {"before": before, "after": after, "source": {"table": "products"}, "op": op}


def packed_decimal(number, scale=2):
    return base64.b64encode(round(number * 10**scale).to_bytes(4, signed=True)).decode()


def packed_vector(vector):
    return base64.b64encode(np.array(vector, "<f4").tobytes()).decode()


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()
