"""The groups that the values of some keys of `meta` make, with their caps and minimums."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shortlist.constraints.options import RuleOptions, group_name, limit_for
from shortlist.kernels.arrays import Handles
from shortlist.store.arrays import grown
from shortlist.store.handles import rows
from shortlist.store.meta import values_at

#: No list is this long, and sums of such numbers fit in 64 bits.
UNLIMITED = 2**31


class Groups:
    """Each group has a *code*, which is used again once its last element has left.

    The first codes, one for each key, stand for no group. Without keys there is one all the same.
    """

    def __init__(self, options: RuleOptions) -> None:
        self._options, self.keys = options, options.group_keys
        width = max(1, len(self.keys))
        #: For each row, the code under each key.
        self.codes = np.zeros((0, width), np.int32)
        #: For each code: its limits, and its live elements.
        self.caps, self.minimums = np.full(width, UNLIMITED), np.zeros(width, np.int64)
        self.sizes = np.zeros(width, np.int64)
        self._code_of: list[dict[str | None, int]] = [{None: column} for column in range(width)]
        self._names: dict[int, tuple[int, str]] = {}
        self._free: list[int] = []

    def update(self, added: Handles, metas: list[Any], removed: Handles) -> NDArray[np.bool_]:
        """Returns which of the added elements have a list or an object in place of a group."""
        leaving = self.of(removed)
        codes = np.zeros((len(added), self.codes.shape[1]), np.int32)
        unusable = np.zeros(len(added), np.bool_)
        for column, key in enumerate(self.keys):
            names = values = values_at(metas, key)
            if not {str, type(None)}.issuperset(map(type, values)):
                names = list(map(group_name, values))
                unusable |= np.array([type(value) in (list, dict) for value in values], np.bool_)
            known = self._code_of[column]
            for name in [name for name in dict.fromkeys(names) if name not in known]:
                self._add(column, name)
            codes[:, column] = list(map(known.__getitem__, names))
        if len(added):
            self.codes = grown(self.codes, int(rows(added).max()) + 1)
            self.codes[rows(added)] = codes
        np.add.at(self.sizes, codes, 1)
        np.subtract.at(self.sizes, leaving, 1)
        for code in set(leaving[self.sizes[leaving] == 0].tolist()) & self._names.keys():
            self._forget(code)
        return unusable

    def of(self, handles: Handles) -> NDArray[np.int32]:
        return self.codes[rows(handles)]

    def count(self, handles: Handles) -> Handles:
        """How many of these elements each code has."""
        return np.bincount(self.of(handles).ravel(), minlength=len(self.sizes))

    def shortfalls(self, members: Handles) -> Iterator[tuple[str, int, int]]:
        """Each value whose minimum the members miss, with that minimum and the members it has."""
        if not self._options.min_per:
            return
        counts = self.count(members)
        for code in np.flatnonzero(counts < self.minimums).tolist():
            yield self._names[code][1], self.minimums.item(code), counts.item(code)

    def _add(self, column: int, name: str) -> None:
        code = self._free.pop() if self._free else len(self._names) + len(self._code_of)
        if code >= len(self.sizes):
            self.caps = grown(self.caps, code + 1, UNLIMITED)
            self.minimums, self.sizes = grown(self.minimums, code + 1), grown(self.sizes, code + 1)
        self._code_of[column][name], self._names[code] = code, (column, name)
        key, options = self.keys[column], self._options
        cap = limit_for((options.max_per or {}).get(key, {}), name)
        minimum = limit_for((options.min_per or {}).get(key, {}), name)
        self.caps[code] = UNLIMITED if cap is None else min(cap, UNLIMITED)
        self.minimums[code] = min(minimum or 0, UNLIMITED)

    def _forget(self, code: int) -> None:
        column, name = self._names.pop(code)
        del self._code_of[column][name]
        self.caps[code], self.minimums[code] = UNLIMITED, 0
        self._free.append(code)
