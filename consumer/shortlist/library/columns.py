"""From the containers that `insert_many` is given to a batch of checked inserts."""

import inspect
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import takewhile
from traceback import walk_stack
from typing import Any, TypeAlias

import numpy as np
import orjson

from shortlist.checks import LARGEST
from shortlist.events import (
    DEFAULT_COLLECTION,
    DEFAULT_LIMITS,
    INSERT,
    NEVER,
    NO_META,
    EventBatch,
    InvalidEvent,
    parse_id,
    shown,
)
from shortlist.events.item_rows import ItemRows
from shortlist.events.payloads import Payload, Vector
from shortlist.events.values import (
    parse_amount,
    parse_covers,
    parse_data,
    parse_meta,
    parse_text,
    parse_vector,
)
from shortlist.library.containers import Frame, as_frame, as_list, columns_of, is_sparse

#: The payloads of many elements. A matrix stays one, and gives a row when it is asked for one.
Column: TypeAlias = list[Any] | ItemRows | np.ndarray


def payloads_of(covers: Any, vectors: Any, texts: Any, data: Any) -> Column:
    """The payloads, of which each element must have one. Vectors may be views of the caller's."""
    readers: dict[str, tuple[Any, Callable[[Any], Column]]] = {
        "covers": (covers, _covers_of),
        "vectors": (vectors, _vectors_of),
        "texts": (texts, _texts_of),
        "data": (data, _data_of),
    }
    columns = {name: read(given) for name, (given, read) in readers.items() if given is not None}
    if not columns:
        return []
    first, *others = columns.values()
    for name, column in columns.items():
        _check_length(name, column, len(first))
    if others or (isinstance(first, list) and any(payload is None for payload in first)):
        return _each(zip(first, *others, strict=True), _the_payload)
    return first


def batch_of(ids: Any, payloads: Column, scores: Any, metas: Any) -> EventBatch:
    names = ids_of(ids)
    count = len(names)
    if count and not len(payloads):
        raise InvalidEvent("covers: an insert needs covers, vectors, texts or data")
    columns: dict[str, Any] = {
        "payload": payloads,
        "score": [1.0] * count if scores is None else _each(as_list(scores, "score"), _score),
        "meta": [NO_META] * count if metas is None else _each(_rows_of(metas, "meta"), _meta),
    }
    for field, column in columns.items():
        _check_length(field, column, count)
    if len(set(names)) < count:
        twice, _ = Counter(names).most_common(1)[0]
        _warn(f"ids are repeated, such as {shown(twice)}: each replaces the one before it")
    same: dict[str, Any] = {"op": INSERT, "collection": DEFAULT_COLLECTION, "expires_at": NEVER}
    same |= {"time": None, "exclusive": False, "unchanged": (), "views": ()}
    return EventBatch(id=names, **columns, **{name: [same[name]] * count for name in same})


def ids_of(ids: Any) -> list[str]:
    given = as_list(ids, "id")
    # A subclass may have entries that are no integers, as a masked array does.
    if type(ids) is np.ndarray and ids.ndim == 1 and ids.dtype.kind in "iu" and given:
        # This is three times as fast as `str` on each.
        return orjson.dumps(given)[1:-1].decode().split(",")
    return _each(given, parse_id)


def _each(entries: Iterable[Any], parse: Callable[[Any], Any]) -> list[Any]:
    parsed: list[Any] = []
    try:
        for entry in entries:
            parsed.append(parse(entry))
    except InvalidEvent as error:
        raise InvalidEvent(f"entry {len(parsed)}: {error}", error.code) from None
    return parsed


def _check_length(field: str, column: Column, count: int) -> None:
    if len(column) != count:
        raise ValueError(f"{field}: expected {count} entries, got {len(column)}")


def _the_payload(given: tuple[Payload | None, ...]) -> Payload:
    found = [payload for payload in given if payload is not None]
    if len(found) != 1:
        raise InvalidEvent(f"expected one of covers, vector, text and data, got {len(found)}")
    return found[0]


def _score(score: Any) -> float:
    return 1.0 if score is None else parse_amount(score, "score")


def _meta(meta: Any) -> bytes:
    return NO_META if meta is None else parse_meta(meta, DEFAULT_LIMITS)


def _rows_of(given: Any, field: str) -> list[Any]:
    """A frame's rows are objects, with its columns' names as their keys."""
    if (frame := as_frame(given)) is None:
        return as_list(given, field)
    columns = columns_of(frame, field)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _parsed(entries: list[Any], parse: Callable[..., Payload]) -> list[Payload | None]:
    return _each(entries, lambda entry: None if entry is None else parse(entry, DEFAULT_LIMITS))


def _data_of(given: Any) -> list[Payload | None]:
    return _parsed(_rows_of(given, "data"), parse_data)


