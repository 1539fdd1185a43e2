import numpy as np
import pytest

from shortlist.maximizers.leaders import leaders


@pytest.mark.parametrize("size", [0, 5, 200, 2000])
@pytest.mark.parametrize("count", [0, 1, 7, 500])
def test_leaders_are_the_head_of_a_stable_sort(size, count):
    numbers = np.random.default_rng(0).integers(-5, 40, size).astype(float)
    expected = sorted(range(size), key=lambda place: -numbers[place])[:count]
    assert leaders(numbers, count).tolist() == expected
