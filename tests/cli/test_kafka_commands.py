"""`produce`, `show` and `watch` on a real broker."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from shortlist.formats.changes import Change, Member, encode_change
from tests.support.processes import COMMAND, Process, environment
from tests.support.waiting import wait_for


def change(collection, seq, member="a"):
    counts = {"seq": seq, "applied": seq, "live": 1, "k": 1, "value": 3, "upper_bound": 4}
    steps = {"added": [], "removed": [], "updated": []}
    return encode_change(collection, Change(**counts, **steps, members=[Member(member, 3)]), 0)


@pytest.fixture
def command(shortlist, broker, name):
    return lambda *words: shortlist(*words, "--bootstrap-servers", broker.address, "--name", name)


@pytest.fixture
def publish(broker, name):
    broker.create_topic(f"{name}.changes", 2)

    def publish(collection, seq, member="a"):
        value = seq and change(collection, seq, member)
        broker.produce(f"{name}.changes", [value], key=lambda _: collection)

    return publish


def test_produce_creates_only_the_input_and_partitions_by_id_as_java_does(
    command, broker, name, jsonl
):
    # The hashes that Kafka's own tests expect of murmur2.
    hashes = {"21": -973932308, "foobar": -790332482, "abc": 479470107}
    result = command("produce", jsonl(*({"id": id, "covers": [1]} for id in hashes)))
    assert (result.code, result.out) == (0, "")
    assert f"Sent 3 events to {name}.events" in result.err
    assert [topic for topic in broker.topics() if topic.startswith(name)] == [f"{name}.events"]
    sent = {record.key().decode(): record.partition() for record in broker.read(f"{name}.events")}
    assert sent == {id: (hash & 0x7FFFFFFF) % 6 for id, hash in hashes.items()}


def test_produce_reports_bad_and_oversized_lines_and_sends_the_rest(command, broker, name, jsonl):
    huge = {"id": "huge", "covers": [f"item-{n:020}" for n in range(50_000)]}
    result = command("produce", jsonl({"covers": []}, huge, {"id": "ok", "covers": []}))
    assert result.code == 1
    assert "line 1: id" in result.err
    assert "line 2: " in result.err
    assert [event["id"] for event in broker.read_json(f"{name}.events")] == ["ok"]


def test_produce_warns_once_if_its_key_cannot_keep_the_order(command, jsonl):
    path = jsonl(*({"op": "delete", "id": id, "collection": "*"} for id in "ab"))
    assert command("produce", path, "--key-by", "collection").err.count("out of order") == 1
    assert "out of order" not in command("produce", path).err


def test_produce_fails_when_the_broker_refuses_a_record(command, broker, name, jsonl):
    broker.create_topic(f"{name}.events", config={"max.message.bytes": "200"})
    result = command("produce", jsonl({"id": "a", "covers": list(range(1000))}))
    assert (result.code, result.err.count("\n")) == (1, 1)
    assert f"cannot write to topic {name}.events" in result.err


def test_produce_sends_each_line_of_a_slow_pipe_as_it_comes(broker, deployment):
    broker.create_topic(deployment.events)
    env = environment(deployment.env)
    with (
        subprocess.Popen([*COMMAND, "produce", "-"], stdin=subprocess.PIPE, env=env) as process,
        broker.follow(deployment.events) as reader,
    ):
        for count in (1, 2):
            process.stdin.write(b'{"id": %d, "covers": []}\n' % count)
            process.stdin.flush()
            wait_for(lambda count=count: len(reader.poll()) == count, f"event {count}")
    assert process.returncode == 0


def test_produce_takes_back_an_export_whole_and_in_order(deployment, jsonl):
    events = [{"id": n, "covers": [n, "x"], "time": 1.6e9 + n} for n in range(30, 0, -1)] + [
        {"id": "007", "covers": {"é": 0.25}, "score": 0, "meta": {"a": [None, 1.5]}},
        {"id": "v", "collection": "b", "vector": [0.1, -3e-9], "expires_at": "2999-01-01"},
    ]

    def export_after_producing(file, env):
        deployment.run("produce", file, "--key-by", "collection", env=env)
        worker = deployment.start_worker("--slots", 1, env=env)
        wait_for(lambda: worker.metric("shortlist_events_total") == len(events), "all events")
        return deployment.run("export", env=env).stdout.splitlines()

    exported = export_after_producing(jsonl(*events), {})
    assert len(exported) == len(events)
    moved = {"SHORTLIST_NAME": f"{deployment.name}-moved"}
    assert export_after_producing(jsonl(*exported), moved) == exported


def test_show_prints_the_last_change_of_each_collection(command, publish):
    assert "no shortlist yet" in command("show").err
    for collection, seq in [("news", 1), ("news", 2), ("ads", 1), ("gone", 1), ("gone", None)]:
        publish(collection, seq, member=f"\x1b[1m[b]{seq}")
    assert [(c["collection"], c["seq"]) for c in command("show", "--json").records] == [
        ("ads", 1),
        ("news", 2),
    ]
    assert [line.split()[0] for line in command("show").out.splitlines()[2:]] == ["ads", "news"]
    assert r"\x1b[1m[b]2" in command("show", "news").out
    result = command("show", "new")
    assert (result.code, result.err[-19:]) == (1, "Did you mean news?\n")


def test_show_says_when_the_topic_is_missing_or_holds_something_else(command, broker, name):
    assert "no such topic" in command("show").err
    broker.create_topic(f"{name}.changes")
    broker.produce(f"{name}.changes", [{"id": 1}])
    result = command("show")
    assert (result.code, "is not a change" in result.err) == (1, True)


def test_watch_in_a_pipe_starts_from_the_present_and_follows(deployment, publish):
    for collection, seq in [("news", 1), ("news", 2), ("ads", 1)]:
        publish(collection, seq)
    news, history = deployment.start("watch", "news"), deployment.start("watch", "--from-beginning")

    def seen(process):
        return sorted((c["collection"], c["seq"]) for c in map(json.loads, lines(process)))

    def lines(process):
        return process.output.split("\n")[:-1]

    wait_for(lambda: lines(news) and lines(history), "the present")
    publish("ads", 2)
    publish("news", 3)
    wait_for(lambda: len(lines(news)) >= 2 and len(lines(history)) >= 5, "the new changes")
    assert (news.stop(), history.stop(), news.log) == (0, 0, "")
    assert seen(news) == [("news", 2), ("news", 3)]
    assert seen(history) == [("ads", 1), ("ads", 2), ("news", 1), ("news", 2), ("news", 3)]


def test_watch_says_that_it_waits_for_an_unknown_collection(deployment, publish):
    publish("berlin", 1)
    watch = deployment.start("watch", "berlinn")
    wait_for(lambda: watch.log.endswith("\n"), "a note")
    assert "'berlinn' yet, so this waits for one. Did you mean berlin?" in watch.log
    publish("berlinn", 1)
    assert '"berlinn"' in wait_for(lambda: watch.output, "the collection's first change")


def test_watch_ends_when_its_reader_leaves_though_nothing_changes(deployment, publish):
    publish("news", 1)
    env = environment(deployment.env)
    with subprocess.Popen([*COMMAND, "watch"], stdout=subprocess.PIPE, env=env) as watch:
        try:
            assert watch.stdout.readline()
            watch.stdout.close()
            assert watch.wait(60) == 0
        finally:
            watch.kill()


def test_reader_in_the_docs_works(broker, name, publish, tmp_path):
    page = (Path(__file__).parents[2] / "docs/changes.md").read_text()
    code = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    code = code.replace("localhost:9092", broker.address).replace("shortlist.", f"{name}.")
    publish("news", 1)
    reader = Process([sys.executable, "-c", code], tmp_path / "reader", {})
    try:
        wait_for(lambda: reader.output == "news ['a']\n", lambda: f"the shortlist: {reader.log}")
    finally:
        reader.kill()


def test_watch_and_produce_end_with_one_line_when_the_broker_goes(private_broker, deploy):
    broker = private_broker()
    deployment = deploy(broker)
    deployment.env["SHORTLIST_BROKER_TIMEOUT"] = "2s"
    for topic in (deployment.events, deployment.changes):
        broker.create_topic(topic)
    broker.produce(deployment.changes, [change("news", 1)], key=lambda _: "news")
    watch = deployment.start("watch")
    traffic = "{0} generate --rate 20 | {0} produce -".format(shlex.join(COMMAND))
    env = environment(deployment.env)
    with subprocess.Popen(traffic, shell=True, env=env, stderr=subprocess.PIPE, text=True) as pipe:
        try:
            with broker.follow(deployment.events) as reader:
                wait_for(lambda: watch.output and reader.poll(), "both to connect")
        finally:
            broker.kill()
        produce_log = pipe.stderr.read()
    assert (pipe.returncode, watch.wait()) == (1, 1)
    for log in (produce_log, watch.log):
        assert log.count("\n") == 1
        assert f"cannot reach Kafka at {broker.address}" in log
