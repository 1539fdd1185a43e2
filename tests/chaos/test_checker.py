"""Each of the checker's checks can fail, and none objects to what the product makes of the load."""

import copy
import itertools
import json
import random
import tomllib
import zlib
from collections import defaultdict
from signal import SIGKILL, SIGSEGV
from types import SimpleNamespace

import pytest

from shortlist.engine.commands import execute
from shortlist.engine.task import Task
from shortlist.events import EventBatch, InvalidEvent
from shortlist.inputs.control import decode_command
from shortlist.inputs.decoding import Decoder
from shortlist.settings.input import InputSettings
from shortlist.settings.selection import SelectionSettings
from shortlist.settings.worker import WorkerSettings
from shortlist.worker.options import task_options
from tests.chaos import load
from tests.chaos.audience import EXPLAINED, check_audience, mark
from tests.chaos.checker import check_changes, violations
from tests.chaos.fleet import Fleet
from tests.chaos.truth import Truth

START = 1_800_000_000_000


class Play:
    """The product's engine on the load, while partitions lag and checkpoints stall."""

    def __init__(self, seed, count, is_careless=False):
        self._is_careless = is_careless
        config = tomllib.loads(load.SELECTION)
        reading = InputSettings(**{key: config.pop(key) for key in ("view", "meta_fields")})
        options = task_options(WorkerSettings(), reading, SelectionSettings(**config))
        self._task, self._reading = Task(options, watermark=0.0), reading
        self._decoder, self._now, self.output = Decoder(reading), START, []
        rng, sent, waiting = random.Random(seed), defaultdict(list), defaultdict(list)
        source = itertools.islice(load.Traffic(seed, lambda: self._now / 1000), count)
        while batch := list(itertools.islice(source, 500)):
            for topic, key, value in batch:
                self._now += rng.choice([0, 1])
                partition = zlib.crc32((key or "").encode()) % 4 if topic == "events" else -1
                sent[topic].append((topic, partition, len(sent[topic]), self._now, value))
                waiting[partition].append((self._now / 1000, value))
            self._now += rng.choice([1, 1, 200, 2000])
            for partition in rng.sample(range(-1, 4), rng.choice([0, 1, 3, 5])):
                self._apply(partition, waiting.pop(partition, ()))
            self._commit()
        for partition, records in waiting.items():
            self._apply(partition, records)
        for _ in range(2):
            self._now += 10_000
            self._commit()
        self.truth = Truth(load.SELECTION, sent["events"], sent["control"])

    def _apply(self, partition, records):
        self._task.advance(self._now / 1000)
        for timestamp, value in records:
            try:
                if partition < 0:
                    command = decode_command(value, self._reading.limits)
                    execute(self._task, command, self._now / 1000)
                else:
                    event = self._decoder.decode(value, timestamp=timestamp)
                    events = EventBatch.of([event]).spread()[1]
                    clock = self._now / 1000 if self._is_careless else timestamp
                    self._task.apply(events, [clock] * len(events))
            except InvalidEvent:
                pass

    def _commit(self):
        for name, change in self._task.commit(self._now / 1000).changes:
            self.output.append((name.decode(), self._now, json.loads(change or "null")))


def about_changes(found):
    return [each for each in found if "export" not in each and "dead-letter" not in each]


@pytest.fixture(scope="module")
def played():
    return Play(seed=1, count=24_000)


def test_what_the_product_makes_of_the_load_passes(played):
    assert about_changes(violations(played.truth, played.output, [], [])) == []


def test_a_worker_whose_lag_loses_renewals_is_named():
    careless = Play(seed=1, count=4000, is_careless=True)
    assert any("leases-0" in each for each in check_changes(careless.truth, careless.output))


def test_the_load_has_all_that_it_is_said_to_have(played):
    changes = [change for *_, change in played.output if change]
    reasons = {gone["reason"] for change in changes for gone in change["removed"]}
    assert reasons == {"deleted", "expired", "displaced", "banned"}
    assert {change["collection"] for change in changes} == set(load.COLLECTIONS)
    assert max(len(change["members"]) for change in changes) == 50
    assert any(change is None for *_, change in played.output)
    assert any(change.get("ineligible") for change in changes)
    assert any(member.get("pinned") for change in changes for member in change["members"])
    ordered = {name for name, each in played.truth.collections.items() if each.is_ordered}
    assert {*load.KEYED_BY_NAME, "oslo", "riga/toys"} <= ordered
    assert not ordered & {*load.KEYED_BY_ID, "rome", "all"}


