import numpy as np

from shortlist.constraints.size import AtMost


def test_of_members_with_equal_losses_the_later_one_leaves():
    assert AtMost(4).must_leave([1, 2, 3, 4, 5], np.array([1.0, 2, 1, 2, 0])) == [2]
