import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from shortlist import Removal, Shortlist
from shortlist.formats import saved
from tests.constraints.model import RULES
from tests.constraints.test_against_brute_force import History, follow
from tests.objectives.cases import CASES, OPTION_CASES, root_of_count

ROOT = Path(__file__).parents[2]
EVERY_CASE = CASES | OPTION_CASES
GO_ON = """
import pickle, sys
from shortlist import Shortlist
from tests.constraints.test_against_brute_force import follow
from tests.library.test_saving import EVERY_CASE, facts

for name, history, path, expected in pickle.load(sys.stdin.buffer):
    history.case = case = EVERY_CASE[name]
    if path:
        own = None if isinstance(case.options["objective"], str) else case.options["objective"]
        history.best = Shortlist.load(path, objective=own, clock=float)
    assert facts(history.best) == expected, name
    follow(history, 4)
"""


def facts(best):
    members = sorted((member.id, member.pinned, json.dumps(member.meta)) for member in best.members)
    return members, best.explain("a").seq, len(best)


@pytest.fixture
def best():
    best = Shortlist(2, ttl=60, item_weights={7: np.float32(2)}, clock=lambda: 100)
    best.insert_many(["a", "b", "c"], covers=[[7, 8], {"x": 0.5}, []], metas=[{"é": 1}, None, 3])
    return best


@pytest.fixture
def path(best, tmp_path):
    best.save(tmp_path / "best")
    return tmp_path / "best"


def test_every_objective_and_rule_goes_on_in_another_process_saved_or_pickled(tmp_path):
    jobs, rules = [], list(RULES.values())
    for seed, (name, case) in enumerate(EVERY_CASE.items()):
        history = History(case, rules[seed % len(rules)], seed)
        follow(history, 8)
        history.step()  # So that some have a change to come.
        history.best.save(path := tmp_path / name)
        expected, history.case = facts(history.best), None
        jobs += [
            (name, pickle.loads(pickle.dumps(history)), each, expected) for each in (path, None)
        ]
    subprocess.run([sys.executable, "-c", GO_ON], input=pickle.dumps(jobs), cwd=ROOT, check=True)


def test_the_next_change_follows_on_from_the_last_one_before_the_save(best, tmp_path):
    best.refresh()
    best.delete("a")
    best.update("b", meta="new")
    best.save(tmp_path / "best")
    change = Shortlist.load(tmp_path / "best", clock=lambda: 100).refresh()
    assert change == best.refresh()
    assert (change.seq, change.removed, change.updated) == (2, [Removal("a", "deleted")], ["b"])


def test_time_passes_while_it_is_saved(best, tmp_path):
    best.mark("a", "banned", expires_at=110)
    best.save(tmp_path / "best")
    loaded = [
        Shortlist.load(tmp_path / "best", clock=lambda now=now: now) for now in (109, 110, 160)
    ]
    assert [each.value for each in loaded] == [0.5, 3.5, 0]


def test_a_file_of_format_1_opens():
    best = Shortlist.load(Path(__file__).with_name("format-1.shortlist"), clock=lambda: 100)
    assert [(member.id, member.gain, member.meta) for member in best.members] == [
        ("b", 0.5, None),
        ("a", 3, {"é": 1}),
    ]


def test_a_failed_save_leaves_the_old_file_and_nothing_else(path):
    best, before = Shortlist(objective=root_of_count), path.read_bytes()
    best.insert("a", data={"a set"})
    with pytest.raises(ValueError, match="data of 'a' is more than JSON holds"):
        best.save(path)
    assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], before)


def test_an_objective_of_ones_own_must_be_given_again(tmp_path):
    Shortlist(objective="tests.objectives.cases:root_of_count").save(tmp_path / "own")
    with pytest.raises(ValueError, match="pass that as `objective`"):
        Shortlist.load(tmp_path / "own")


def test_no_damage_gives_another_answer(path, best):
    whole = path.read_bytes()
    cut = [whole[:size] for size in range(0, len(whole), 7)]
    flipped = [whole[:at] + bytes([whole[at] ^ 0x21]) + whole[at + 1 :] for at in range(len(whole))]
    causes = []
    for damaged in [*cut, *flipped, pickle.dumps(1)]:
        path.write_bytes(damaged)
        try:
            assert Shortlist.load(path, clock=lambda: 100).members == best.members
        except ValueError as error:
            causes.append(str(error))
    assert len(causes) > len(whole) / 2
    assert all(cause.startswith(f"{path} is damaged") for cause in causes)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ({"format": saved._FORMAT + 1}, "newer release"),
        ({"options": {"objective": "os:getcwd"}}, "names a module"),
        ({"elements": 4}, "damaged"),
    ],
)
def test_a_file_that_this_release_would_not_write_is_refused(path, edit, cause):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts["shortlist.json"] = json.dumps(json.loads(parts["shortlist.json"]) | edit)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    with pytest.raises(ValueError, match=cause):
        Shortlist.load(path)
