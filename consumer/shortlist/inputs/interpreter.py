"""What a parsed record means: an event, a table's row, or a tombstone."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from shortlist.events import (
    EVERY_COLLECTION,
    Command,
    Event,
    InvalidEvent,
    command_op,
    parse_event,
    parse_op,
    shown,
)
from shortlist.inputs.cdc.connect import unwrap
from shortlist.inputs.cdc.debezium import Row, find_row
from shortlist.inputs.cdc.keys import check_columns, column_in, hides_document_id, id_in
from shortlist.inputs.control import checked_command
from shortlist.inputs.json_text import within_64_bits
from shortlist.inputs.mapping.exemption import Exemption
from shortlist.inputs.mapping.fields import FieldMap, Record
from shortlist.inputs.mapping.paths import MISSING, find
from shortlist.inputs.mapping.sightings import Sightings
from shortlist.settings.input import InputSettings

log = logging.getLogger(__name__)

_OWN_ID = (
    "the documents have an `id` of their own, but MongoDB's deletes name only `_id`."
    " Use --id-field _id"
)


@dataclass(frozen=True, slots=True)
class Surroundings:
    """What Kafka has beside a record's value. A file has none of it."""

    #: Gives the parsed key or None. A key that is not needed may be anything, so this is lazy.
    key: Callable[[], Any] = lambda: None
    headers: Mapping[str, bytes | None] = field(default_factory=dict)
    timestamp: float | None = None


class Interpreter:
    """Gathers an event's fields from wherever they are, and has `parse_event` check them."""

    def __init__(
        self, settings: InputSettings, sightings: Sightings | None = None, *, cells: bool = False
    ) -> None:
        self.sightings = sightings or Sightings(settings)
        self.limits = settings.limits
        self.fields = FieldMap(settings, cells=cells)
        self._exemption = Exemption(settings, self.fields, cells=cells)
        self._header, self._all_rows = settings.collection_header, settings.rows
        #: How many records have failed `--keep-if`.
        self.filtered = 0
        self._keys_mislead = False

    def event(self, record: Any, around: Surroundings = Surroundings()) -> Event:
        """The record's event. None is a tombstone."""
        try:
            fields = self._gather(unwrap(record), around)
            for name in fields.keys() & {"meta", "data"}:
                fields[name] = within_64_bits(fields[name])
            return parse_event(fields, self.limits, around.timestamp)
        except RecursionError:
            raise InvalidEvent("record: nested far past --max-nesting", "limit") from None

    def command(self, record: Any) -> Command | None:
        """The command on a line of a file, or None if the line is to be read as an event."""
        if not isinstance(record, dict) or not command_op(record.get("op")):
            return None
        # Where --op-field names another field, `op` may be a word of the user's own.
        if self.fields.paths["op"] != "op" and self.fields.get(record, "op") is not None:
            return None
        return checked_command(record, self.limits)

    def _gather(self, record: Any, around: Surroundings) -> Record:
        if record is None:
            return self._deleted_row(Row({}), around)
        if not isinstance(record, dict):
            raise _not_an_object(record)
        fields = self._exemption.fields if self._exemption.applies_to(record) else self.fields
        op = fields.get(record, "op")
        row = find_row(record, op, around.headers, op_is_mapped="op" in fields.mapped)
        if row is None and op is None and (self._all_rows or self._is_keyed_like_a_row(around)):
            row = Row(record)
        if row is None:
            return self._plain_event(record, op, fields, around)
        if row.deleted:
            return self._deleted_row(row, around)
        if self.sightings.unseen:
            self.sightings.note(row.columns, self.fields, whole=True)
        return self._written_row(row, around)

    def _plain_event(
        self, record: Record, given_op: object, fields: FieldMap, around: Surroundings
    ) -> Record:
        op = "insert" if given_op is None else parse_op(given_op)
        if op is None:
            return {"op": given_op}
        if self.sightings.unseen:
            self.sightings.note(record, fields, whole=op == "insert")
        id, name = fields.get(record, "id"), fields.get(record, "collection")
        if id is None:
            key = around.key()
            bare_delete = op == "delete" and key is not None
            id = id_in(key, fields) if bare_delete else _required_id(key, record, fields)
            name = column_in(key, fields, "collection") if name is None else name
        if fields.views or (self.fields.views and name is None):
            return self._in_views(id, record, op, row=False)
        if name is None:
            name = self._unnamed_collection(record, fields, around)
        identity = {"op": op, "id": id, "collection": name}
        if op == "delete":
            time = find(record, fields.paths["time"])
            return identity if time is MISSING else identity | {"time": time}
        partial = op in ("update", "write")
        # Failing a condition must not turn a refused `*` into a delete from every collection.
        if name != EVERY_COLLECTION and not self._keeps(fields, record, partial=partial):
            return identity | {"op": "delete"}
        as_sent = {part: record.get(part) for part in ("exclusive", "unchanged")}
        return identity | as_sent | fields.content(record, partial=partial, merge=op == "update")

    def _written_row(self, row: Row, around: Surroundings) -> Record:
        fields, columns, key = self.fields, row.columns, _readable_key(around)
        id, name = fields.get(columns, "id"), fields.get(columns, "collection")
        if id is None:
            id = _required_id(around.key(), columns, fields)
        elif column_in(key, fields, "id") is not None:
            check_columns(key, fields)
        if not self._keys_mislead and hides_document_id(key, columns, fields):
            self._keys_mislead = True
            log.warning("Deletes will be dead letters: %s", _OWN_ID)
        # Its delete will know only the key and the headers. If they name no collection, the row
        # cannot be told from one of the same id in another.
        home = self._home(key, around)
        movable = home is None and bool(
            fields.views or _is_mapped(fields) or "collection" in columns
        )
        name = home if name is None else name
        vector_path = fields.paths["vector"]
        no_vector = "vector" in fields.payloads and fields.vector(columns) is None
        # Debezium has a placeholder for a text that it leaves out, so there a null is meant.
        unsure = vector_path if no_vector and row.may_omit and not fields.has_text else None
        kept = self._keeps(fields, columns, unsure=unsure)
        if not kept or (no_vector and (fields.has_text or _had_vector(row, fields))):
            return {"op": "delete", "id": id, "collection": EVERY_COLLECTION if movable else name}
        if fields.views:
            return self._in_views(id, columns, "write", row=True)
        if name is None:
            name = self._unnamed_collection(columns, fields, around)
        identity = {"op": "write", "id": id, "collection": name, "exclusive": movable}
        return identity | fields.content(columns, row=True)

    def _in_views(self, id: Any, record: Record, op: str, *, row: bool) -> Record:
        """A record is a whole row here, so it leaves the collections that it does not name."""
        fields, gone = self.fields, {"op": "delete", "id": id, "collection": EVERY_COLLECTION}
        if op == "delete":
            time = find(record, fields.paths["time"])
            return gone if time is MISSING else gone | {"time": time}
        names = fields.collections(record, whole=op == "update")
        if not names or not (row or self._keeps(fields, record)):
            return gone
        return {"op": "write", "id": id, "collection": names} | fields.content(record, row=row)

    def _deleted_row(self, row: Row, around: Surroundings) -> Record:
        """Of a deleted row only the key is true: other columns may hold `""` or 0 instead."""
        key, stated = around.key(), self.fields.get(row.columns, "id")
        if key is None and stated is None:
            raise InvalidEvent("id: a tombstone or a row's delete needs a key, and this has none")
        by_key = key is not None and (stated is None or not row.is_whole)
        if by_key and self._keys_mislead:
            raise InvalidEvent(f"id: {_OWN_ID}")
        id = id_in(key, self.fields) if by_key else stated
        if stated is not None and str(stated) != str(id):
            raise InvalidEvent(f"id: the key says {shown(id)}, but the row says {shown(stated)}")
        home = self._home(key, around)
        return {"op": "delete", "id": id, "collection": EVERY_COLLECTION if home is None else home}

    def _keeps(self, fields: FieldMap, record: Record, **how: Any) -> bool:
        kept = fields.keeps(record, **how)
        self.filtered += not kept
        return kept

    def _is_keyed_like_a_row(self, around: Surroundings) -> bool:
        return column_in(_readable_key(around), self.fields, "id") is not None

    def _home(self, key: Any, around: Surroundings) -> Any:
        if self.fields.views:
            return None
        name = column_in(key, self.fields, "collection")
        return self._header_collection(around) if name is None else name

    def _unnamed_collection(self, record: Record, fields: FieldMap, around: Surroundings) -> Any:
        name = self._header_collection(around)
        if name is None and _is_mapped(fields):
            where = fields.describe(fields.paths["collection"], list(record))
            raise InvalidEvent(f"collection: nothing in {where}")
        return name

    def _header_collection(self, around: Surroundings) -> str | None:
        value = around.headers.get(self._header)
        try:
            return None if value is None else value.decode()
        except UnicodeDecodeError:
            raise InvalidEvent(f"collection: the header {self._header!r} is not UTF-8") from None


