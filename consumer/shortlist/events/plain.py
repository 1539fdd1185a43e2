"""The most common events, read from JSON into columns with no Python call for each.

A schema takes the place of `parse_event` here. It refuses nothing: it takes only records of which
that would make the same event, and leaves all others to it.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from shortlist.checks import LARGEST
from shortlist.events.model import DEFAULT_COLLECTION, DELETE, INSERT, NEVER, NO_META, EventBatch
from shortlist.events.refusals import Limits
from shortlist.events.times import parse_time
from shortlist.events.values import parse_meta

_encode = msgspec.json.Encoder().encode


class PlainReader:
    """Reads deletes, and inserts of `covers`, that have an `op` and no field of their own."""

    def __init__(self, limits: Limits) -> None:
        self._decode = msgspec.json.Decoder(_schema(limits)).decode
        self._parse_meta = partial(parse_meta, limits=limits)

    def read(
        self, texts: Sequence[Any], times: list[float | None]
    ) -> tuple[EventBatch, Sequence[int]]:
        """The plain events among these texts, and their places. `times` are the default ones.

        A bad `meta` or time raises `InvalidEvent`, which does not say whose it is.
        """
        rows: list[Any] = []
        rest = iter(texts)
        while len(rows) < len(texts):
            try:
                rows.extend(map(self._decode, rest))  # It keeps those before a failure.
            except (ValueError, TypeError, RecursionError):
                rows.append(None)
        places: Sequence[int] = range(len(rows))
        if not all(rows):
            places = [place for place in places if rows[place]]
            rows, times = [rows[place] for place in places], [times[place] for place in places]
        return self._columns(rows, times), places

    def _columns(self, rows: list[Any], times: list[float | None]) -> EventBatch:
        count = len(rows)
        return EventBatch(
            op=[row.letter for row in rows],
            collection=[row.collection for row in rows],
            id=[f"{row.id}" for row in rows],
            payload=[None if row.covers is None else _encode(row.covers) for row in rows],
            score=[row.score for row in rows],
            meta=_parsed([row.meta for row in rows], self._parse_meta, [NO_META] * count),
            expires_at=_parsed([row.expires_at for row in rows], parse_time, [NEVER] * count),
            time=_parsed([row.time for row in rows], parse_time, times.copy()),
            exclusive=[False] * count,
            unchanged=[()] * count,
            views=[()] * count,
        )


def _parsed(given: list[Any], parse: Callable[[Any], Any], defaults: list[Any]) -> list[Any]:
    if given.count(None) == len(given):
        return defaults
    pairs = zip(given, defaults, strict=True)
    return [default if value is None else parse(value) for value, default in pairs]


def _schema(limits: Limits) -> Any:
    def bounded(kind: Any, **bounds: Any) -> Any:
        return Annotated[kind, Meta(**bounds)]

    def kind(op: str, fields: list[Any], **constants: Any) -> Any:
        options: Any = {"tag_field": "op", "forbid_unknown_fields": True, "gc": False}
        return msgspec.defstruct(op, fields, tag=op, namespace=constants, **options)

    # In JSON one character can take six bytes, and a minus takes the place of a digit.
    name = bounded(str, min_length=1, max_length=limits.max_id_bytes // 6)
    number = 10 ** min(18, limits.max_id_bytes - 1)
    id = "id", name | bounded(int, gt=-number, lt=number)
    amount = bounded(float, ge=0, le=LARGEST)
    item = str | bounded(int, ge=-(2**63), le=2**63 - 1)
    items = bounded(list[item], max_length=limits.max_items)  # type: ignore[valid-type]
    strengths = bounded(dict[str, amount], max_length=limits.max_items)  # type: ignore[valid-type]
    insert = [
        id,
        ("covers", items | strengths),
        ("collection", bounded(name, pattern="[^*]"), DEFAULT_COLLECTION),
        ("score", amount, 1.0),
        *((field, Any, None) for field in ("meta", "expires_at", "time")),
    ]
    delete = [id, ("collection", name, DEFAULT_COLLECTION), ("time", Any, None)]
    absent = {"covers": None, "score": 1.0, "meta": None, "expires_at": None}
    return kind("insert", insert, letter=INSERT) | kind("delete", delete, letter=DELETE, **absent)
