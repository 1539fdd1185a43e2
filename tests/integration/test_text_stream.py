"""Banking77's raw texts through a real worker, which is killed on the way."""

import json
import random

import pytest

from benchmarks import streams
from benchmarks.embeddings import full_greedy, true_value, unit_length
from tests.support.kafka_fixtures import missing
from tests.support.waiting import wait_for

K = 77


@pytest.mark.timeout(1500)
def test_members_are_as_good_as_greedy_on_the_reference_embeddings(deployment):
    if not streams.data_file("banking77.jsonl.gz"):
        missing("This test needs Banking77 in SHORTLIST_DATA")
    texts = (data := streams.load_banking77()).texts
    chance, records, still_open = random.Random(0), [], []
    for id in streams.shuffled(list(range(len(texts)))):
        records.append({"id": id, "status": "open", "body": texts[id]})
        still_open.append(id)
        if chance.random() < 0.3:
            closed = still_open.pop(chance.randrange(len(still_open)))
            records.append({"id": closed, "status": "closed"})
    deployment.broker.create_topic(deployment.events, 3)
    deployment.broker.produce(deployment.events, records, key=lambda record: str(record["id"]))
    flags = "--text-field", "body", "--keep-if", "status=open", "--k", K, "--slots", 2
    flags += "--session-timeout", "6s"
    worker = deployment.start_worker(*flags).wait_until_ready()
    with deployment.broker.follow(deployment.changes) as output:

        def applied(count):
            return (changes := output.values()) and changes[-1]["applied"] >= count and changes

        before = wait_for(lambda: applied(len(records) // 2), timeout=600)[-1]["applied"]
        worker.kill()
        deployment.start_worker(*flags)
        changes = wait_for(lambda: applied(len(records)), timeout=600)
    last = changes[-1]
    assert before < last["applied"] == len(records)
    assert [change["seq"] for change in changes] == list(range(1, len(changes) + 1))
    exported = map(json.loads, deployment.run("export").stdout.splitlines())
    assert sorted(int(each["id"]) for each in exported) == sorted(still_open)
    vectors, everyone = unit_length(data.vectors[still_open]), range(len(still_open))
    members = [still_open.index(int(member["id"])) for member in last["members"]]
    ours, greedy = (
        true_value(vectors, everyone, each) for each in (members, full_greedy(vectors, K))
    )
    print(f"{len(records):,} records, {len(still_open):,} open, {ours / greedy:.4f} of greedy")
    assert ours >= 0.98 * greedy