def _is_mapped(fields: FieldMap) -> bool:
    return "collection" in fields.mapped


def _had_vector(row: Row, fields: FieldMap) -> bool:
    """Whether the column had a value before the edit, so that a null now is meant."""
    return row.before is not None and fields.vector(row.before) not in (None, MISSING)


def _readable_key(around: Surroundings) -> Any:
    try:
        return around.key()
    except InvalidEvent:
        return None


def _required_id(key: Any, record: Record, fields: FieldMap) -> Any:
    # If --id-field is mistyped, a bare key must not take its place: it could be anything.
    if isinstance(key, dict) or (key is not None and "id" not in fields.mapped):
        return id_in(key, fields)
    path = fields.paths["id"]
    for name, value in record.items():
        if isinstance(value, list) and value and isinstance(value[0], dict) and path in value[0]:
            raise InvalidEvent(
                f"id: the record has none, but the entries of {shown(name)} do."
                " Give each as a record or a line of its own"
            )
    if "id" in fields.mapped:
        raise InvalidEvent(f"id: nothing in {fields.describe(path, list(record))}")
    raise InvalidEvent(
        "id: expected a string or an integer, got nothing. If it has another name, use --id-field"
    )


def _not_an_object(record: object) -> InvalidEvent:
    if isinstance(record, list):
        advice = "send each event as a record of its own, as `shortlist produce` does"
        return InvalidEvent(f"record: expected one event, got an array; {advice}", "unreadable")
    return InvalidEvent(f"record: expected a JSON object, got {shown(record)}", "unreadable")
