"""Nearest members, and who replaces a member that leaves."""

import json

import numpy as np
import pytest

from shortlist import Change, Member, Removal, Shortlist
from shortlist.formats.changes import encode_change
from tests.engine.slot import Slot, delete, insert
from tests.objectives.cases import directions


def recount(vectors, members):
    cosines = directions(list(vectors.values())) @ directions([vectors[id] for id in members]).T
    return dict(zip(vectors, np.array(members)[cosines.argmax(axis=1)].tolist(), strict=True))


@pytest.mark.parametrize("objective", ["facility-location", "log-det"])
def test_assignments_equal_a_recount_as_elements_come_and_go(objective):
    random, best, vectors = np.random.default_rng(0), Shortlist(4, objective=objective), {}
    assert best.assignments() == {}
    for step in range(30):
        for id in map(str, random.integers(200, size=1 if step else 150)):
            vectors[id] = random.normal(size=6).astype(np.float32)
            best.insert(id, vector=vectors[id])
        gone = best.members[0].id if step % 5 == 0 else str(random.choice(list(vectors)))
        best.delete(gone)
        del vectors[gone]
        assert best.assignments() == recount(vectors, [member.id for member in best.members])


def test_only_vectors_have_a_nearest_member():
    best = Shortlist()
    best.insert("a", covers=["x"])
    with pytest.raises(ValueError, match="vectors"):
        best.assignments()


def topics():
    random = np.random.default_rng(0)
    return [
        insert(f"{topic}{number}", vector=(axis + 0.1 * random.normal(size=3)).tolist())
        for topic, axis in zip("abc", np.eye(3), strict=True)
        for number in range(20)
    ]


@pytest.mark.parametrize("restarts", [False, True])
def test_each_member_is_replaced_by_one_of_its_own_topic(restarts):
    slot = Slot(k=3)
    slot.feed(*topics())
    for _ in range(3):
        if restarts:
            slot.restart(k=3)
        slot.feed(*(delete(member["id"]) for member in slot.last()["members"]))
        removed, added = slot.last()["removed"], slot.last()["added"]
        assert sorted(each["replaced_by"] for each in removed) == sorted(added)
        assert [each["replaced_by"][0] for each in removed] == [each["id"][0] for each in removed]


@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
def test_sparse_vectors_keep_their_members_and_topics_through_a_restart(metric):
    options = {"k": 3, "objective": "facility-location", "metric": metric}
    slot = Slot(**options)
    for event in (events := topics()):
        event["covers"] = dict(zip("xyz", map(abs, event.pop("vector")), strict=True))
    slot.feed(*events)
    first, *others = (member["id"] for member in slot.last()["members"])
    slot.restart(**options)
    slot.feed(delete(first))
    [removal] = slot.last()["removed"]
    assert removal["replaced_by"][0] == first[0]
    assert {member["id"] for member in slot.last()["members"]} == {*others, removal["replaced_by"]}


def test_a_member_whose_elements_left_with_it_has_no_replacement():
    slot = Slot(k=3)
    slot.feed(*(events := topics()))
    slot.feed(*(delete(each["id"]) for each in events if each["id"][0] == "a"))
    [removal] = [each for each in slot.last()["removed"] if each["id"][0] == "a"]
    assert "replaced_by" not in removal


def test_the_library_names_a_replacement_for_vectors_only():
    for payload, expected in (({"vector": [1, 2]}, "b"), ({"covers": ["x"]}, None)):
        best = Shortlist(k=1)
        best.insert("a", **payload)
        best.refresh()
        best.insert("b", **payload)
        best.refresh()
        best.mark("a", "banned")
        assert best.refresh().removed[0].replaced_by == expected


def test_replacements_go_when_a_change_has_no_room_for_them():
    old, new = "o" * 200, "n" * 200
    figures = {"seq": 1, "applied": 1, "live": 1, "k": 1, "value": 1, "upper_bound": 1}
    steps = {"added": [new], "removed": [Removal(old, "deleted", new)], "updated": []}
    change = Change(members=[Member(new, 1)], **figures, **steps)
    record = encode_change("c", change, 0, len(encode_change("c", change, 0)) - 1)
    assert json.loads(record)["removed"] == [{"id": old, "reason": "deleted"}]
