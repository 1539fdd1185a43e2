import numpy as np

from shortlist.constraints.size import AtMost
from shortlist.store.handles import as_handles


def test_of_members_with_equal_losses_the_later_one_leaves():
    assert AtMost(4).must_leave([1, 2, 3, 4, 5], np.array([1.0, 2, 1, 2, 0])) == [2]


def test_of_elements_with_equal_numbers_the_earlier_one_is_best():
    assert AtMost(2).best(as_handles([1, 2, 3, 4]), np.array([1.0, 1, 2, 1])).tolist() == [2, 0]


def test_others_count_only_for_the_places_that_are_left():
    handles, numbers = as_handles([1, 2]), np.array([5.0, 3])
    assert [AtMost(4).best_total(handles, numbers, others, 1) for others in (0, 1, 9)] == [8, 9, 10]
