"""Parquet, a batch of rows at a time. Only this module needs the `parquet` extra."""

import os
from collections.abc import Iterator
from itertools import chain, islice
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from shortlist.events import Command, Event, InvalidEvent, past_limit, shown
from shortlist.inputs.files.cells import SAMPLE_ROWS, check_one_row_each
from shortlist.inputs.files.text import Numbered, Progress, UnreadableFile, attempt
from shortlist.inputs.interpreter import Interpreter
from shortlist.inputs.mapping.fields import EVENT_FIELDS, FieldMap, Record, has_column
from shortlist.inputs.mapping.sightings import Sightings
from shortlist.inputs.typed_values import as_json
from shortlist.settings.input import InputSettings

_BATCH_ROWS = 256
_BATCH_BYTES = 1 << 22
_READ_BYTES = 1 << 20
# With one of these, a row may be a command or a change of Debezium's, whose fields no flag names.
_WRAPPING = frozenset({"op", "payload", "__op", "__deleted"})


def read_parquet(
    file: IO[bytes], settings: InputSettings, sightings: Sightings, progress: Progress | None = None
) -> Numbered:
    """Rows count from 1. Null is an absent field, since a table has no other way to say that."""
    interpreter = Interpreter(settings, sightings, cells=True)
    # Parquet has lists, so a comma in a text is as doubtful as it is in JSON.
    interpreter.fields.separator = settings.separator
    rows = _rows(file, interpreter.fields, settings.max_record_bytes, progress)
    sample = list(islice(rows, SAMPLE_ROWS))
    if "covers" in interpreter.fields.payloads and not settings.rows:
        check_one_row_each(interpreter.fields, _as_cells(sample, interpreter.fields))
    for number, row in enumerate(chain(sample, rows), 1):
        yield number, row if isinstance(row, InvalidEvent) else attempt(_event, row, interpreter)


def _event(row: Record, interpreter: Interpreter) -> Event | Command:
    return interpreter.command(row) or interpreter.event(row)


def _as_cells(sample: list[Record | InvalidEvent], fields: FieldMap) -> dict[str, list[str]]:
    rows = [row for row in sample if isinstance(row, dict)]
    paths = (fields.paths["op"], fields.paths["id"], fields.paths["collection"])
    if not rows or not all(path in rows[0] for path in fields.covers_paths):
        return {}
    return {
        path: ["" if row[path] is None else str(row[path]) for row in rows]
        for path in (*paths, *fields.covers_paths)
        if path in rows[0]
    }


def _rows(
    file: IO[bytes], fields: FieldMap, limit: int, progress: Progress | None
) -> Iterator[Record | InvalidEvent]:
    try:
        table = pq.ParquetFile(
            file,
            buffer_size=_READ_BYTES,
            pre_buffer=False,
            # In nanoseconds, Spark's timestamps past the year 2262 would wrap around.
            coerce_int96_timestamp_unit="us",
            page_checksum_verification=True,
        )
        names = table.schema_arrow.names
        wanted = _wanted(names, fields)
        # A column that is not read still counts where a row's fields are listed.
        unread = dict.fromkeys(names)
        done, size = 0, file.seek(0, os.SEEK_END)
        for group in range(table.num_row_groups):
            # Not each column's own size: asking for that aborts the process if it is damaged.
            about = table.metadata.row_group(group)
            count = _BATCH_BYTES * about.num_rows // max(about.total_byte_size, 1)
            count = min(max(count, 1), _BATCH_ROWS)
            for batch in table.iter_batches(count, [group], wanted, use_threads=False):
                yield from _records(_decoded(batch), unread, limit)
                done += len(batch)
                if progress:
                    progress(size * done // max(table.metadata.num_rows, done, 1))
        if done != table.metadata.num_rows:
            raise OSError(f"it promises {table.metadata.num_rows:,} rows, and has {done:,}")
    except (pa.ArrowException, OSError, UnicodeError) as error:
        cause = " ".join(str(error).split())[:200]
        raise UnreadableFile(f"the Parquet data is damaged or cut short: {cause}") from None


def _wanted(names: list[str], fields: FieldMap) -> list[str]:
    """The columns to read. The others, such as images, may be most of the file."""
    is_wrapped = not _WRAPPING.isdisjoint(names)
    paths = {*EVENT_FIELDS, *fields.flags, *fields.rule_keys}
    dotted = [f".{path}." for path in paths if "." in path]
    wanted = [
        name
        for name in names
        if is_wrapped or name in paths or any(f".{name}." in path for path in dotted)
    ]
    if twice := next((name for name in wanted if names.count(name) > 1), None):
        raise UnreadableFile(f"it has the column {shown(twice)} twice")
    if is_wrapped:
        return wanted
    if "id" not in fields.mapped and not has_column(names, "id"):
        raise UnreadableFile(
            f"it has no column 'id', only {shown(names)}. Name the id's column with --id-field"
        )
    if fault := fields.check_columns(names):
        raise UnreadableFile(f"it {fault}")
    return wanted


def _decoded(batch: Any) -> Any:
    """A categorical column holds all its categories, which would count toward each row's size."""
    columns = [
        column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
        for column in batch.columns
    ]
    return pa.record_batch(columns, names=batch.schema.names)


def _records(batch: Any, unread: Record, limit: int) -> Iterator[Record | InvalidEvent]:
    try:
        columns = _columns(batch, limit)
    except InvalidEvent as refusal:
        if len(batch) == 1:
            yield refusal
        else:
            for place in range(len(batch)):
                yield from _records(batch.slice(place, 1), unread, limit)
        return
    for values in zip(*columns.values(), strict=True):
        yield unread | dict(zip(columns, values, strict=True))


def _columns(batch: Any, limit: int) -> dict[str, list[Any]]:
    if batch.nbytes > limit:
        raise past_limit("row", limit, "bytes", "--max-record-bytes")
    columns = {}
    for name, column in zip(batch.schema.names, batch.columns, strict=True):
        try:
            columns[name] = _values(column)
        except (ValueError, OverflowError, KeyError) as error:
            raise InvalidEvent(f"{shown(name)}: the value cannot be read: {error}") from None
    return columns


def _values(column: Any) -> list[Any]:
    kind = column.type
    if pa.types.is_float32(kind):
        # By way of its shortest text, 9.99 stays 9.99 for --keep-if and in `meta`.
        column = column.cast(pa.string()).cast(pa.float64())
    elif (coarser := _in_microseconds(kind)) != kind:
        column = column.cast(coarser, safe=False)
    if _is_list(kind) and (
        pa.types.is_floating(kind.value_type) or pa.types.is_integer(kind.value_type)
    ):
        return list(column.to_pylist())
    return list(map(as_json, column.to_pylist(maps_as_pydicts="strict")))


def _in_microseconds(kind: Any) -> Any:
    """Python's times have no nanoseconds. Timestamps become UTC, which needs no table of zones."""
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us" if kind.unit == "ns" else kind.unit)
    if pa.types.is_time64(kind):
        return pa.time64("us")
    if pa.types.is_duration(kind) and kind.unit == "ns":
        return pa.duration("us")
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_in_microseconds(field.type)) for field in kind])
    if pa.types.is_map(kind):
        return pa.map_(kind.key_field, kind.item_field.with_type(_in_microseconds(kind.item_type)))
    if _is_list(kind) and (inner := _in_microseconds(kind.value_type)) != kind.value_type:
        return pa.large_list(inner)
    return kind


def _is_list(kind: Any) -> bool:
    return isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType)
