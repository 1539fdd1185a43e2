"""Which of the paths in the flags the records have, so that a misspelt one does no harm."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

from shortlist.events import shown
from shortlist.inputs.json_text import decoded_again
from shortlist.inputs.mapping.fields import FieldMap, Record
from shortlist.inputs.mapping.paths import has, unwrapped
from shortlist.settings.input import InputSettings
from shortlist.suggestions import closest, is_slip

#: How many records must lack a path that no name resembles, before the work starts and during it.
#: Each new record is another chance for a rare field to be missed, so the second is higher.
AT_THE_START, UNDER_WAY = 20, 200

_MOST_NAMES = 1000
_DEEPEST_NAME = 4


class Sightings:
    """A path is settled for good by the first record that has it, even as null.

    Until then it is suspect if most records have a name that is one slip of the finger away. If a
    record that lacks the path is deleted for that, one such name will do, or enough such records.
    """

    def __init__(self, settings: InputSettings) -> None:
        self._fields = fields = FieldMap(settings)
        #: For each path that no record has had, how many records lacked it.
        self.unseen = dict.fromkeys(fields.expected, 0)
        self._deleting = fields.deleting
        # The records' own names, but for those that a flag has a use for.
        self._used = {*map(unwrapped, (*fields.flags, *fields.rule_keys)), *fields.paths.values()}
        self._names: dict[str, None] = {}
        self._meant: dict[str, str] = {}
        # For each of those paths, how many records had the name that may be meant.
        self._lookalikes: Counter[str] = Counter()
        #: How many records have lacked a path that was unseen.
        self.misses = 0

    def note(self, record: Record, fields: FieldMap, *, whole: bool) -> None:
        """Take in a record that `fields` reads. Unless it is `whole`, it may lack any field."""
        lacking = []
        for path in [path for path in self.unseen if path in fields.expected]:
            found = has(record, path)
            if found or (path in fields.rule_keys and has(record, f"meta.{path}")):
                del self.unseen[path]
            elif whole and found is not None:
                self.unseen[path] += 1
                lacking.append(path)
        self.misses += bool(lacking)
        if any(self.unseen[path] <= UNDER_WAY for path in lacking):
            self._learn_names(record)
        for path in self._meant.keys() & lacking:
            self._lookalikes[path] += bool(has(record, self._meant[path]))

    def suspect(self, fewest: int) -> str | None:
        """A path that seems to be a mistake. `fewest` records are enough to judge it by."""
        for path, misses in self.unseen.items():
            if 2 * self._lookalikes[path] > misses:
                return path
            if path in self._deleting and misses and (path in self._meant or misses >= fewest):
                return path
        return None

    def explain(self, path: str, records: str) -> str:
        """What is wrong with a suspect path. `records` says which were looked at."""
        meant = self._meant.get(path) or closest(unwrapped(path), self._names)
        harm = ", and a record that lacks it is deleted" if path in self._deleting else ""
        advice = (
            f"Did you mean {shown(meant)}?"
            if meant
            else f"Their other fields are {shown(list(self._names))}."
        )
        return (
            f"no {records} has {self._fields.describe(path, [])}{harm}. {advice}"
            f" If the name is right and the field is rare, add --optional-field {path}"
        )

    def _learn_names(self, record: Record) -> None:
        for name in islice(_paths_in(record, _DEEPEST_NAME), _MOST_NAMES):
            if name in self._names or name in self._used:
                continue
            if len(self._names) < _MOST_NAMES:
                self._names[name] = None
            for path in self.unseen:
                if is_slip(unwrapped(path), name):
                    self._meant.setdefault(path, name)


def _paths_in(value: Any, depth: int) -> Iterator[str]:
    """An object's own names come before those inside them."""
    value = decoded_again(value[0] if isinstance(value, list) and value else value)
    if isinstance(value, dict) and depth:
        yield from (name[:100] for name in value)
        for name, inner in value.items():
            yield from (f"{name[:100]}.{path}" for path in _paths_in(inner, depth - 1))
