import json
import subprocess
import sys

import pytest

from shortlist import Shortlist
from tests.maximizers.driven import Driven


@pytest.fixture
def best():
    best = Shortlist(k=2, maximizer="sliding-window")
    for id in "abc":
        best.insert(id, covers=[id])
    best.refresh()
    return best


def test_a_delete_out_of_order_is_refused_once_and_nothing_is_lost(best):
    best.delete("b")
    with pytest.raises(ValueError, match="leave in their order of arrival"):
        best.refresh()
    assert {member.id for member in best.members} == {"a", "c"}


def test_an_update_of_any_but_the_oldest_is_refused(best):
    best.update("b", score=2)
    with pytest.raises(ValueError, match="deleted, replaced or updated"):
        best.refresh()


def test_the_order_of_deletes_within_one_refresh_does_not_matter(best):
    best.delete("b")
    best.delete("a")
    assert [member.id for member in best.members] == ["c"]


def test_replay_ends_with_one_line_at_a_delete_out_of_order():
    events = [{"op": "insert", "id": id, "covers": [id]} for id in "ab"]
    lines = "\n".join(map(json.dumps, [*events, {"op": "delete", "id": "b"}]))
    command = [sys.executable, "-m", "shortlist", "replay", "-", "--batch", "1"]
    done = subprocess.run(
        [*command, "--maximizer", "sliding-window"], input=lines, text=True, capture_output=True
    )
    assert done.returncode == 1
    assert "leave in their order of arrival" in done.stderr
    assert "Traceback" not in done.stderr


def test_it_keeps_few_sieves_however_long_the_window():
    driven = Driven(maximizer="sliding-window", k=5, epsilon=0.3)
    driven.insert(*({f"item {number}": 1} for number in range(500)))
    assert len(driven.optimizer.maximizer._sieves) <= 10
    assert driven.value == 5
