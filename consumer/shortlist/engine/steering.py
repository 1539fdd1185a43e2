"""What commands have left in a task: marks, and the options of single collections."""

from collections.abc import Iterator
from typing import Any

from shortlist.constraints.marks import MarkBook
from shortlist.events import Mark
from shortlist.formats.records import Record
from shortlist.formats.state import encode_mark, encode_overrides


class Steering:
    """Its methods return the state records that store what they did."""

    def __init__(self) -> None:
        self.marks = MarkBook()
        #: By collection, the options that beat the config file, as `configure` gave them.
        self.overrides: dict[str, dict[str, Any]] = {}

    def __len__(self) -> int:
        """The state records that it has."""
        return len(self.marks) + len(self.overrides)

    def mark(self, mark: Mark) -> Record:
        return encode_mark(self.marks.put(mark))

    def merged(self, name: str, options: dict[str, Any]) -> dict[str, Any]:
        """The collection's overrides, were it configured with these too."""
        merged = self.overrides.get(name, {}) | options
        return {option: value for option, value in merged.items() if value is not None}

    def override(self, name: str, overrides: dict[str, Any]) -> Record:
        self.overrides[name] = overrides
        if not overrides:
            del self.overrides[name]
        return encode_overrides(name, overrides)

    def forget(self, name: str, limit: float) -> Iterator[Record]:
        """Take away up to `limit` of a collection's marks, and with the last one its options."""
        for count, id in enumerate(list(self.marks.by_collection.get(name, ()))):
            if count >= limit:
                return
            yield self.mark(Mark(name, id, None))
        if name in self.overrides:
            yield self.override(name, {})
