"""Where the settings say that each field of an event is."""

import logging
from typing import Any

from shortlist.events import DEFAULT_COLLECTION, MODEL_FIELD, InvalidEvent, shown
from shortlist.events.values import parse_text
from shortlist.inputs.json_text import decoded_again
from shortlist.inputs.mapping.conditions import differs_only_in_case, hinges_on_full_stop, holds
from shortlist.inputs.mapping.covers import join_covers, read_covers
from shortlist.inputs.mapping.paths import MISSING, UNCHANGED, find
from shortlist.inputs.mapping.sparse import made_dense
from shortlist.inputs.mapping.texts import as_number, read_number, read_vector
from shortlist.inputs.mapping.views import Views
from shortlist.settings.columns import parse_columns
from shortlist.settings.conditions import Condition, parse_condition
from shortlist.settings.input import InputSettings
from shortlist.suggestions import closest

log = logging.getLogger(__name__)

Record = dict[str, Any]

PAYLOADS = ("covers", "vector", "data")
_SINGLE_FIELDS = ("op", "id", "collection", "vector", "data", "score", "time", "expires_at")
EVENT_FIELDS = frozenset({*_SINGLE_FIELDS, "covers", "meta", "exclusive", "unchanged", MODEL_FIELD})
_DEFAULTS = {"score": 1, "collection": DEFAULT_COLLECTION}


class Spread(list[Any]):
    """The values of a vector that has a field for each number."""


