"""The objectives, from their definitions. Each values a growing set of the payloads it is given."""

import numpy as np


class Coverage:
    tolerance = 1e-6

    def __init__(self, payloads):
        sizes = np.fromiter(map(len, payloads), int, len(payloads))
        items = np.array([item for payload in payloads for item in payload])
        _, self._items = np.unique(items, return_inverse=True)
        self._owners = np.repeat(np.arange(len(payloads)), sizes)
        self._ends, self._sizes = sizes.cumsum(), sizes
        self.clear()

    def clear(self):
        self._open = np.ones(len(self._items))

    def gains(self):
        return np.bincount(self._owners, self._open[self._items], len(self._sizes))

    def add(self, at):
        items = self._items[self._ends[at] - self._sizes[at] : self._ends[at]]
        gain = self._open[items].sum()
        self._open[items] = 0
        return gain


def _cosines(payloads):
    vectors = np.array(payloads)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.einsum("ad,bd->ab", vectors, vectors)


class FacilityLocation:
    #: The product's sample may be 2% out of date, and it rounds similarities to 1/255.
    tolerance = 0.02 + 1 / 255

    def __init__(self, payloads):
        self._similarities = _cosines(payloads).astype(np.float32)
        self.clear()

    def clear(self):
        self._nearest = np.zeros(len(self._similarities), np.float32)

    def gains(self):
        return np.maximum(self._similarities, self._nearest).mean(axis=1) - self._nearest.mean()

    def add(self, at):
        before, self._nearest = self._nearest, np.maximum(self._nearest, self._similarities[at])
        return float((self._nearest - before).mean())


class LogDet:
    """log det(I + K). Each member multiplies the determinant by its Schur complement."""

    tolerance = 1e-4

    def __init__(self, payloads):
        self._matrix = np.eye(len(payloads)) + _cosines(payloads)
        self.clear()

    def clear(self):
        self._rest = self._matrix.copy()

    def gains(self):
        return np.log(np.maximum(self._rest.diagonal(), 1))

    def add(self, at):
        pivot, column = self._rest[at, at], self._rest[at].copy()
        self._rest -= np.outer(column, column / pivot)
        return np.log(pivot)


OBJECTIVES = {"coverage": Coverage, "facility-location": FacilityLocation, "log-det": LogDet}