def shift(field, step):
    return lambda change: change.update({field: change[field] + step})


def setting(**fields):
    return lambda change: change.update(fields)


def give_reasons(reason):
    return lambda change: [gone.update(reason=reason) for gone in change["removed"]]


@pytest.mark.parametrize(
    ("name", "tamper", "complaint"),
    [
        ("large-0", shift("seq", 1), "follows seq"),
        ("large-0", shift("applied", 10**6), "but only"),
        ("large-0", setting(applied=0), "applied fell"),
        ("large-0", shift("live", 1), "live is"),
        ("ttl-0", shift("live", -1), "live is"),
        ("oslo/food", shift("live", 1), "live is"),
        ("large-0", shift("k", 1), "k is"),
        ("large-0", shift("value", -1), "the members are worth"),
        ("large-1", shift("value", -1), "the members are worth"),
        ("topics-0", shift("value", -0.05), "the members are worth"),
        ("varied-0", shift("value", -0.01), "the members are worth"),
        ("large-1", setting(upper_bound=0), "which the members exceed"),
        ("budget-0", shift("spent", 1), "spent is"),
        ("budget-0", shift("ineligible", 1), "ineligible is"),
        ("balanced-0", setting(unmet=[{"value": "a1", "members": 0}]), "unmet is"),
        ("large-0", setting(removed=[]), "do not lead here"),
        ("large-0", setting(updated=[]), "not listed as updated"),
        ("large-0", setting(degraded=True), "is degraded"),
        ("large-0", lambda change: change["members"][-1].update(pinned=True), "has pinned=True"),
        ("large-0", lambda change: change["members"][0]["meta"].update(version=-1), "never sent"),
        ("large-0", lambda change: change["members"][0].update(gain=0), "do not sum"),
        ("large-0", give_reasons("expired"), "was not expired"),
        ("large-1", give_reasons("expired"), "was not expired"),
        ("large-0", give_reasons("deleted"), "was not deleted"),
        ("large-0", give_reasons("displaced"), "was not displaced"),
        ("large-0", give_reasons("banned"), "was not banned"),
        ("leases-1", setting(time="2030-01-01T00:00:00Z"), "members have expired"),
        ("visitor-0", shift("applied", 1), "applied again"),
    ],
)
def test_false_figure_is_named(played, name, tamper, complaint):
    output = copy.deepcopy([record for record in played.output if record[0] == name])
    # The first change is left alone, so that the others have one to be wrong against.
    for *_, change in output[1:]:
        if change:
            tamper(change)
    assert any(complaint in each for each in check_changes(played.truth, output))


