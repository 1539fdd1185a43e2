"""Each of the checker's checks can fail, and none objects to right output."""

import itertools
import json
import random
import zlib
from collections import defaultdict
from signal import SIGKILL, SIGSEGV, SIGTERM

import pytest

from shortlist.engine.options import Options
from shortlist.engine.task import Task, TaskOptions
from shortlist.events import EventBatch, parse_event
from tests.chaos import exits, load
from tests.chaos.checker import Truth, check_changes, violations
from tests.chaos.model import WINDOW


def at(second):
    return f"2027-01-01T00:00:{second:02}.000Z"


def insert(element, covers, version):
    fields = {"id": element, "covers": covers, "meta": {"version": version}}
    return {"op": "insert", "collection": "c", **fields}


def change(seq, applied, live, value, members, added, removed=(), reason="deleted", time=10):
    return {
        "collection": "c",
        "seq": seq,
        "applied": applied,
        "live": live,
        "time": at(time),
        "k": 2,
        "value": value,
        "members": [{"id": i, "meta": {"version": version}} for i, version in members.items()],
        "added": added,
        "removed": [{"id": element, "reason": reason} for element in removed],
        "updated": [],
    }


def judge(tamper):
    events = [
        insert("a", ["x", "y"], 1),
        insert("b", ["y", "z"], 2),
        {"op": "upsert", "id": "a"},
        {"op": "delete", "collection": "*", "id": "a"},
        {"op": "delete", "collection": "c", "id": "unknown"},
    ]
    output = {
        "changes": [
            change(1, 2, 2, 3.0, {"a": 1, "b": 2}, added=["a", "b"]),
            change(2, 3, 1, 2.0, {"b": 2}, added=[], removed=["a"]),
        ],
        "dead_letters": [{"origin": {"partition": 0, "offset": 2}}],
        "exported": [events[1]],
    }
    tamper(output)
    return violations(Truth((0, n, json.dumps(e)) for n, e in enumerate(events)), **output)


def last_change(**fields):
    return lambda output: output["changes"][-1].update(fields)


def test_true_output_passes():
    assert judge(lambda output: None) == []


@pytest.mark.parametrize(
    ("tamper", "complaint"),
    [
        (last_change(seq=3), "follows seq 1"),
        (last_change(seq=1), "follows seq 1"),
        (last_change(applied=4), "only 3 events take effect"),
        (last_change(applied=1), "applied fell"),
        (last_change(live=2), "live is 2, not 1"),
        (last_change(value=3.0), "the members cover 2"),
        (last_change(removed=[]), "do not lead here"),
        (last_change(k=3), "k is 3, not 2"),
        (last_change(**change(2, 3, 1, 0.0, {}, [], ["a", "b"])), "has 0 members, not 1"),
        (last_change(members=[{"id": "b", "meta": {"version": 2}}] * 2), "members repeat"),
        (last_change(removed=[{"id": "a", "reason": "displaced"}]), "a was not displaced"),
        (last_change(removed=[{"id": "a", "reason": "expired"}]), "a was not expired"),
        (last_change(collection="other"), "no such collection"),
        (last_change(**change(2, 3, 1, 3.0, {"a": 1, "b": 2}, [])), "members are not live"),
        (last_change(**change(2, 3, 1, 3.0, {"a": 1, "b": 2}, ["a"], ["a"])), "came back"),
        (last_change(members=[{"id": "b", "meta": {"version": 9}}]), "not listed as updated"),
        (last_change(members=[{"id": "b", "meta": {"version": 9}}]), "never sent"),
        (lambda output: output["changes"].pop(), "applied ends at 2"),
        (lambda output: output["dead_letters"].clear(), "dead-lettered 0 times"),
        (lambda output: output.update(dead_letters=output["dead_letters"] * 2), "2 times"),
        (lambda output: output["exported"].clear(), "export differs"),
        (lambda output: output["exported"].append(insert("a", ["x", "y"], 1)), "export differs"),
    ],
)
def test_false_output_is_named(tamper, complaint):
    assert any(complaint in violation for violation in judge(tamper))


def put(element, version, expires=None):
    """Each element covers one item of its own, so a value is the number of members."""
    return insert(element, [element], version) | ({"expires_at": at(expires)} if expires else {})


def delete(element):
    return {"op": "delete", "collection": "c", "id": element}


def shows(applied, live, members, reason="deleted", time=10):
    return applied, live, members, reason, time


