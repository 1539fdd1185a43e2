import numba
import numpy as np
import pytest

from shortlist.kernels.simd import BYTES, excess


@numba.njit
def excess_of(matrix, row, levels):
    return excess(matrix, row, levels)


@pytest.mark.parametrize("width", [0, BYTES, 3 * BYTES, 300 * BYTES])
def test_excess_is_the_sum_of_what_lies_above_the_levels(width):
    matrix = np.random.default_rng(0).integers(256, size=(4, width), dtype=np.uint8)
    matrix[0], matrix[3] = 0, 255
    for levels in matrix:
        expected = np.maximum(matrix.astype(int) - levels, 0).sum(axis=1)
        assert [excess_of(matrix, row, levels) for row in range(4)] == expected.tolist()


def test_excess_refuses_memory_that_it_would_misread():
    matrix = np.zeros((4, 2 * BYTES), np.uint8)
    with pytest.raises(numba.TypingError):
        excess_of(matrix[:, ::2], 0, matrix[0, :BYTES])
