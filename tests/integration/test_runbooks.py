"""Follows the numbered steps of docs/runbooks.md in one shell, with the commands of the page."""

import json
import re
import shutil
import textwrap
from pathlib import Path

import pytest
from confluent_kafka import OFFSET_END, TopicPartition

from tests.engine.slot import configure, insert, mark, member_ids
from tests.support import catalogue
from tests.support.catalogue import SHOPS, last_lists, product
from tests.support.host import free_port
from tests.support.kafka_fixtures import missing
from tests.support.shell import Shell
from tests.support.waiting import wait_for
from tests.worker.rig import rigged

PAGE = (Path(__file__).parents[2] / "docs/runbooks.md").read_text()
OLD_LISTS = {shop: [f"{shop}-blue", f"{shop}-red"] for shop in SHOPS}
NEW_LISTS = {shop: catalogue.RIGHT_LISTS[shop] for shop in SHOPS}


def blocks(heading, language="sh"):
    section = re.split(r"\n#+ ", f"\n{PAGE}".split(f"# {heading}\n")[1])[0]
    return list(map(textwrap.dedent, re.findall(rf"```{language}\n(.*?) *```", section, re.DOTALL)))


class Operator(Shell):
    """Types into one shell. Only names and addresses differ from the page's."""

    def __init__(self, broker, name, directory):
        self.broker, self.name = broker, name
        self.products, port = f"{name}-catalogue", free_port()
        words = {
            r"catalogue\.products": self.products,
            r"\bshop2\b": f"{name}-2",
            r'(?<=")shop(?=")|\bpeople\b': name,
            "localhost:9464": f"127.0.0.1:{port}",
            "localhost:9092": broker.address,
        }
        settings = {"BOOTSTRAP_SERVERS": broker.address, "METRICS_PORT": port, "K": 2, "SLOTS": 3}
        super().__init__(directory, words, settings)
        (directory / "shop.toml").write_text(self.adapted(blocks("Runbooks", "toml")[0]))

    def send(self, records):
        stocked = (record | {"store": record["shop"]} for record in records)
        self.broker.produce(self.products, stocked, key=lambda record: record["sku"])


@pytest.fixture
def operator(broker, name, tmp_path):
    for tool in ("jq", "curl", "kcat"):
        if not shutil.which(tool):
            missing(f"The runbooks need {tool}")
    operator = Operator(broker, name, tmp_path)
    yield operator
    operator.close()


@pytest.fixture
def reader(operator, broker, name):
    """Has followed a running deployment of `shop.toml` to the end of a long history."""
    broker.create_topic(operator.products, 4)
    operator.send(catalogue.history(500))
    operator.type("export SHORTLIST_CHECKPOINT_RECORDS=200\nshortlist run --config shop.toml &")
    with broker.follow(f"{name}.changes") as reader:
        wait_for(lambda: live_counts(reader.values()) == dict.fromkeys(SHOPS, 4))
        wait_for(
            lambda: not broker.lag(name, operator.products) + broker.lag(name, f"{name}.routed")
        )
        yield reader


def live_counts(changes):
    return {change["collection"]: change["live"] for change in changes}


def test_reprocess_after_a_wrong_mapping(operator, reader, broker):
    look, stop, back_up, correct, reset, wait, show = blocks("Reprocess after a wrong mapping")
    assert "16 stored elements" in operator.type(look)
    operator.type(stop)
    before = broker.read_json(reader.topic)
    assert last_lists(before) == OLD_LISTS
    for step in (back_up, correct, reset, wait):
        operator.type(step)
    wait_for(lambda: last_lists(reader.values()) == NEW_LISTS)
    catalogue.assert_reader_went_straight_to(NEW_LISTS, reader.values(), len(before))
    assert "rome" in operator.type(show)
    assert "WARNING" not in operator.log.upper()


def test_restore_onto_a_topic_that_another_team_owns(operator, reader, broker, name):
    operator.type("shortlist mark rome rome-red banned --config shop.toml")
    operator.type(*blocks("Backup"))
    operator.type("kill -9 $!")
    operator.send([product("oslo", "late", colours=30), product("bern", "red") | {"op": "delete"}])
    sent = len(broker.read(operator.products))
    start, send, stop, go_on, show, delete = blocks("Restore onto a topic that another team owns")
    for step in (start, send, stop):
        operator.type(step)
    restored = len(broker.read(f"{name}-2.changes"))
    operator.type(go_on)
    with broker.follow(f"{name}-2.changes") as moved:
        wait_for(
            lambda: live_counts(moved.values()) == {"rome": 4, "oslo": 5, "bern": 3, "graz": 4}
        )
        lists = last_lists(moved.values())
    assert lists["oslo"] == ["oslo-late", "oslo-red"]
    assert "rome-red" not in lists["rome"]
    later = broker.read_json(f"{name}-2.changes")
    assert (len(later) - restored, sum(last["applied"] for last in newest(later))) == (2, 18)
    assert "oslo" in operator.type(show)
    wait_for(lambda: not broker.admin.describe_consumer_groups([name])[name].result().members)
    assert f"keep   {operator.products}" in operator.type(delete, "y")
    wait_for(lambda: not any(topic.startswith(f"{name}.") for topic in broker.topics()))
    assert len(broker.read(operator.products)) == sent


def newest(changes):
    return {change["collection"]: change for change in changes}.values()


def test_erase_one_persons_data(operator, broker, name):
    erase, look, publish, count = blocks("Erase one person's data")
    hers = {"covers": ["x", "y", "z"], "meta": {"email": "alice@example.org"}}
    history = [
        *(insert("alice", collection=each, **hers) for each in ("rome", "oslo", "alone")),
        insert("bob", ["alice"], collection="rome"),
        insert("carol", collection="oslo"),
        mark("alice", "pinned", collection="rome"),
        mark("alice", "banned", collection="never"),
        configure("oslo", k=1),
    ]
    (operator.directory / "history.jsonl").write_text("\n".join(map(json.dumps, history)))
    operator.type("shortlist topics --name people\nshortlist run --name people &")
    broker.produce(f"{name}.events", [{"id": "alice", "covers": "bad"}])
    operator.type("shortlist produce history.jsonl --name people --wait 2m")

    def remains():
        counts = dict(map(str.split, operator.type(count).splitlines()))
        return {topic.removeprefix(f"{name}.") for topic in counts if counts[topic] != "0"}

    operator.type(erase)
    assert [json.loads(line)["id"] for line in operator.type(look).splitlines()] == ["bob"]
    broker.produce(f"{name}.events", [insert("bob", collection="rome")])
    wait_for(lambda: not operator.type(look))
    assert remains() >= {"events", "control", "state", "changes", "dead-letters"}

    with rigged(broker, name) as rig:
        days_pass(rig)
    wait_for(lambda: not (operator.type(publish), remains())[1], remains, timeout=200)
    lists = {each["collection"]: member_ids(each) for each in broker.read_json(f"{name}.changes")}
    assert lists == {"rome": ["bob"], "oslo": ["carol"], "alone": []}


def days_pass(rig):
    topics, counts = rig.topics, rig.broker.topics()
    soon = dict.fromkeys(("segment.ms", "max.compaction.lag.ms", "delete.retention.ms"), "1000")
    for topic in (topics.state, topics.output):
        rig.configure(topic, soon | {"min.compaction.lag.ms": "0"})
    retained = (topics.input, topics.control, topics.dead_letters)
    ends = [TopicPartition(each, n, OFFSET_END) for each in retained for n in range(counts[each])]
    for answer in rig.broker.admin.delete_records(ends).values():
        answer.result()