def review(events, shown, *, name="c", k=2, spread=False, finished=False):
    """Judge changes whose `seq`, `value`, `added` and `updated` are right by construction."""
    events = [event | {"collection": name} for event in events]
    records = [(ord(e["id"][0]) * spread, n, json.dumps(e)) for n, e in enumerate(events)]
    truth, changes, before = Truth(records, k), [], {}
    for seq, (applied, live, members, reason, time) in enumerate(shown, 1):
        added, removed = list(members.keys() - before), list(before.keys() - members)
        record = change(seq, applied, live, len(members), members, added, removed, reason, time)
        changes.append(record | {"collection": name, "updated": list(members.keys() & before)})
        before = members
    if not finished:
        return check_changes(truth, changes)
    lasting = truth.collections[name].lasting
    return violations(truth, changes, [], [e for e in events if e["id"] in lasting])


def assert_verdict(found, complaint):
    assert any(complaint in each for each in found) if complaint else found == []


A, B, C = put("a", 1), put("b", 2), put("c", 3)
AB, BC = {"a": 1, "b": 2}, {"b": 2, "c": 3}


def test_k_is_not_taken_on_trust():
    assert review([A, B], [shows(2, 2, AB)], k=4) == ["c, seq 1: k is 2, not 4"]


def test_more_than_k_members_are_named():
    assert_verdict(review([A, B, C], [shows(3, 3, AB | BC)]), "has 3 members, not 2")


@pytest.mark.parametrize(
    ("later", "applied", "live", "reason", "complaint"),
    [
        ([], 3, 3, "displaced", None),
        ([], 3, 3, "deleted", "a was not deleted"),
        ([delete("a")], 3, 3, "deleted", "a was not deleted"),
        ([delete("a")], 4, 2, "deleted", None),
        ([put("a", 4)], 4, 3, "displaced", None),
        ([put("a", 4)], 4, 3, "deleted", "a was not deleted"),
        ([put("a", 4), delete("a")], 5, 2, "deleted", None),
        ([delete("a"), put("a", 4)], 5, 3, "displaced", None),
        ([delete("a"), put("a", 4)], 5, 3, "expired", "a was not expired"),
    ],
)
def test_a_removal_needs_its_reason(later, applied, live, reason, complaint):
    shown = [shows(2, 2, AB), shows(applied, live, BC, reason)]
    assert_verdict(review([A, B, C, *later], shown), complaint)


@pytest.mark.parametrize(
    ("reason", "complaint"),
    [("expired", None), ("deleted", "a was not deleted"), ("displaced", "a was not displaced")],
)
def test_a_member_leaves_a_window_as_expired(reason, complaint):
    events = [A, B, C, *(put(f"x{n}", 4 + n) for n in range(WINDOW - 2))]
    shown = [shows(2, 2, AB), shows(WINDOW + 1, WINDOW, BC, reason)]
    assert_verdict(review(events, shown, name="window-0"), complaint)


@pytest.mark.parametrize(
    ("shown", "complaint"),
    [
        ([shows(1, 1, {"a": 1}), shows(2, 1, {"a": 4}), shows(3, 0, {})], None),
        ([shows(1, 1, {"a": 1}), shows(4, 1, {"a": 5})], None),
        ([shows(2, 1, {"a": 4}), shows(3, 1, {"a": 1})], "a came back in version 1"),
        (
            [
                shows(2, 1, {"a": 4}),
                shows(4, 2, BC, "displaced"),
                shows(5, 1, {"a": 1}, "displaced"),
            ],
            "a came back in version 1",
        ),
        ([shows(1, 1, {"a": 1}), shows(3, 0, {}), shows(4, 1, {"a": 4})], "came back in version 4"),
        ([shows(1, 1, {"b": 2}), shows(2, 1, {"a": 1})], "b was not deleted"),
        ([shows(1, 1, {"a": 1}), shows(2, 0, {}, "expired")], "a was not expired"),
        ([shows(1, 1, {})], "has 0 members, not 1"),
    ],
)
def test_each_id_keeps_its_order_over_many_partitions(shown, complaint):
    events = [A, put("a", 4), delete("a"), put("a", 5), B, C]
    assert_verdict(review(events, shown, spread=True), complaint)


E, AE = put("e", 9, expires=20), {"a": 1, "e": 9}


