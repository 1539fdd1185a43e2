"""Reads a deployment's topics for the checker."""

import time
from contextlib import closing
from operator import lt

import orjson
from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from tests.chaos import checker, load
from tests.chaos.audience import check_audience
from tests.chaos.truth import Truth
from tests.support.broker import TIMEOUT


def truth_of(deployment, selection=load.SELECTION):
    topics = (deployment.events, f"{deployment.name}.control")
    return Truth(selection, *(_sent(deployment.broker, topic) for topic in topics))


def _sent(broker, topic):
    """At least all that an input topic holds now. Under load, a reader may never see its end."""
    numbers = range(broker.topics()[topic])
    partitions = [TopicPartition(topic, number, OFFSET_BEGINNING) for number in numbers]
    properties = {"group.id": "checker", "enable.auto.commit": False, "fetch.queue.backoff.ms": 10}
    with closing(Consumer(broker.properties | properties)) as consumer:
        ends = [consumer.get_watermark_offsets(each, TIMEOUT)[1] for each in partitions]
        consumer.assign(partitions)
        heard, reached = time.monotonic(), [0] * len(ends)
        while any(map(lt, reached, ends)):
            assert time.monotonic() < heard + TIMEOUT, f"Reading {topic} makes no progress"
            for it in consumer.consume(10_000, 0.1):
                if it.error() is None:
                    heard, reached[it.partition()] = time.monotonic(), it.offset() + 1
                    yield topic, it.partition(), it.offset(), it.timestamp()[1], it.value()


def parsed(records):
    for it in records:
        yield it.key().decode(), it.timestamp()[1], orjson.loads(it.value() or b"null")


def last_changes(records):
    return {name: change for name, _, change in parsed({r.key(): r for r in records}.values())}


def violations_so_far(fleet):
    """What is already wrong with the changes, while the load goes on."""
    output = list(fleet.output.poll())
    return checker.check_changes(truth_of(fleet), parsed(output))


def audit(fleet, audience):
    """With the load ended: let the workers finish and stop them. Returns the truth too."""
    truth, broker, found = truth_of(fleet), fleet.broker, []

    def is_finished():
        # A record applied twice could still be on its way when the counts first look right.
        stages = (fleet.events, f"{fleet.name}.control", fleet.routed)
        return time.time() > truth.settled / 1000 and not any(
            broker.lag(fleet.name, topic) for topic in stages
        )

    def is_right():
        return not checker.check_ends(truth, last_changes(fleet.output.poll()))

    def is_served():
        return audience.is_up_to_date({r.key().decode(): r.value() for r in fleet.output.poll()})

    def wait_for(condition, what, **limit):
        try:
            fleet.wait_for(condition, what, **limit)
        except TimeoutError as timeout:
            found.append(str(timeout))

    wait_for(is_finished, "the workers to catch up")
    wait_for(is_right, "the last changes to be right", timeout=30)
    fleet.size = 0
    for worker in list(fleet.workers):
        fleet.stop(worker)
    wait_for(is_served, "the server to show the last changes")
    exported = map(orjson.loads, fleet.run("export").stdout.splitlines())
    output, letters = broker.read(fleet.changes), broker.read_json(fleet.dead_letters)
    found += checker.violations(truth, parsed(output), letters, exported)
    found += audience.failures
    values = ((record.key().decode(), record.value()) for record in output)
    found += check_audience(audience.shown.copy(), audience.explanations, values)
    if not audience.explanations:
        found.append("the server explained nothing")
    return truth, found
