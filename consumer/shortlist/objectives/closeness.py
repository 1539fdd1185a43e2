"""How close elements are to some targets, unrounded: the cosine, or minus the distance.

An element's `covers` counts as a sparse vector, with a dimension for each item.
"""

from collections.abc import Callable

import numpy as np

from shortlist.kernels import closeness as kernels
from shortlist.kernels.arrays import Floats, Handles
from shortlist.kernels.closeness import InvertedIndex, SparseVectors
from shortlist.store.handles import rows
from shortlist.store.items import ItemStore
from shortlist.store.payloads import PayloadStore
from shortlist.store.vectors import VectorStore


def closeness_to(store: PayloadStore, metric: str, targets: Handles) -> Callable[[Handles], Floats]:
    """A function that gives a row for each of some elements, with a column for each target."""
    if isinstance(store, ItemStore):
        index = inverted_index(sparse_vectors(store, targets))
        return lambda handles: sparse_closeness(sparse_vectors(store, handles), index, metric)
    assert isinstance(store, VectorStore)
    if metric == "euclidean":
        places = rows(targets)
        return lambda handles: kernels.dense_closeness(
            store.vectors, handles, store.vectors, places
        )
    directions = _directions(store, targets)
    return lambda handles: _directions(store, handles) @ directions.T


def sparse_vectors(store: ItemStore, handles: Handles) -> SparseVectors:
    """Copies that outlast their elements, since a key follows from its item's name alone."""
    firsts, ends = store.spans[rows(handles)].T
    starts = np.concatenate(([0], np.cumsum(ends - firsts)))
    owners = _owners(starts)
    entries = (firsts - starts[:-1])[owners] + np.arange(len(owners))
    values = store.strengths[entries] if len(store.strengths) else np.ones(len(entries))
    norms = np.sqrt(np.bincount(owners, np.square(values), len(handles)))
    return starts, store.interner.fingerprints(store.items[entries]), values, norms


def inverted_index(vectors: SparseVectors) -> InvertedIndex:
    starts, keys, values, norms = vectors
    order = np.argsort(keys)
    return keys[order], _owners(starts)[order], values[order], norms


def sparse_closeness(vectors: SparseVectors, index: InvertedIndex, metric: str) -> Floats:
    products = kernels.sparse_products(vectors, index)
    kernels.to_closeness(products, vectors[3], index[3], metric == "cosine")
    return products


def _owners(starts: Handles) -> Handles:
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def _directions(store: VectorStore, handles: Handles) -> Floats:
    """A zero vector stays one."""
    norms = store.norms[rows(handles), None]
    directions: Floats = store.vectors[rows(handles)] / np.where(norms > 0, norms, 1.0)
    return directions
