"""A collection to a file and back. It holds elements and members, and no algorithm's insides."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import orjson

from shortlist.constraints.marks import MarkBook
from shortlist.engine.collection import Collection
from shortlist.engine.options import Options
from shortlist.engine.stored_options import CUSTOM, as_stored
from shortlist.events import DEFAULT_COLLECTION, NEVER, Elements, Mark, shown
from shortlist.events.payloads import Data, same_payload
from shortlist.formats.saved import Summary, open_saved, write_saved
from shortlist.library.options import checked
from shortlist.store.table import ElementTable

_BLOCK = 4096


def save(collection: Collection, book: MarkBook, path: str | PathLike[str]) -> None:
    collection.selection.select()
    options, published = collection.options, collection.published
    limits = {name: getattr(options, name) for name in ("window", "ttl", "max_live")}
    summary = Summary(
        options=orjson.loads(
            orjson.dumps(as_stored(options) | limits, option=orjson.OPT_SERIALIZE_NUMPY)
        ),
        elements=len(collection),
        applied=collection.applied,
        marks=[
            (mark.id, mark.mark, None if mark.expires_at == NEVER else mark.expires_at)
            for mark in sorted(book, key=lambda mark: mark.rank)
            if mark.mark
        ],
        chosen=collection.selection.chosen,
        seq=published.seq,
        members=[(member.id, float(member.gain)) for member in published.members.values()],
        pending=published.pending(),
    )
    write_saved(Path(path).expanduser(), summary, _blocks(collection.table))


def load(path: str | PathLike[str], book: MarkBook, objective: Any, now: float) -> Collection:
    table = ElementTable()
    with open_saved(Path(path).expanduser()) as (summary, blocks):
        options = _options_of(summary, objective)
        for elements in blocks:
            if not len(table):
                table.begin(elements.payload[0])
            table.load(elements)
    for id, mark, ends in summary.marks:
        book.put(Mark(DEFAULT_COLLECTION, id, mark, NEVER if ends is None else ends))
    collection = Collection(DEFAULT_COLLECTION, options, table, book)
    collection.applied, collection.published.seq = summary.applied, summary.seq
    collection.published.resume(summary.members, summary.pending)
    selection = collection.selection
    for id, error in selection.refusals(table):
        raise ValueError(f"the objective does not take the saved element {shown(id)}: {error}")
    if selection.objective is not None:
        selection.now, selection.chosen = now, summary.chosen
        for _ in selection.load():
            pass
        selection.resume(reconsider=False)
    return collection


def _blocks(table: ElementTable) -> Iterator[Elements]:
    ids = list(table)
    for start in range(0, len(ids), _BLOCK):
        elements = table.elements(ids[start : start + _BLOCK])
        for id, payload in zip(elements.id, elements.payload, strict=True):
            if isinstance(payload, Data) and not _survives_json(payload):
                raise ValueError(
                    f"the data of {shown(id)} is more than JSON holds, which is lists, dicts, text"
                    " and finite numbers. Convert it, or use pickle"
                )
        yield elements


def _survives_json(data: Data) -> bool:
    try:
        return same_payload(data, Data(orjson.loads(orjson.dumps(data.value))))
    except TypeError:
        return False


def _options_of(summary: Summary, objective: Any) -> Options:
    is_own = summary.options.get("objective") == CUSTOM
    if is_own and objective is None:
        raise ValueError("it was saved with an objective of your own: pass that as `objective`")
    if objective is not None and not is_own:
        raise ValueError("it was saved with a built-in objective. Load it, and then `configure` it")
    # A file must not make this process import a module.
    if ":" in str(summary.options.get("objective")):
        raise ValueError("it names a module as its objective, which `save` never writes")
    return Options(**checked(summary.options | ({"objective": objective} if is_own else {})))