@pytest.mark.parametrize(
    ("shown", "complaint"),
    [
        ([shows(2, 2, AE), shows(3, 2, AB, "expired", time=21)], None),
        ([shows(2, 2, AE), shows(3, 3, AB, "displaced")], None),
        # It came too late, or came and went between two changes.
        ([shows(2, 2, AB, time=21)], None),
        ([shows(3, 2, AB, time=21)], None),
        # In the deadline's own millisecond.
        ([shows(2, 2, AE, time=20), shows(3, 2, AB, "expired", time=20)], None),
        # The insert was lost, or counted though it was too late.
        ([shows(2, 2, AB)], "members are not live: [('b', 2)]"),
        ([shows(1, 1, {"a": 1}, time=21), shows(4, 1, {"b": 2}, time=22)], "deadlines rule out"),
        ([shows(3, 2, AB)], "live is 2, not 3"),
        ([shows(3, 3, AB, time=21)], "live is 3, not 2"),
        ([shows(4, 2, AB)], "members are not live: [('a', 1)]"),
        ([shows(2, 2, AE, time=21)], "members have expired"),
        ([shows(2, 2, AE), shows(3, 3, AB, "expired")], "e was not expired"),
        ([shows(2, 2, AE), shows(3, 2, AB, "displaced", time=21)], "e was not displaced"),
        ([shows(2, 2, AE), shows(3, 2, AB, "deleted", time=21)], "e was not deleted"),
    ],
)
def test_a_deadline_leaves_open_only_whether_its_insert_came_in_time(shown, complaint):
    assert_verdict(review([A, E, B, delete("a")], shown), complaint)


@pytest.mark.parametrize(
    ("shown", "complaint"),
    [
        ([shows(2, 2, AB, time=21)], None),
        ([shows(3, 3, AB), shows(3, 2, AB, time=21)], None),
        ([shows(3, 3, AB)], "not of the elements that never expire"),
        ([shows(2, 2, AE), shows(2, 1, {"a": 1}, "expired", time=21)], "at least 1 short"),
    ],
)
def test_in_the_end_all_that_lasts_is_applied_and_the_rest_has_expired(shown, complaint):
    assert_verdict(review([A, E, B], shown, finished=True), complaint)


@pytest.mark.parametrize("expires_at", [None, "2020-01-01T00:00:00Z"])
def test_the_audit_waits_for_the_last_event(expires_at):
    events = [A, put("e", 9) | {"expires_at": expires_at} if expires_at else delete("e"), B]
    truth = Truth((0, n, json.dumps(event)) for n, event in enumerate(events))
    changes = [change(1, 1, 1, 1, {"a": 1}, ["a"]), change(2, 2, 2, 2, AB, ["b"])]
    assert not truth.is_reached(changes[:1], [])
    assert truth.is_reached(changes, [])


def test_the_model_refuses_a_load_that_names_an_expiring_id_twice():
    with pytest.raises(AssertionError, match="e is reused"):
        review([E, delete("e")], [])


def play(seed, count):
    """The load's records, and the product's changes if partitions lag and checkpoints stall."""
    rng, now = random.Random(seed), 1.8e9
    source = load.records(seed, lambda: now)

    def options_for(name):
        return Options(k=4, window=WINDOW if name.startswith("window-") else None)

    task = Task(TaskOptions(options_for=options_for, durable=True, heartbeat_seconds=1.0))
    records, changes, waiting = [], [], defaultdict(list)
    while len(records) < count or any(waiting.values()):
        for key, value in itertools.islice(source, 80 if len(records) < count else 0):
            partition = zlib.crc32((key or "").encode()) % 4
            records.append((partition, len(records), value))
            if key is not None:
                waiting[partition].append(value)
        now += rng.choice([0.001, 0.8, 0.8, 3])
        for partition in rng.sample(range(4), rng.choice([0, 0, 0, 1, 4])):
            events = [parse_event(json.loads(value)) for value in waiting.pop(partition, ())]
            task.advance(now)
            assert task.apply(EventBatch.of(events), [now] * len(events)) == (len(events), [])
        now += rng.choice([0, 0, 0.5])
        changes += task.commit(now).changes
    changes += task.commit(now + 10).changes
    return records, [json.loads(change) for _, change in changes]


@pytest.mark.parametrize("seed", range(3))
def test_what_the_product_makes_of_the_load_passes(seed):
    records, changes = play(seed, 10_000)
    found = violations(Truth(records, k=4), changes, [], [])
    assert [each for each in found if "export" not in each and "dead-letter" not in each] == []


ABORTED = "error: the broker aborted a checkpoint. Nothing is lost: start the worker again\n"


@pytest.mark.parametrize(
    ("status", "log", "told_to_stop", "allowed"),
    [
        (0, "stopped\n", True, True),
        (1, ABORTED, False, True),
        (1, ABORTED + "a last line of another thread\n", True, True),
        (-SIGTERM, ABORTED, True, True),
        (0, "stopped\n", False, False),
        (1, "error: its position record counts 7\n", False, False),
        (1, "error: cannot write a checkpoint\n", True, False),
        (1, "", False, False),
        (-SIGTERM, "", True, False),
        (-SIGSEGV, "stopped\n", True, False),
        (-SIGSEGV, ABORTED, False, False),
        (-SIGKILL, "", False, False),
    ],
)
def test_a_worker_ends_when_told_or_says_that_nothing_is_lost(status, log, told_to_stop, allowed):
    assert exits.is_allowed(status, log, told_to_stop=told_to_stop) == allowed
