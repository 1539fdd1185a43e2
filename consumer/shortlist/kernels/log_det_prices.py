"""The matrix sums of the bound for `log-det`.

They use no BLAS, which rounds differently for each number of threads, and whose idle threads spin.
"""

import numpy as np

from shortlist.kernels.arrays import Floats
from shortlist.kernels.compiler import summing_kernel

#: A direction that is shorter than this, for the size of its coefficients, is mostly rounding.
LEAST_LENGTH = 1e-6


@summing_kernel
def products(ones: Floats, others: Floats) -> Floats:
    """The dot product of each row of `ones` with each row of `others`."""
    found, last = np.empty((len(ones), len(others))), len(ones) - 1
    # Four rows at once, so that each number of `others` is loaded a quarter as often.
    for a in range(0, len(ones), 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        for column in range(len(others)):
            sum_a = sum_b = sum_c = sum_d = 0.0
            for axis in range(ones.shape[1]):
                other = others[column, axis]
                sum_a += ones[a, axis] * other
                sum_b += ones[b, axis] * other
                sum_c += ones[c, axis] * other
                sum_d += ones[d, axis] * other
            found[a, column], found[b, column] = sum_a, sum_b
            found[c, column], found[d, column] = sum_c, sum_d
    return found


@summing_kernel
def squared_distances(ones: Floats, others: Floats) -> Floats:
    """As `products`. From dot products they would cancel, for near points far from the origin."""
    found, last = np.empty((len(ones), len(others))), len(ones) - 1
    for a in range(0, len(ones), 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        for column in range(len(others)):
            sum_a = sum_b = sum_c = sum_d = 0.0
            for axis in range(ones.shape[1]):
                other = others[column, axis]
                sum_a += (ones[a, axis] - other) ** 2
                sum_b += (ones[b, axis] - other) ** 2
                sum_c += (ones[c, axis] - other) ** 2
                sum_d += (ones[d, axis] - other) ** 2
            found[a, column], found[b, column] = sum_a, sum_b
            found[c, column], found[d, column] = sum_c, sum_d
    return found


@summing_kernel
def orthonormalize(gram: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """Gram-Schmidt on combinations of some vectors, whose Gram matrix has a trace of 1.

    Returns the combinations that are independent, and their dot products with those vectors.
    """
    kept, images, count = np.empty_like(rows), np.empty_like(rows), 0
    for index in range(len(rows)):
        row = rows[index].copy()
        for _ in range(2):  # The second turn removes what rounding left of the first.
            for earlier in range(count):
                overlap = _dot(row, images[earlier])
                for place in range(len(row)):
                    row[place] -= overlap * kept[earlier, place]
        size = np.sqrt(_dot(row, row))
        if size > 0:
            for place in range(len(row)):
                row[place] /= size
            for place in range(len(row)):
                images[count, place] = _dot(gram[place], row)
            square = _dot(row, images[count])
            if square > LEAST_LENGTH:
                for place in range(len(row)):
                    kept[count, place] = row[place] / np.sqrt(square)
                    images[count, place] /= np.sqrt(square)
                count += 1
    return kept[:count], images[:count]


@summing_kernel
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for place in range(len(one)):
        total += one[place] * other[place]
    return total
