"""Lists, arrays, frames and sparse matrices, told apart with none of their libraries installed."""

import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from narwhals.stable.v2 import DataFrame

Frame: TypeAlias = "DataFrame[Any]"


def as_frame(given: object) -> "Frame | None":
    """A DataFrame of pandas, Polars, Arrow or their like."""
    if isinstance(given, list | tuple | range | np.ndarray):
        return None
    import narwhals.stable.v2 as nw  # Every command imports this package, and few see a frame.

    found: object = nw.from_native(given, pass_through=True)
    if isinstance(found, nw.LazyFrame):
        return found.collect()
    return found if isinstance(found, nw.DataFrame) else None


def is_sparse(given: object) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(given))


def as_list(given: Any, field: str) -> list[Any]:
    """An entry for each element, by position: an index of pandas plays no part."""
    if (frame := as_frame(given)) is not None:
        if len(frame.columns) != 1:
            raise ValueError(f"{field}: expected one column, got {len(frame.columns)}")
        given = frame.get_column(frame.columns[0]).to_native()
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise ValueError(f"{field}: expected a sequence with an entry for each element")
    if isinstance(given, Mapping) and field != "id":
        raise ValueError(f"{field}: a mapping would be read by its keys, so pass its .values()")
    if isinstance(given, np.ndarray):
        # Rows of a matrix stay arrays, and `tolist` would turn some times into integers.
        # A user's own objective gets what the array holds.
        is_plain = given.ndim == 1 and given.dtype.kind in "iufbU" and field != "data"
        return given.tolist() if is_plain else list(given)
    for method in ("to_pylist", "to_list"):
        if hasattr(given, method):
            return list(getattr(given, method)())
    return list(given)


def columns_of(frame: Frame, field: str) -> dict[str, list[Any]]:
    """Each column by name, with None for whatever its library takes for a missing value."""
    columns = {}
    for series in frame.iter_columns():
        values = as_list(series.to_native(), field)
        for at in np.flatnonzero(series.is_null().to_numpy()).tolist():
            values[at] = None
        columns[str(series.name)] = values
    return columns


def with_length(given: Any, field: str) -> tuple[Any, int]:
    """The container, read to its end if it can be read only once, and its number of rows."""
    if is_sparse(given):
        return given, given.shape[0]
    if (frame := as_frame(given)) is not None:
        return frame.to_native(), len(frame)
    rows = given if isinstance(given, np.ndarray) and given.ndim else as_list(given, field)
    return rows, len(rows)
