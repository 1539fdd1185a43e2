"""From one worker to three and back, under load, with a thousand collections."""

import itertools
import json
import re
import time
from collections import Counter
from signal import SIGSTOP

import pytest
from confluent_kafka import ConsumerGroupState

from tests.chaos import audit, checker, load
from tests.chaos.fleet import Fleet
from tests.support.waiting import wait_for
from tests.system.records import parse_lines

COLLECTIONS = 1000
SLOTS = 7


def records():
    for version in itertools.count():
        name, element = f"c{version % COLLECTIONS}", f"e{version // COLLECTIONS % 5}"
        content = {"covers": [version % 7, 7 + version % 11], "meta": {"version": version}}
        event = {"op": "insert", "collection": name, "id": element, **content}
        yield "events", name, json.dumps(event)


def group(deployment):
    return deployment.broker.admin.describe_consumer_groups([deployment.name])[
        deployment.name
    ].result(60)


def shares(deployment):
    """Each worker's slots by its client id, as the broker sees them; None during a rebalance."""
    owned = {
        member.client_id: {partition.partition for partition in member.assignment.topic_partitions}
        for member in group(deployment).members
    }
    return owned if all(owned.values()) and sum(map(len, owned.values())) == SLOTS else None


def restores(worker):
    return Counter(map(int, re.findall(r"restored slot (\d+)", worker.log)))


@pytest.mark.timeout(600)
def test_only_the_slots_that_must_move_are_restored_again(deployment):
    broker = deployment.broker
    deployment.env["SHORTLIST_SLOTS"] = SLOTS
    deployment.run("topics")
    workers, owned, taken = {}, {}, {}

    def start(client):
        flags = ("--k", 2, "--checkpoint-ms", 300, "-X", f"client.id={client}")
        workers[client], taken[client] = deployment.start_worker(*flags), Counter()

    def settle():
        """Wait for the rebalance, check who got what, and wait for every collection to publish."""
        now = wait_for(
            lambda: (found := shares(deployment)) and found.keys() == workers.keys() and found,
            "the rebalance",
        )
        sizes = list(map(len, now.values()))
        assert max(sizes) - min(sizes) <= 1
        for client, slots in now.items():
            before = owned.get(client, set())
            assert slots <= before or before <= slots, "A worker both gave and took slots"
            taken[client].update(slots - before)
        owned.update(now)
        seen = len(output.poll())
        wait_for(
            lambda: len({record.key() for record in output.poll()[seen:]}) == COLLECTIONS,
            "every collection to publish",
        )
        assert {client: restores(workers[client]) for client in now} == {c: taken[c] for c in now}
        print(f"shares: {sorted(sizes)}")

    with broker.follow(deployment.changes) as output:
        with load.Load(deployment, records(), rate=400):
            for client in "abc":
                start(client)
                settle()
            for client in "cb":
                assert workers.pop(client).stop() == 0
                settle()
        truth = audit.truth_of(deployment, "k = 2")
        wait_for(
            lambda: not checker.check_ends(truth, audit.last_changes(output.poll())),
            "the last worker to catch up",
        )
        exported = parse_lines(deployment.run("export").stdout)
        assert checker.violations(truth, audit.parsed(output.poll()), [], exported) == []


class PatientFleet(Fleet):
    session_timeout = 30


def test_slots_that_stay_publish_while_a_rebalance_is_under_way(broker, name, tmp_path):
    def is_rebalancing():
        return group(fleet).state == ConsumerGroupState.PREPARING_REBALANCING

    with (
        PatientFleet(broker, name, tmp_path) as fleet,
        load.Load(fleet, load.Traffic(0), rate=300),
        broker.follow(fleet.changes) as output,
    ):
        fleet.size = 1
        fleet.wait_for_progress()
        # The second worker freezes in its restore, so the third one's rebalance cannot end.
        fleet.size = 2
        fleet.trap("restore", SIGSTOP)
        fleet.size = 3
        fleet.wait_for(is_rebalancing, "the rebalance to begin")

        # By then the first worker's heartbeats have told it of the rebalance.
        later_ms = (time.time() + 3) * 1000
        wait_for(
            lambda: any(record.timestamp()[1] > later_ms for record in output.poll()), "a change"
        )
        assert is_rebalancing()
