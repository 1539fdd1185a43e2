"""The paper's window stream, through real commands and real Kafka."""

import subprocess
from itertools import pairwise

import pytest

from tests.support.processes import COMMAND, environment
from tests.support.waiting import wait_for
from tests.system.records import member_ids, parse_lines, to_lines, valid

K = 20
FLAGS = ("--k", K, "--slots", 2, "--session-timeout", "6s", "--transaction-timeout", "10s")


@pytest.fixture(scope="module")
def events(enron_flags):
    command = [*COMMAND, "generate", *enron_flags, "--stream", "window", "--window", "30000"]
    return parse_lines(subprocess.check_output(command, env=environment(), text=True))


@pytest.fixture
def output(deployment):
    deployment.run("topics", "--slots", 2, "--input-partitions", 6)
    with deployment.broker.follow(deployment.changes) as reader:
        yield reader


def wait_until_applied(output, count):
    wait_for(
        lambda: any(change["applied"] >= count for change in output.values()[-1:]),
        f"{count} events to be applied",
        timeout=200,
    )


def live_after(events):
    live = {}
    for event in events:
        if event["op"] == "insert":
            live[str(event["id"])] = set(map(str, event["covers"]))
        else:
            del live[str(event["id"])]
    return live


def assert_true_to(events, deployment):
    changes = valid("change", deployment.broker.read_json(deployment.changes))
    covers = live_after(event for event in events if event["op"] == "insert")
    assert [change["seq"] for change in changes] == list(range(1, len(changes) + 1))
    for before, change in pairwise([{"members": [], "applied": 0}, *changes]):
        old, new = set(member_ids(before)), set(member_ids(change))
        assert set(change["added"]) == new - old
        assert {gone["id"] for gone in change["removed"]} == old - new
        assert new == old or change["applied"] > before["applied"], "Changed without an event"
        assert len(new) == len(change["members"]) <= K
        assert change["value"] == len(set().union(*(covers[member] for member in new)))
        assert change["value"] == sum(member["gain"] for member in change["members"])
        assert change["value"] <= change["upper_bound"]

    live, last = live_after(events), changes[-1]
    assert (last["applied"], last["live"]) == (len(events), len(live))
    assert set(member_ids(last)) <= live.keys()
    exported = parse_lines(deployment.run("export").stdout)
    if live:
        valid("event", exported[::100])
    assert len(exported) == len(live)
    assert live_after(exported) == live
    assert deployment.broker.read(deployment.dead_letters) == []
    print(f"{len(events)} events, {len(changes)} changes, last value {last['value']}")


def test_every_change_is_true(deployment, output, events):
    deployment.start_worker(*FLAGS).wait_until_ready()
    deployment.run("produce", "-", stdin=to_lines(events))
    wait_until_applied(output, len(events))

    sent = deployment.broker.read(deployment.events)
    assert {record.partition() for record in sent} == set(range(6))
    assert {record.key().decode() for record in sent} == {str(event["id"]) for event in events}
    valid("event", parse_lines("\n".join(record.value().decode() for record in sent[::100])))
    assert_true_to(events, deployment)


@pytest.mark.parametrize("choice", [(), ("--maximizer", "leveled")], ids=["default", "leveled"])
def test_new_worker_goes_on_after_sigterm_and_sigkill(deployment, output, events, choice):
    def start():
        return deployment.start_worker(*FLAGS, *choice).wait_until_ready()

    def send(part):
        deployment.broker.produce(deployment.events, part, key=lambda event: str(event["id"]))

    half, most = len(events) // 2, len(events) * 3 // 4
    worker = start()
    send(events[:half])
    wait_until_applied(output, half)
    assert worker.stop() == 0

    before = deployment.broker.read_json(deployment.changes)
    start().kill()
    assert start().stop() == 0
    assert deployment.broker.read_json(deployment.changes) == before

    worker = start()
    send(events[half:most])
    wait_until_applied(output, half + 1)
    worker.kill()

    start()
    wait_until_applied(output, most)
    assert_true_to(events[:most], deployment)

    send(events[most:])
    wait_until_applied(output, len(events))
    assert_true_to(events, deployment)