def _texts_of(given: Any) -> list[Payload | None]:
    return _parsed(as_list(given, "text"), lambda text, _: parse_text(text))


def _vectors_of(given: Any) -> Column:
    if is_sparse(given):
        return _sparse_rows(given, "vectors")
    if (frame := as_frame(given)) is not None and _is_wide(frame):
        given = _matrix_of(frame)
    if not isinstance(given, np.ndarray) or given.ndim != 2 or given.dtype.kind not in "fiub":
        return _parsed(as_list(given, "vector"), parse_vector)
    with np.errstate(over="ignore"):
        matrix: Vector = np.ascontiguousarray(given, np.float32)
    if len(matrix):
        # One row stands for all: the first that is not finite, if there is one.
        at = int(np.isfinite(matrix).all(axis=1).argmin())
        _parsed([*[None] * at, matrix[at]], parse_vector)
    return matrix


def _is_wide(frame: Frame) -> bool:
    """Whether each column is a dimension, and not one column a list for each row."""
    return len(frame.columns) != 1 or frame.schema.dtypes()[0].is_numeric()


def _matrix_of(frame: Frame) -> np.ndarray:
    for name, kind in frame.schema.items():
        if not kind.is_numeric() and not kind.is_boolean():
            raise InvalidEvent(f"vectors: expected numbers, but the column {shown(name)} is {kind}")
    matrix = np.empty(frame.shape, np.float32)
    for at, series in enumerate(frame.iter_columns()):
        if (missing := series.is_null()).any():
            row = missing.to_numpy().argmax()
            raise InvalidEvent(f"entry {row}: vector: the column {shown(series.name)} has no value")
        with np.errstate(over="ignore"):
            matrix[:, at] = series.to_numpy()
    return matrix


def _covers_of(given: Any) -> Column:
    if is_sparse(given):
        return _sparse_rows(given, "covers")
    if (frame := as_frame(given)) is not None and len(frame.columns) != 1:
        rows = _items_of(frame)
    elif isinstance(given, np.ndarray) and given.ndim == 2 and given.dtype == np.bool_:
        rows = [np.flatnonzero(row).tolist() for row in given]
    else:
        rows = as_list(given, "covers")
    _warn_of_indicators(rows)
    return _parsed(rows, parse_covers)


def _items_of(frame: Frame) -> list[list[Any]]:
    """Columns of booleans say which items a row covers. Any others hold an item each."""
    columns = columns_of(frame, "covers")
    rows = zip(*columns.values(), strict=True)
    if all(kind.is_boolean() for kind in frame.schema.dtypes()):
        return [[name for name, has in zip(columns, row, strict=True) if has] for row in rows]
    return [[item for item in row if item is not None] for row in rows]


def _warn_of_indicators(rows: list[Any]) -> None:
    """Rows of one length with nothing but 0 and 1 are hardly meant as lists of those two items."""
    width = len(rows[0]) if rows and isinstance(rows[0], list | tuple | np.ndarray) else 0
    if width > 2 and all(_are_bits(row) and len(row) == width for row in rows):
        _warn(
            "covers has only 0 and 1, which are read as the names of two items. If each column is"
            " an item, pass booleans or a sparse matrix: covers=scipy.sparse.csr_array(matrix)"
        )


def _are_bits(row: Any) -> bool:
    if isinstance(row, np.ndarray):
        row = row.tolist()
    return isinstance(row, list | tuple) and row.count(0) + row.count(1) == len(row)


def _sparse_rows(given: Any, field: str) -> ItemRows:
    """Each column is an item, and each value a strength."""
    if given.ndim != 2 or given.dtype.kind not in "fiub":
        raise InvalidEvent(f"{field}: expected a sparse matrix of real numbers, in two dimensions")
    if given.format == "csr" and given.has_canonical_format and (given.data == 1).all():
        return ItemRows(given.indptr, given.indices[: given.indptr[-1]], None)
    matrix = given.astype(np.float64).tocsr()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    values, starts = matrix.data, matrix.indptr
    for at in np.flatnonzero(~((values >= 0) & (values <= LARGEST)))[:1]:
        raise InvalidEvent(
            f"entry {starts.searchsorted(at, 'right') - 1}: {field}: a sparse matrix must hold"
            f" numbers from 0 to {LARGEST}, but has {values[at]}"
            + (". Pass `.toarray()` to allow negative numbers" if field == "vectors" else "")
        )
    return ItemRows(starts, matrix.indices, None if (values == 1).all() else values)


def _warn(message: str) -> None:
    """The warning names the user's line, and not one of this package."""
    modules = (
        frame.f_globals.get("__name__", "") for frame, _ in walk_stack(inspect.currentframe())
    )
    depth = sum(1 for _ in takewhile(lambda name: name.startswith("shortlist."), modules))
    warnings.warn(message, stacklevel=depth + 1)
