"""Where a table keeps its payloads: a store for each kind."""

from typing import Any, Protocol

import numpy as np

from shortlist.events.payloads import Data, Payload, model_of
from shortlist.kernels.arrays import ROW_MASK, Handles
from shortlist.store.arrays import grown
from shortlist.store.handles import rows


class PayloadStore(Protocol):
    def store(self, handles: Handles, payloads: list[Any]) -> None:
        """Keep these payloads at the handles' rows, which rise."""

    def release(self, handles: Handles) -> None: ...

    def read(self, handle: int) -> Payload: ...


def store_for(payload: Payload) -> PayloadStore:
    """An empty store for payloads like this one."""
    # These load Numba, which commands that select nothing should not have to wait for.
    from shortlist.store.items import ItemStore
    from shortlist.store.vectors import VectorStore

    if isinstance(payload, np.ndarray):
        return VectorStore(len(payload), model_of(payload))
    return DataStore() if isinstance(payload, Data) else ItemStore()


class DataStore:
    def __init__(self) -> None:
        # For each row, the element's `Data`. NumPy would look inside a bare list or array.
        self._data = np.empty(0, object)

    def store(self, handles: Handles, payloads: list[Data]) -> None:
        at = rows(handles)
        self._data = grown(self._data, at.item(-1) + 1, None)
        self._data[at] = np.fromiter(payloads, object, len(at))

    def release(self, handles: Handles) -> None:
        self._data[rows(handles)] = None

    def read(self, handle: int) -> Data:
        data: Data = self._data[handle & ROW_MASK]
        return data

    def values(self, handles: Handles) -> list[Any]:
        return [data.value for data in self._data[rows(handles)]]
