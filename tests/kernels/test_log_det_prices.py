import numpy as np
import pytest

from shortlist.kernels.log_det_prices import orthonormalize, products, squared_distances


@pytest.mark.parametrize("count", [0, 1, 4, 7])
def test_products_and_distances_are_those_of_numpy(count):
    random = np.random.default_rng(count)
    ones, others = random.normal(size=(count, 19)), random.normal(size=(5, 19))
    assert products(ones, others) == pytest.approx(ones @ others.T)
    assert squared_distances(ones, others) == pytest.approx(((ones[:, None] - others) ** 2).sum(2))


def test_combinations_become_orthonormal_and_dependent_ones_are_dropped():
    random = np.random.default_rng(0)
    vectors = random.normal(size=(9, 4))
    vectors /= np.linalg.norm(vectors)
    gram = vectors @ vectors.T
    kept, images = orthonormalize(gram, np.vstack((np.zeros(9), random.normal(size=(6, 9)))))
    assert kept @ gram @ kept.T == pytest.approx(np.eye(4), abs=1e-10)
    assert images == pytest.approx(kept @ gram)
