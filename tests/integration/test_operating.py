"""`reset`, `drop` and `export --positions` with real processes, which are killed or busy."""

import json
import random
import threading
from itertools import count

from shortlist.formats.state import POSITION_KEY
from tests.engine.slot import delete, insert, write
from tests.support import catalogue
from tests.support.catalogue import RIGHT_LISTS, WRONG_LISTS, last_lists
from tests.support.waiting import wait_for
from tests.system.logins import SECRET, log_in, wait_for_output
from tests.system.test_security import grant_what_is_listed
from tests.worker.rig import rigged

QUICK = ("--slots", 4, "--k", 2, "--session-timeout", "6s", "--transaction-timeout", "5s")


def flags(mapping):
    paths = {name: path if isinstance(path, str) else path[0] for name, path in mapping.items()}
    return [*QUICK, *(f"--{name.replace('_', '-')}={path}" for name, path in paths.items())]


def test_a_reset_and_the_workers_that_follow_it_are_killed(deployment):
    broker, wrong, right = deployment.broker, flags(catalogue.WRONG), flags(catalogue.RIGHT)
    first = deployment.start_worker(*wrong).wait_until_ready()
    history = list(catalogue.history(4000))
    broker.produce(deployment.events, history, key=lambda record: record["sku"])
    wait_for(lambda: first.metric("shortlist_events_total") == len(history))
    first.stop()
    before = broker.read_json(deployment.changes)
    assert last_lists(before) == WRONG_LISTS

    # It says what it forgets just before its transaction.
    doomed = deployment.start("reset")
    wait_for(lambda: doomed.output, interval=0.001)
    doomed.kill()
    assert len(deployment.run("export").stdout.splitlines()) in (0, 16)
    deployment.run("reset")
    assert deployment.run("export").stdout == ""

    with broker.follow(deployment.changes) as reader:
        workers = [deployment.start_worker(*right, "--checkpoint-records", 200) for _ in range(2)]
        wait_for(lambda: workers[0].metric("shortlist_events_total") > 1000)
        assert workers[0].metric("shortlist_rebuilding_slots") > 0
        workers[0].kill()
        deployment.start_worker(*right)
        wait_for(lambda: last_lists(reader.values()) == RIGHT_LISTS, timeout=200)
        catalogue.assert_reader_went_straight_to(RIGHT_LISTS, reader.values(), len(before))


def test_a_drop_and_its_worker_are_killed(deployment):
    broker, size = deployment.broker, 200_000
    worker = deployment.start_worker(*QUICK).wait_until_ready()
    broker.produce(
        deployment.events, (insert(n, [n % 100], collection="oslo") for n in range(size))
    )
    with broker.follow(deployment.changes) as reader:
        last = wait_for(lambda: [each for each in reader.values() if each["live"] == size])[0]
        command = deployment.start("drop", "oslo")
        wait_for(lambda: worker.metric("shortlist_live_elements") < size, interval=0.001)
        worker.kill()
        command.kill()
        assert None not in reader.values()
        assert deployment.run("export").stdout == ""
        deployment.start_worker(*QUICK)
        wait_for(lambda: reader.values()[-1] is None)
        assert reader.values()[-2] == last
    stored = {record.key(): record.value() for record in broker.read(deployment.state)}
    assert [key for key, value in stored.items() if value] == [POSITION_KEY]


def fold(events):
    """The covers of each live element, by id and collection."""
    homes = {}
    for event in events:
        own, name = homes.setdefault(event["id"], {}), event.get("collection", "default")
        if name == "*" or event.get("exclusive"):
            own.clear()
        own.pop(name, None)
        if event["op"] != "delete":
            own[name] = event["covers"]
    return {(id, name): covers for id, own in homes.items() for name, covers in own.items()}


def test_an_export_beside_busy_workers_is_true_of_its_positions(deployment, tmp_path):
    broker, draw, stop = deployment.broker, random.Random(0), threading.Event()
    workers = [deployment.start_worker(*QUICK) for _ in range(2)]
    wait_for(
        lambda: [each.metric("shortlist_slots", state="running") for each in workers] == [2, 2]
    )

    def send():
        producer = broker.producer()
        for number in count():
            id, name = str(draw.randrange(3000)), f"c{draw.randrange(12)}"
            event = draw.choice(
                [
                    insert(id, [number], collection=name),
                    write(id, covers=[number], collection=name, exclusive=True),
                    delete(id, collection=draw.choice([name, "*"])),
                ]
            )
            producer.produce(deployment.events, json.dumps(event), id)
            if number % 20 == 0 and stop.wait(0.01):
                producer.flush(60)
                return

    sender, exports, path = threading.Thread(target=send), [], tmp_path / "positions.json"
    sender.start()
    try:
        wait_for(lambda: workers[0].metric("shortlist_events_total") > 2000)
        for _ in range(5):
            lines = deployment.run("export", "--positions", path).stdout.splitlines()
            offsets = json.loads(path.read_text())["topics"][deployment.events]["offsets"]
            exports.append((list(map(json.loads, lines)), offsets))
    finally:
        stop.set()
        sender.join()
    records = broker.read(deployment.events)
    for lines, offsets in exports:
        read = (each for each in records if each.offset() < offsets[str(each.partition())])
        assert fold(lines) == fold(json.loads(each.value()) for each in read)
    assert any(line["op"] != "insert" for lines, _ in exports for line in lines)


def test_the_documented_permissions_are_enough(secured_broker, deploy, name, tmp_path):
    with rigged(secured_broker, name) as rig:
        rig.create_topics()
    deployment = deploy(secured_broker)
    deployment.env["SHORTLIST_SLOTS"] = 1
    secured_broker.produce(deployment.events, [insert("alice")])
    grant_what_is_listed(deployment, name)
    log_in(deployment, secured_broker.scram(name, SECRET))
    worker = deployment.start_worker()
    wait_for_output(deployment, deployment.changes)
    worker.stop()
    assert "alice" in deployment.run("export", "--positions", tmp_path / "positions.json").stdout
    assert "1 stored element" in deployment.run("reset").stdout
    assert deployment.run("export").stdout == ""
    secured_broker.allow(name, name, ["DELETE"], on=("TOPIC", "GROUP"))
    assert "warning" not in deployment.run("topics", "--delete", "--yes").stderr
    wait_for(lambda: not any(topic.startswith(name) for topic in secured_broker.topics()))
