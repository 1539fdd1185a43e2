import numpy as np
import pytest

from shortlist.kernels.cosines import (
    LEVELS,
    new_directions,
    write_directions,
    write_similarities,
)


def similarities_of(vectors, handles, columns):
    norms, every = np.linalg.norm(vectors.astype(np.float64), axis=1), np.arange(len(vectors))
    references = new_directions(*vectors.shape)
    write_directions(vectors, norms, every, references, every)
    similarities = np.full((len(vectors), len(vectors)), 7, np.uint8)
    totals = similarities.sum(axis=1, dtype=np.int64)
    write_similarities(vectors, norms, handles, references, columns, similarities, totals)
    assert (totals == similarities.sum(axis=1)).all()
    return similarities, np.maximum((vectors / norms[:, None]) @ (vectors / norms[:, None]).T, 0)


@pytest.mark.parametrize("dimension", [1, 2, 15, 16, 17, 384, 16_384])
def test_similarities_are_cosines_to_within_a_level(dimension):
    random = np.random.default_rng(dimension)
    vectors = random.normal(size=(37, dimension)) + random.normal(size=(37, 1))
    vectors[:4] = [[1], [-1], [3e38], [1e-44]]
    every = np.arange(37)
    similarities, cosines = similarities_of(vectors.astype(np.float32), every, every)
    assert np.abs(similarities - LEVELS * cosines).max() <= 0.6


def test_only_the_rows_and_columns_asked_for_are_written():
    vectors = np.random.default_rng(0).normal(size=(30, 20)).astype(np.float32)
    every, handles, columns = np.arange(30), np.array([29, 3, 4, 11, 0]), np.array([8, 1, 22])
    expected = np.full((30, 30), 7)
    asked = np.ix_(handles, columns)
    expected[asked] = similarities_of(vectors, every, every)[0][asked]
    assert (similarities_of(vectors, handles, columns)[0] == expected).all()
