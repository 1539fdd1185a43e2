import numpy as np
import pandas as pd
import pytest

from shortlist import Shortlist, select

COVERS = [["a"], ["a", "b", "c"], ["b", "c"], ["d", "e"]]
VECTORS = [[1, 0], [0.9, 0.1], [0.8, 0.3], [-0.1, 1]]


def test_it_picks_what_a_shortlist_does():
    best, picks = Shortlist(2), select(2, vectors=VECTORS)
    best.insert_many(range(4), vectors=VECTORS)
    assert [str(row) for row in picks.indices] == [member.id for member in best.members]
    assert (picks.value, picks.upper_bound) == (best.value, best.upper_bound)
    assert picks.curve().tolist() == best.curve().tolist() == [picks.gains[0], picks.value]
    assert picks.assignments.tolist() == [2, 2, 2, 3]
    assert select(covers=COVERS).assignments is None


@pytest.mark.parametrize("rows", [[1], np.array([1]), pd.Series([False, True, False, False])])
def test_given_rows_count_as_chosen_and_pinned_rows_are_picked(rows):
    assert select(1, covers=COVERS, given=rows).indices.tolist() == [3]
    assert select(2, covers=COVERS, given=rows, pinned=[0]).gains.tolist() == [0, 2]


def test_rules_read_the_columns_of_metas():
    labels = pd.DataFrame({"label": ["rare", "usual", "usual", "usual"], "price": [1, 2, 3, 9]})
    picks = select(2, covers=COVERS, metas=labels, min_per={"label": 1}, budget=5, cost="price")
    assert (sorted(picks.indices), picks.spent, picks.unmet) == ([0, 1], 3, [])


def test_no_rows_give_no_picks():
    picks = select(vectors=np.zeros((0, 3)))
    assert (len(picks), picks.value, picks.indices.dtype.kind) == (0, 0, "i")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"given": [4]}, "4 is no position among 4 rows"),
        ({"pinned": [-1]}, "no position"),
        ({"given": [True]}, "a boolean for each of 4"),
        ({"given": ["a"]}, "row positions"),
        ({"given": [1], "pinned": [1]}, "both given and pinned"),
        ({"max_pre": {}}, "Did you mean max_per"),
        ({"covers": None}, "needs covers"),
    ],
)
def test_a_bad_argument_names_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        select(**{"covers": COVERS} | arguments)
