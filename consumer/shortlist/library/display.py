"""Members as a notebook shows them: a frame, an HTML table, and the curve of their value."""

import json
import reprlib
from collections.abc import Mapping
from html import escape
from importlib.util import find_spec
from typing import Any

import numpy as np
import orjson

from shortlist.checks import check_choice
from shortlist.formats.changes import Member
from shortlist.kernels.arrays import Floats

_BACKENDS = ("pandas", "polars", "pyarrow")
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_CELL = 25, 12, 80


def curve_of(members: list[Member]) -> Floats:
    return np.cumsum([member.gain for member in members], dtype=np.float64)


def options_text(options: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={reprlib.repr(value)}" for name, value in options.items())


def frame_of(members: list[Member], backend: str, rows: list[int] | None = None) -> Any:
    """With `rows`, those positions stand in place of the ids."""
    import narwhals.stable.v2 as nw

    check_choice("backend", backend, _BACKENDS)
    if find_spec(backend) is None:
        raise ImportError(f"to_frame needs {backend}: install it, or name another backend")
    columns = _columns(members, rows)
    if backend != "pandas":
        columns = {name: _of_one_type(column) for name, column in columns.items()}
    return nw.from_dict(columns, backend=backend).to_native()  # type: ignore[arg-type]


def _of_one_type(column: list[Any]) -> list[Any]:
    """Numbers become floats if any is one. In any other mixture, all becomes JSON text."""
    kinds = {type(each) for each in column if each is not None}
    if len(kinds) < 2:
        return column
    convert: Any = float if kinds == {int, float} else lambda each: orjson.dumps(each).decode()
    return [None if each is None else convert(each) for each in column]


def html_of(
    title: str, members: list[Member], value: float, bound: float, rows: list[int] | None = None
) -> str:
    columns = dict(list(_columns(members[:_MOST_ROWS], rows).items())[:_MOST_COLUMNS])
    head = "".join(f"<th>{_cell(name)}</th>" for name in columns)
    body = "".join(
        f"<tr>{''.join(f'<td>{_cell(each)}</td>' for each in row)}</tr>"
        for row in zip(*(column[:_MOST_ROWS] for column in columns.values()), strict=True)
    )
    proven = int(1000 * min(1.0, value / bound + 1e-9)) / 10 if bound else 100.0
    rest = f"<p>and {len(members) - _MOST_ROWS:,} more</p>" if len(members) > _MOST_ROWS else ""
    return (
        f"<div><p><b>{escape(title)}</b><br>{len(members):,} members with a value of {value:.6g},"
        f" which is at least {proven:.1f}% of the best</p>"
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{rest}</div>"
    )


def _columns(members: list[Member], rows: list[int] | None) -> dict[str, list[Any]]:
    ids = {"id": [member.id for member in members]} if rows is None else {"row": rows}
    gains = {"gain": [member.gain for member in members], "value": curve_of(members).tolist()}
    columns: dict[str, list[Any]] = {**ids, **gains}
    if any(member.share is not None for member in members):
        columns["share"] = [member.share for member in members]
    if any(member.pinned for member in members):
        columns["pinned"] = [member.pinned for member in members]
    metas = [_as_object(member.meta) for member in members]
    for key in dict.fromkeys(key for meta in metas for key in meta):
        columns[f"meta.{key}" if key in columns else key] = [meta.get(key) for meta in metas]
    return columns


def _as_object(meta: Any) -> dict[str, Any]:
    return meta if isinstance(meta, dict) else {} if meta is None else {"meta": meta}


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    text = (
        value
        if isinstance(value, str)
        else ""
        if value is None
        else json.dumps(value, ensure_ascii=False)
    )
    return escape(text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]}…")
