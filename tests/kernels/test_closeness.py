import numpy as np
import pytest

from shortlist.kernels.closeness import dense_closeness, write_levels
from shortlist.objectives.closeness import inverted_index, sparse_closeness


def distances(one, other):
    return np.linalg.norm(one.astype(np.float64)[:, None] - other, axis=2)


def as_sparse(matrix):
    owners, keys = np.nonzero(matrix)
    starts = np.searchsorted(owners, np.arange(len(matrix) + 1))
    return starts, keys - 5, matrix[owners, keys], np.linalg.norm(matrix, axis=1)


@pytest.mark.parametrize("size", [1e-42, 1, 1e37])
@pytest.mark.parametrize("dimension", [1, 13, 384])
def test_dense_closeness_is_minus_the_distance(dimension, size):
    vectors = (size * np.random.default_rng(0).normal(size=(40, dimension))).astype(np.float32)
    handles, places = np.arange(39, 2, -1), np.array([7, 0, 39])
    expected = -distances(vectors[handles], vectors[places])
    found = dense_closeness(vectors, handles, vectors, places)
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_twins_are_equally_close_wherever_they_stand_in_a_batch():
    vectors = np.random.default_rng(0).normal(size=(50, 387)).astype(np.float32)
    closeness = dense_closeness(vectors, np.zeros(19, np.int64), vectors, np.arange(50))
    assert (closeness == closeness[0]).all()


def test_sparse_closeness_is_that_of_the_dense_form():
    random = np.random.default_rng(0)
    matrix = random.random((30, 20)) * (random.random((30, 20)) < 0.2)
    matrix[3] = 0
    vectors, index = as_sparse(matrix), inverted_index(as_sparse(matrix[:9]))
    unit = matrix / np.maximum(np.linalg.norm(matrix, axis=1, keepdims=True), 1e-300)
    np.testing.assert_allclose(sparse_closeness(vectors, index, "cosine"), unit @ unit[:9].T)
    expected = -distances(matrix, matrix[:9])
    np.testing.assert_allclose(sparse_closeness(vectors, index, "euclidean"), expected)


def test_levels_are_rounded_and_written_only_where_asked():
    similarities, totals = np.full((3, 4), 7, np.uint8), np.full(3, 28)
    closeness = np.array([[0.0, -1.0], [-3.0, -1e30]])
    write_levels(closeness, -4.0, 4.0, np.array([2, 0]), np.array([1, 3]), similarities, totals)
    assert similarities.tolist() == [[7, 64, 7, 0], [7, 7, 7, 7], [7, 255, 7, 191]]
    assert totals.tolist() == similarities.sum(axis=1).tolist()
