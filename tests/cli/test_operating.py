"""`reset`, `export` and `topics --delete`, as a user calls them."""

import io
import json
import time

import pytest
from confluent_kafka import TopicPartition

from tests.engine.slot import insert, mark
from tests.worker.rig import moment, rigged


@pytest.fixture
def rig(broker, name):
    with rigged(broker, name) as rig:
        yield rig


@pytest.fixture
def command(shortlist, broker, name):
    return lambda *words: shortlist(*words, "--bootstrap-servers", broker.address, "--name", name)


def test_reset_says_what_it_forgets_and_what_cannot_be_read_again(rig, command):
    rig.create_topics()
    assert "nothing to reset" in command("reset").err
    worker = rig.start()
    rig.feed(*map(insert, "abc"))
    for answer in rig.broker.admin.delete_records(
        [TopicPartition(rig.topics.input, 0, 2)]
    ).values():
        answer.result()
    dry = command("reset", "--dry-run")
    assert "3 stored elements" in dry.out
    assert "no longer holds its first 2 records" in dry.err
    assert "Workers are running" in dry.err
    assert (dry.code, command("reset").code, len(rig.live())) == (0, 1, 3)
    rig.stop(worker)
    assert (*command("reset")[:2], rig.live()) == (0, dry.out, [])


def test_export_of_one_collection_with_its_positions(rig, command, tmp_path):
    rig.settings["slots"] = 2
    rig.start()
    rig.feed(*(insert("a", collection=name) for name in ("rome", "oslo", "bern")))
    rig.command(*(mark("x", "banned", collection=name) for name in ("*", "rome")))
    result = command("export", "oslo", "--positions", path := tmp_path / "positions.json")
    assert [(line["op"], line["collection"]) for line in result.records] == [
        ("mark", "*"),
        ("insert", "oslo"),
    ]
    ((topic, positions),) = json.loads(path.read_text())["topics"].items()
    assert (topic, positions["offsets"]) == (rig.topics.input, {"0": 3})
    result = command("export", "olso", "--positions", path)
    assert (result.code, path.read_text()) == (1, "")
    assert "has finished" in command("run", "--start-from", path).err
    assert "expected earliest, latest" in command("run", "--start-from", "lastest").err


def test_topics_delete_asks_waits_for_the_workers_and_spares_named_topics(
    rig, command, name, monkeypatch
):
    def delete(answer, *flags):
        monkeypatch.setattr("sys.stdin", io.StringIO(answer))
        result = command("topics", "--delete", "--input-topic", rig.topics.input, *flags)
        return result, {topic for topic in rig.broker.topics() if topic.startswith(name)}

    worker = rig.start()
    rig.feed(insert("a"))
    result, left = delete("y\n")
    assert ("workers are running" in result.err, left) == (True, set(rig.topics))
    rig.stop(worker)
    for answer, flags, code in [("", (), 1), ("no\n", (), 1), ("y\n", ("--dry-run",), 0)]:
        result, left = delete(answer, *flags)
        assert (result.code, left) == (code, set(rig.topics))
        assert f"delete {rig.topics.state} " in result.out
        assert f"keep   {rig.topics.input}" in result.out
    result, _ = delete("y\n")
    assert (result.code, "warning" in result.err) == (0, False)
    rig.until(lambda: delete("", "--dry-run")[1] == {rig.topics.input})
    assert name not in {
        each.group_id for each in rig.broker.admin.list_consumer_groups().result().valid
    }
    # A topic of that name alone may be anybody's.
    assert "no topic of its own" in command("topics", "--delete", "--yes").err
    rig.create_topics()
    assert command("topics", "--delete", "--yes").code == 0
    rig.until(lambda: rig.topics.input not in rig.broker.topics())


def test_commands_that_delete_refuse_to_look_for_workers_in_the_wrong_group(rig, command, name):
    rig.start(group=f"{name}-own")
    rig.feed(insert("a"))
    for words in (["reset"], ["topics", "--delete", "--yes"]):
        assert f"are in the group {name}-own" in command(*words).err
    assert rig.live() == ["a"]


def test_export_with_positions_says_when_it_leaves_out_what_may_be_renewed(rig, command, tmp_path):
    rig.start(expiry_grace="1h")
    rig.feed(insert("a", expires_at=moment(time.time() + 1)), insert("b"))
    rig.change(live=1, applied=2)
    assert "left out 1 element" in command("export", "--positions", tmp_path / "at").err


def test_produce_fails_if_it_should_wait_and_no_worker_runs(rig, command, jsonl):
    rig.create_topics()
    result = command("produce", jsonl(insert("a")), "--wait", "100ms")
    assert (result.code, "make no progress" in result.err) == (1, True)