@pytest.mark.parametrize("name", ["large-1", "topics-0", "leases-0", "all", "visitor-0"])
def test_output_that_ends_early_is_named(played, name):
    own = [record for record in played.output if record[0] == name and record[2]]
    found = violations(played.truth, own[: len(own) // 2], [], [])
    assert any(each.startswith(f"{name}, in the end") for each in found)


def put(id, covers, op="insert", **meta):
    return {"op": op, "id": id, "covers": covers, "meta": meta}


def shows(applied, live, members, second=10, **fields):
    """`members` are places among the events."""
    return {"applied": applied, "live": live, "members": members, "second": second, **fields}


def judge(events, shown, commands=(), config="", letters=(), exported=None, spread=False):
    """Event n is sent in second n. Changes are right by construction in what is not given."""
    events = [{"collection": "c", **copy.deepcopy(event)} for event in events]
    for version, event in enumerate(events):
        event.setdefault("meta", {})["version"] = version
    truth = Truth(
        f"k = 2\n{config}",
        [
            ("e", spread * ord(e["id"]), n, START + 1000 * n, json.dumps(e))
            for n, e in enumerate(events)
        ],
        [
            ("c", 0, n, START + 5000, json.dumps({"collection": "c", **c}))
            for n, c in enumerate(commands)
        ],
    )
    output, before, seq = [], set(), 0
    for fields in map(copy.copy, shown):
        if fields is None:
            output.append(("c", START + 10_000, None))
            before, seq = set(), 0
            continue
        covered, members = set(), []
        for event in map(events.__getitem__, fields.pop("members")):
            gain, covered = len({*event["covers"]} - covered), covered | {*event["covers"]}
            pinned = event["id"] in fields.get("pins", "")
            members.append(
                {"id": event["id"], "meta": event["meta"], "gain": gain, "pinned": pinned}
            )
        ids, seq = {member["id"] for member in members}, seq + 1
        change = {
            "seq": seq,
            "time": f"2027-01-15T08:00:{fields['second']:02}Z",
            "k": 2,
            "value": len(covered),
            "upper_bound": 99,
            "members": members,
            "added": list(ids - before),
            "removed": [
                {"id": id, "reason": fields.get("why", "displaced")} for id in before - ids
            ],
            "updated": list(ids & before),
        }
        output.append(("c", 0, change | fields))
        before = ids
    if exported is None:
        return check_changes(truth, output)
    lines = [events[e] if isinstance(e, int) else {"collection": "c", **e} for e in exported]
    origins = [{"origin": {"topic": "e", "partition": 0, "offset": n}} for n in letters]
    return violations(truth, output, origins, lines)


def assert_verdict(found, complaint):
    assert any(complaint in each for each in found) if complaint else found == [], found


SHOP = [
    put("a", [1, 2, 3], brand="x", price=5),
    put("b", [4, 5], brand="x", price=5),
    put("c", [6], brand="y", price=1),
    put("d", [7], brand="y"),
]
CAP, LEAST, BUDGET = "max_per = {brand = 1}", "min_per = {brand = 1}", 'budget = 6\ncost = "price"'


@pytest.mark.parametrize(
    ("config", "change", "complaint"),
    [
        ("", shows(4, 4, [0, 1], upper_bound=5), None),
        ("", shows(4, 4, [0, 2], upper_bound=4), "but an allowed list has 5"),
        ("", shows(4, 4, [0]), "though more fit"),
        ("", shows(4, 4, [0, 1, 2]), "more than k"),
        ("", shows(4, 4, [0, 0]), "members repeat"),
        ("", shows(2, 2, [0, 2]), "members are not live"),
        (CAP, shows(4, 4, [0, 2], upper_bound=4), None),
        (CAP, shows(4, 4, [1, 2], upper_bound=3), "but an allowed list has 4"),
        (CAP, shows(4, 4, [0, 1]), "more than 1 members have the brand x"),
        (LEAST, shows(4, 4, [0, 2], upper_bound=4), None),
        (LEAST, shows(4, 4, [0, 1], unmet=[{"value": "y", "members": 0}]), "can be met"),
        (BUDGET, shows(4, 4, [0, 2], spent=6, ineligible=1, upper_bound=4), None),
        (BUDGET, shows(4, 4, [0, 1], spent=10, ineligible=1), "over the budget"),
        (BUDGET, shows(4, 4, [0, 3], spent=5, ineligible=1), "members are ineligible"),
    ],
)
def test_a_list_obeys_its_rules_and_its_bound_holds(config, change, complaint):
    assert_verdict(judge(SHOP, [change], config=config), complaint)


def marking(id, mark):
    return {"op": "mark", "id": id, "mark": mark}


BAN, PIN = marking("a", "banned"), marking("d", "pinned")
WIDEN, DROP = {"op": "configure", "options": {"k": 3}}, {"op": "drop"}


@pytest.mark.parametrize(
    ("commands", "shown", "complaint"),
    [
        ([BAN], [shows(4, 4, [0, 1]), shows(4, 4, [1, 2], why="banned")], None),
        ([BAN], [shows(4, 4, [0, 1])], "though it is banned"),
        ([PIN], [shows(4, 4, [3, 0], pins="d")], None),
        ([PIN], [shows(4, 4, [0, 1])], "though it is pinned"),
        ([WIDEN], [shows(4, 4, [0, 1])], "k is 2, not 3"),
        ([WIDEN], [shows(4, 4, [0, 1, 2], k=3), shows(4, 4, [0, 1])], "seq 2: k is 2, not 3"),
        ([BAN, WIDEN], [shows(4, 4, [0, 1, 2], k=3)], "seq 1: "),
        ([marking("a", "given")], [shows(4, 4, [1, 2])], None),
        ([DROP], [shows(2, 2, [0, 1]), None, shows(2, 2, [2, 3])], None),
        ([DROP], [shows(2, 2, [2, 3])], None),
        ([DROP], [shows(2, 2, [0, 1], 3), shows(4, 4, [0, 3])], "a drop took no effect"),
        ([DROP], [shows(2, 2, [0, 1]), None, None, shows(2, 2, [2, 3])], "no command said so"),
        ([DROP], [shows(2, 2, [0, 1]), None, shows(3, 3, [2, 3])], "applied again"),
    ],
)
def test_commands_take_effect_once_and_in_order(commands, shown, complaint):
    assert_verdict(about_changes(judge(SHOP, shown, commands, exported=[])), complaint)


def until(second, event):
    return event | {"expires_at": START + round(1000 * second)}


@pytest.mark.parametrize(
    ("deadline", "shown", "complaint"),
    [
        (1.5, [shows(1, 0, []), shows(2, 1, [1])], None),
        (1.5, [shows(1, 0, [])], "applied is 1, not 2"),
        (1.5, [shows(1, 1, [0])], "members have expired"),
        (0.5, [shows(1, 0, [])], None),
        (0.5, [shows(2, 1, [1])], "never sent"),
    ],
)
def test_a_renewal_counts_if_its_timestamp_is_before_the_deadline(deadline, shown, complaint):
    events = [until(deadline, put("a", [1])), until(9999, put("a", [1], op="update"))]
    assert_verdict(about_changes(judge(events, shown, exported=[])), complaint)


def test_each_id_keeps_its_order_over_many_partitions():
    events = [put("a", [1]), put("a", [2]), put("b", [3]), put("c", [4])]
    assert judge(events, [shows(1, 1, [0]), shows(2, 1, [1])], spread=True) == []
    assert_verdict(judge(events, [shows(2, 1, [1]), shows(3, 1, [0])], spread=True), "came back")


@pytest.mark.parametrize(
    ("letters", "exported", "complaint"),
    [
        ([2], [0, 1, PIN], None),
        ([], [0, 1, PIN], "dead-lettered 0 times"),
        ([2, 2], [0, 1, PIN], "dead-lettered 2 times"),
        ([2], [0, PIN], "differs from the live elements"),
        ([2], [1, 0, PIN], "differs from the live elements"),
        ([2], [0, 1], "differs from the marks"),
        ([2], [0, 1, PIN, WIDEN], "differs from the configured options"),
    ],
)
def test_dead_letters_and_the_export_are_exact(letters, exported, complaint):
    events = [*SHOP[:2], {"op": "upsert", "id": "a"}]
    found = judge(events, [shows(2, 2, [0, 1])], [PIN], letters=letters, exported=exported)
    assert_verdict(found, complaint)


FIRST, SECOND = (b'{"seq": %d, "members": [{"id": "e%d"}]}' % (n, n) for n in (1, 2))


@pytest.mark.parametrize(
    ("shown", "explanation", "complaint"),
    [
        ([None, FIRST, FIRST, SECOND], ("e1", 1, "member"), None),
        ([SECOND, FIRST], ("e1", 2, "outranked"), "went back in time"),
        ([FIRST, None], ("e1", 2, "outranked"), "went back in time"),
        ([b"aborted"], ("e1", 2, "outranked"), "never committed"),
        ([], ("e1", 2, "member"), "said that e1 was member"),
        ([], ("e2", 2, "capped"), "said that e2 was capped"),
        ([], ("e2", 3, "capped"), "seq 3"),
    ],
)
def test_the_server_shows_only_committed_changes_in_order(shown, explanation, complaint):
    output = [(EXPLAINED, FIRST), (EXPLAINED, SECOND)]
    seen = {("list", EXPLAINED): list(map(mark, shown))}
    assert_verdict(list(check_audience(seen, [explanation], output)), complaint)


@pytest.mark.parametrize(
    ("status", "due", "allowed"),
    [
        (0, 0, True),
        (-SIGKILL, -SIGKILL, True),
        (0, None, False),
        (1, None, False),
        (1, 0, False),
        (-SIGSEGV, 0, False),
        (1, -SIGKILL, False),
    ],
)
def test_only_a_signal_may_end_a_worker(tmp_path, status, due, allowed):
    fleet = Fleet(SimpleNamespace(address="unused"), "name", tmp_path)
    fleet.judge(SimpleNamespace(status=status, label="worker", log="Nothing is lost"), due)
    assert (fleet.bad_exits == []) == allowed
