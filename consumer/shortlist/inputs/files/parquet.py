"""Parquet, a batch of rows at a time. Only this module needs the `parquet` extra."""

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
from shortlist.inputs.typed_values import as_json
from shortlist.settings.input import InputSettings

_BATCH_ROWS = 256
_BATCH_BYTES = 1 << 22
_READ_BYTES = 1 << 20
# With one of these, a row may be a command or a change of Debezium's, whose fields no flag names.
_WRAPPING = frozenset({"op", "payload", "__op", "__deleted"})


def read_parquet(
    file: IO[bytes], settings: InputSettings, progress: Progress | None = None
) -> Numbered:
    """Rows count from 1. Null is an absent field, since a table has no other way to say that."""
    interpreter = Interpreter(settings, cells=True)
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
        position = 0.0
        for group in range(table.num_row_groups):
            about = table.metadata.row_group(group)
            size = _row_bytes(about, wanted)
            if size > limit:
                raise UnreadableFile(str(past_limit("rows", limit, "bytes", "--max-record-bytes")))
            count = min(_BATCH_ROWS, _BATCH_BYTES // size + 1)
            chunks = map(about.column, range(about.num_columns))
            share = sum(chunk.total_compressed_size for chunk in chunks) / max(about.num_rows, 1)
            for batch in table.iter_batches(count, [group], wanted, use_threads=False):
                yield from _records(batch, unread)
                position += share * len(batch)
                if progress:
                    progress(int(position))
    except (pa.ArrowException, OSError, UnicodeError) as error:
        cause = " ".join(str(error).split())[:200]
        raise UnreadableFile(f"the Parquet data is damaged or cut short: {cause}") from None


def _wanted(names: list[str], fields: FieldMap) -> list[str]:
    """The columns to read. The others, such as images, may be most of the file."""
    is_wrapped = not _WRAPPING.isdisjoint(names)
    paths = {*EVENT_FIELDS, *fields.flags, *fields.vector_paths, *fields.rule_keys}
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


def _row_bytes(group: Any, wanted: list[str]) -> int:
    """The mean size of a row. A long run of one value takes no room until it is read."""
    names = set(wanted)
    size: int = sum(
        max(chunk.total_uncompressed_size, chunk.num_values)
        for chunk in map(group.column, range(group.num_columns))
        if chunk.path_in_schema in names or chunk.path_in_schema.partition(".")[0] in names
    )
    return max(size // max(int(group.num_rows), 1), 1)


def _records(batch: Any, unread: Record) -> Iterator[Record | InvalidEvent]:
    names, columns = batch.schema.names, []
    for name, column in zip(names, batch.columns, strict=True):
        try:
            columns.append(_values(column))
        except (ValueError, OverflowError, KeyError) as error:
            if len(batch) == 1:
                yield InvalidEvent(f"{shown(name)}: the value cannot be read: {error}")
            else:
                for place in range(len(batch)):
                    yield from _records(batch.slice(place, 1), unread)
            return
    for values in zip(*columns, strict=True):
        yield unread | dict(zip(names, values, strict=True))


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
