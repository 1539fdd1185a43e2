"""`shortlist serve` beside a worker: requests a second, a thousand streams, and explanations."""

import multiprocessing
import random
import sys
import tempfile
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import median

import orjson
import psutil
from confluent_kafka import OFFSET_BEGINNING, TopicPartition

from benchmarks.performance.http_load import connections, last_arrival, requests_a_second
from benchmarks.performance.library import generated
from benchmarks.performance.results import Result, Scale, spread
from benchmarks.performance.service import Service, real_broker, service
from shortlist.kafka.clients import Clients
from shortlist.server.http import make_room_for_streams
from shortlist.settings.kafka import KafkaSettings
from tests.server.client import Client
from tests.support.host import free_port
from tests.support.processes import Process
from tests.support.waiting import wait_for

STREAMS = 1000
_CHANGES = 20
_QUESTIONS = 200
_SAMPLE_SECONDS = 3
_QUERY = "?collection=default"


def measure(scale: Scale) -> Iterator[Result]:
    with real_broker() as broker, service(broker) as busy:
        busy.send(
            {"op": "insert", "id": id, "covers": covers, "meta": {"name": f"node {id}"}}
            for id, covers in enumerate(generated(scale.large)[: scale.large])
        )
        busy.work_off()
        port = free_port()
        process = busy.deployment.start("serve", "--port", port)
        server = Client(f"http://127.0.0.1:{port}")
        server.wait_for("/v1/shortlist", lambda it: it["live"] == busy.sent, collection="default")
        yield _requests(server, scale)
        yield _streams(busy, server)
        yield from _explanations(busy, server, psutil.Process(process.pid), scale)


def _requests(server: Client, scale: Scale) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        body, port = Path(folder, "change.json"), free_port()
        size = body.write_bytes(server.get("/v1/shortlist", collection="default").body)
        command = [sys.executable, "-m", "benchmarks.performance.constant_server", port, body]
        constant = Process(command, Path(folder, "constant"), {})
        try:
            Client(f"http://127.0.0.1:{port}").wait_for("/v1/shortlist")
            pairs = [
                [
                    requests_a_second(each, f"/v1/shortlist{_QUERY}", _SAMPLE_SECONDS)
                    for each in (server.port, port)
                ]
                for _ in range(2 * scale.repeats + 1)
            ]
        finally:
            constant.kill()
    ratio = median(ours / theirs for ours, theirs in pairs)
    ours, theirs = (spread(rates, "a second") for rates in zip(*pairs, strict=True))
    measure = f"`/v1/shortlist`, a change of {size:,} bytes"
    return Result(measure, ours, f"a constant: {theirs}", f"{ratio:.2f}×", "≥ 0.5×", ratio >= 0.5)


def _streams(busy: Service, server: Client) -> Result:
    make_room_for_streams(STREAMS)
    kafka = KafkaSettings(bootstrap_servers=busy.broker.address, name=busy.deployment.name)
    context = multiprocessing.get_context("spawn")
    heard, telling = context.Pipe(duplex=False)
    partitions = busy.broker.topics()[busy.deployment.changes]
    reader = context.Process(target=_plain_reader, args=(kafka, partitions, telling), daemon=True)
    reader.start()
    delays = []
    with connections(server.port, f"/v1/changes{_QUERY}", STREAMS) as streams:
        for _ in range(_CHANGES + 1):
            seq, last = last_arrival(streams)
            delays.append(last - next(when for each, when in iter(heard.recv, 0) if each == seq))
            _delete_a_member(busy, server)
    reader.kill()
    del delays[0]  # That change was there when the streams opened.
    return Result(
        f"The last of {STREAMS:,} streams, behind a plain Kafka reader",
        spread(delays, "ms", 1e3),
        f"{_CHANGES} changes",
        target="≤ 250 ms",
        met=max(delays) <= 0.25,
    )


def _plain_reader(kafka: KafkaSettings, partitions: int, telling: Connection) -> None:
    consumer, topic = Clients(kafka).consumer(), kafka.topics.output
    consumer.assign([TopicPartition(topic, each, OFFSET_BEGINNING) for each in range(partitions)])
    while True:
        if (record := consumer.poll(1)) is not None:
            now = time.monotonic()
            telling.send((orjson.loads(record.value())["seq"], now))


def _delete_a_member(busy: Service, server: Client) -> int:
    """Returns the `seq` before."""
    change = server.get("/v1/shortlist", collection="default").json
    busy.send([{"op": "delete", "id": change["members"][-1]["id"]}])
    busy.producer.flush()
    return change["seq"]


def _explanations(
    busy: Service, server: Client, process: psutil.Process, scale: Scale
) -> Iterator[Result]:
    def explain(id: object) -> float | None:
        start = time.monotonic()
        answer = server.get("/v1/explain", collection="default", id=id)
        assert answer.status in (200, 503), answer
        return time.monotonic() - start if answer.status == 200 else None

    start, before = time.monotonic(), process.memory_info().rss
    wait_for(lambda: explain(0), timeout=1800)
    took, grown = time.monotonic() - start, process.memory_info().rss - before
    times, ids = [], random.Random(0).sample(range(scale.large), _QUESTIONS)
    for at, id in enumerate(ids):
        if at % 20 == 0:  # The first question about a new list costs the most.
            seq = _delete_a_member(busy, server)
            newer = lambda change, seq=seq: change["seq"] > seq  # noqa: E731
            id = server.wait_for("/v1/shortlist", newer, collection="default")["members"][0]["id"]
        times.append(explain(id))
    yield Result(
        f"A warm explanation, {scale.large:,} live",
        spread(times, "ms", 1e3),
        f"{_QUESTIONS} questions",
        target="< 50 ms",
        met=max(times) < 0.05,
    )
    counted = server.metric("shortlist_server_state_bytes")
    yield Result(
        "The first explanation, which loads them",
        f"{took:.1f} s; {grown / 1e6:,.0f} MB",
        f"counted toward the limit: {counted / 1e6:,.0f} MB",
    )