class FieldMap:
    """A field with no flag is found under its own name. With `cells`, all values are text."""

    def __init__(self, settings: InputSettings, *, cells: bool = False) -> None:
        given = {field: getattr(settings, f"{field}_field") for field in _SINGLE_FIELDS}
        # A text stands where the vector would, so all that holds for that field holds for it.
        self.has_text = bool(settings.text_field)
        given["vector"] = settings.text_field or settings.vector_field
        self.mapped: dict[str, str] = {field: path for field, path in given.items() if path}
        self.paths = {field: path or field for field, path in given.items()}
        self.covers_paths = settings.covers_field or ("covers",)
        self.vector_paths = (
            [settings.text_field]
            if settings.text_field
            else parse_columns(self.paths["vector"], settings.max_dimensions)
        )
        self.conditions = [parse_condition(text) for text in settings.keep_if]
        self.views = Views(settings.view)
        #: The flag behind each path that the user gave.
        self.flags = {
            **{condition.path: "--keep-if" for condition in self.conditions},
            **dict.fromkeys(self.views.paths, "--view"),
            **dict.fromkeys(settings.meta_fields, "--meta-fields"),
            **dict.fromkeys(settings.covers_field, "--covers-field"),
            **dict.fromkeys(self.vector_paths if settings.vector_field else (), "--vector-field"),
            **{path: f"--{field.replace('_', '-')}-field" for field, path in self.mapped.items()},
            **({settings.text_field: "--text-field"} if settings.text_field else {}),
        }
        flagged = [field for field in PAYLOADS if given.get(field, settings.covers_field)]
        self.payloads = flagged or list(PAYLOADS)
        self.separator = settings.separator or ("," if cells else None)
        self._meta_paths = settings.meta_fields
        #: Plain events have no field for a rule: theirs is in `meta` already.
        self.rule_keys = settings.rule_keys if self.flags or cells or settings.rows else ()
        self._cells, self._max_dimensions = cells, settings.max_dimensions
        self._loose_covers = bool(cells or settings.covers_field)
        self._optional = settings.optional_field
        #: The paths that some record should have.
        self.expected = {
            path: None for path in (*self.flags, *self.rule_keys) if path not in self._optional
        }
        self._never_seen = set(self.expected)
        self._warned_of_case = self._warned_of_full_stop = False

    @property
    def deleting(self) -> set[str]:
        """The paths for want of which a record leaves a collection."""
        failing = {each.path for each in self.conditions if not holds(each, MISSING)}
        return (failing - (_DEFAULTS.keys() - self.mapped.keys())) | set(self.views.paths)

    def get(self, record: Record, field: str) -> Any:
        """The value of `op`, `id` or `collection`, or None."""
        value = find(record, self.paths[field])
        if value is UNCHANGED:
            raise left_out(self.paths[field])
        return None if value is MISSING else value

    def vector(self, record: Record) -> Any:
        """The vector's value, not yet read. From several fields it is `Spread` over them."""
        # One field may have a comma in its name.
        if self.vector_paths == [self.paths["vector"]] or self.paths["vector"] in record:
            return self._find(record, self.paths["vector"], optional=True)
        values = [find(record, path) for path in self.vector_paths]
        if all(value is None or value is MISSING for value in values):
            return None if None in values else MISSING
        return Spread(values)

    def check_columns(self, names: list[str]) -> str | None:
        """What a table with these columns lacks for the flags, if anything."""
        # The vector is in one column or in several, and needs only the one or the others.
        whole, parts = {self.paths["vector"]}, set(self.vector_paths)
        spare = parts - whole if whole <= set(names) else whole - parts
        for path in self.flags:
            if path not in (*spare, *self._optional) and not has_column(names, path):
                return f"lacks {self.describe(path, names)}"
        if len(self.payloads) > 1 and not any(
            has_column(names, column) for column in (*self.payloads, self.paths["op"])
        ):
            return (
                f"has no covers, vector or data column, only {shown(names)}. Name one with"
                " --covers-field, --vector-field, --text-field or --data-field"
            )
        return None

    def collections(self, record: Record, *, whole: bool) -> list[str]:
        """The names that the views give. If the record must be `whole`, it needs all fields."""
        found = {path: self._find(record, path) for path in self.views.paths}
        lacking = [path for path, value in found.items() if value is MISSING]
        names = self.views.names(lambda path: self._for_view(path, found[path]))
        if lacking and (whole or not names):
            where = self.describe(lacking[0], list(record))
            raise InvalidEvent(f"collection: a record is a whole row, but has nothing in {where}")
        return names

    def keeps(self, record: Record, *, partial: bool = False, unsure: str | None = None) -> bool:
        """Whether the record meets every `--keep-if`.

        A `partial` one is judged on the fields that it has, and none on the path `unsure`.
        """
        undecided = None
        for condition in self.conditions:
            path = condition.path
            default = _DEFAULTS.get(path) if path not in self.mapped else None
            value = self._find(record, path, optional=bool(default) or "null" in condition.operands)
            if value is MISSING and default and not (partial and path == "score"):
                value = default
            if value is UNCHANGED:
                undecided = path
            elif path == unsure or (partial and self._is_absent(value)):
                continue
            elif not self._holds(condition, value):
                return False
        if undecided:
            raise left_out(undecided)
        return True

    def content(
        self, record: Record, *, partial: bool = False, row: bool = False, merge: bool = False
    ) -> Record:
        """The payload, score, meta and times. `unchanged` lists what the source left out.

        With `merge`, that includes each key of `meta` that is absent, if rules read `meta`.
        """
        unchanged: list[str] = []
        fields = self._payload(record, unchanged, partial, row)
        for field in ("score", "time", "expires_at"):
            value = self._find(record, self.paths[field], optional=partial)
            if value is UNCHANGED:
                unchanged += [] if field == "time" else [field]
            elif not self._is_absent(value):
                fields[field] = read_number(value, field) if field == "score" else value
        if not self._is_absent(meta := self._meta(record, unchanged, merge)):
            fields["meta"] = meta
        if MODEL_FIELD in record:
            fields[MODEL_FIELD] = record[MODEL_FIELD]
        return fields | {"unchanged": unchanged} if unchanged else fields

    def _for_view(self, path: str, value: Any) -> Any:
        if value is UNCHANGED:
            raise left_out(path)
        if isinstance(value, str) and path in self.covers_paths:
            return read_covers(value, path, self.separator)
        return None if value is MISSING else value

    def _holds(self, condition: Condition, value: Any) -> bool:
        if not self._warned_of_case and differs_only_in_case(condition, value):
            self._warned_of_case = True
            log.warning(
                "Letter case counts in --keep-if %s, so %s is another value; a|b takes either",
                condition,
                shown(value),
            )
        if not self._warned_of_full_stop and hinges_on_full_stop(condition, value):
            self._warned_of_full_stop = True
            log.warning(
                "A final full stop counts in --keep-if %r, so %s is another value",
                condition.text,
                "null" if value is MISSING or value is None else shown(value),
            )
        return holds(condition, value)

    def _payload(self, record: Record, unchanged: list[str], partial: bool, row: bool) -> Record:
        found = {
            field: self._covers(record, unchanged)
            if field == "covers"
            else self.vector(record)
            if field == "vector"
            else self._find(record, self.paths[field], optional=True)
            for field in self.payloads
        }
        payload = {
            field: self._read_payload(field, value)
            for field, value in found.items()
            if value is not None and value is not MISSING and value is not UNCHANGED
        }
        if payload or partial or any(value is UNCHANGED for value in found.values()):
            return payload
        # A table has no other way to say "no items", and keeping the old ones would be wrong.
        if (row or self._cells) and found.get("covers", MISSING) is None:
            return {"covers": []}
        if row and any(value is None for value in found.values()):
            return {}
        raise self._no_payload(record)

    def _read_payload(self, field: str, value: Any) -> Any:
        if field == "data" and (self._cells or "data" in self.mapped):
            return decoded_again(value)
        if isinstance(value, Spread):
            return list(map(_coordinate, self.vector_paths, value))
        if self.has_text:
            return parse_text(value)
        return read_vector(made_dense(value, self._max_dimensions)) if field == "vector" else value

    def _covers(self, record: Record, unchanged: list[str]) -> Any:
        found = {path: self._find(record, path, optional=True) for path in self.covers_paths}
        if len(found) == 1:
            [(path, value)] = found.items()
            if value is None or value is MISSING or value is UNCHANGED:
                return value
            if self._loose_covers or (self.separator and isinstance(value, str)):
                return read_covers(value, path, self.separator)
            return decoded_again(value)
        parts = {}
        for path, value in found.items():
            if value is UNCHANGED:
                unchanged.append(f"covers.{path}")
            elif value is not None and value is not MISSING:
                parts[path] = read_covers(value, path, self.separator)
        if parts or unchanged:
            self._warn_of_unseen(record, self.covers_paths)
            return join_covers(parts)
        return None if None in found.values() else MISSING

    def _meta(self, record: Record, unchanged: list[str], merge: bool) -> Any:
        own = MISSING if self._meta_paths else record.get("meta", MISSING)
        if own is UNCHANGED:
            unchanged.append("meta")
            return MISSING
        own = decoded_again(own) if self._cells else own
        has_own = own is not MISSING and own is not None
        paths = *self._meta_paths, *self.rule_keys
        found = {path: self._find(record, path, optional=has_own) for path in paths}
        if all(map(self._is_absent, found.values())) or (has_own and not isinstance(own, dict)):
            return own
        # An update of the price alone must not take an element out of its brand's cap.
        keeps_absent = merge and self.rule_keys and not has_own
        unchanged += [
            f"meta.{path}"
            for path, value in found.items()
            if value is UNCHANGED or (keeps_absent and self._is_absent(value))
        ]
        given = {
            path: value
            for path, value in found.items()
            if value is not None and value is not MISSING and value is not UNCHANGED
        }
        return (given | own if isinstance(own, dict) else given) or None

    def _is_absent(self, value: Any) -> bool:
        """An empty cell cannot say null, so in an update it leaves its field alone."""
        return value is MISSING or (self._cells and value is None)

    def _find(self, record: Record, path: str, *, optional: bool = False) -> Any:
        value = find(record, path)
        if path in self._never_seen:
            if value is not MISSING:
                self._never_seen.remove(path)
            elif not optional:
                self._warn_of_unseen(record, (path,))
        return value

    def _warn_of_unseen(self, record: Record, paths: tuple[str, ...]) -> None:
        """A mistyped path would otherwise pass for a field that happens to be absent."""
        for path in self._never_seen.intersection(paths):
            self._never_seen.remove(path)
            log.warning("No record so far has %s", self.describe(path, list(record)))

    def _no_payload(self, record: Record) -> InvalidEvent:
        field = self.payloads[0]
        if len(self.payloads) == 1:
            path = self.covers_paths[0] if field == "covers" else self.paths[field]
            path = self.vector_paths[0] if field == "vector" else path
            field = "text" if self.has_text else field
            return InvalidEvent(f"{field}: nothing in {self.describe(path, list(record))}")
        return InvalidEvent(
            "covers: an insert needs covers, vector or data (see --covers-field, --vector-field and"
            f" --text-field), and the record has {shown([k for k in record if record[k]])}"
        )

    def describe(self, path: str, names: list[str]) -> str:
        """A path with its flag and, if `names` lack it, the one that may have been meant."""
        text = f"the field {path!r} of {self.flags.get(path, 'a rule')}"
        if "," in path and path in self.covers_paths:
            return f"{text}; repeat the flag for each field"
        if ".." in path and path in self.vector_paths:
            return f"{text}; a range joins two names that differ only in a final number"
        close = closest(path, (name[:100] for name in names[:1000]))
        return text if close in (None, path) else f"{text}; did you mean {shown(close)}?"


def has_column(names: list[str], path: str) -> bool:
    leads_inside = ".." not in path
    return path in names or (leads_inside and any(path.startswith(f"{name}.") for name in names))


def _coordinate(path: str, value: Any) -> Any:
    number = as_number(value) if isinstance(value, str) else value
    if type(number) not in (int, float):
        got = shown(None if value is MISSING else value)
        raise InvalidEvent(f"vector: expected a number like 1234.5 in {shown(path)}, got {got}")
    return number


def left_out(path: str) -> InvalidEvent:
    return InvalidEvent(
        f"{path}: Debezium left it out as unchanged; set REPLICA IDENTITY FULL on the table",
        "incomplete",
    )
