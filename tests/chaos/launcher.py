"""Runs `shortlist` with its Kafka clients wrapped, so that the product needs no test hooks.

A trap is a file in $CHAOS_TRAPS, named for a step and holding a signal's number. The first worker
to reach that step renames the file to `sprung-PID`, and sends itself the signal.

$CHAOS_SABOTAGE breaks one safeguard on purpose, to show that the checker notices.

SIGUSR1 prints every thread's stack.
"""

import faulthandler
import os
import runpy
import signal
import sys
import time
from pathlib import Path
from unittest.mock import patch

import confluent_kafka


def reach(step, beforehand=lambda: None):
    trap = Path(os.environ["CHAOS_TRAPS"], step)
    try:
        number = int(trap.read_text())
        beforehand()
        trap.rename(trap.with_name(f"sprung-{os.getpid()}"))
    except FileNotFoundError:
        return
    os.kill(os.getpid(), number)


def is_broken(safeguard):
    return os.environ.get("CHAOS_SABOTAGE") == safeguard


class Producer(confluent_kafka.Producer):
    def begin_transaction(self):
        reach("before-begin")
        super().begin_transaction()

    def produce(self, *arguments, **options):
        super().produce(*arguments, **options)
        reach("after-first-record", self._deliver)

    def send_offsets_to_transaction(self, *arguments, **options):
        reach("before-offsets", self._deliver)
        if not is_broken("fencing"):
            super().send_offsets_to_transaction(*arguments, **options)

    def commit_transaction(self, *arguments, **options):
        reach("before-commit", self._deliver)
        super().commit_transaction(*arguments, **options)
        reach("after-commit")

    def _deliver(self):
        """Records still in the client's queue would die with it, and test nothing."""
        self.flush(5)


class Consumer(confluent_kafka.Consumer):
    def __init__(self, properties):
        if is_broken("restore"):
            # A partition's end is then its last stable offset, and not its high watermark.
            properties = {**properties, "isolation.level": "read_committed"}
        super().__init__(properties)

    def consume(self, *arguments, **options):
        messages = super().consume(*arguments, **options)
        if any(self._is_state(message) for message in messages):
            reach("restore")
        return messages

    def poll(self, *arguments, **options):
        message = super().poll(*arguments, **options)
        if message is not None and self._is_state(message):
            reach("restore")
        return message

    @staticmethod
    def _is_state(message):
        return message.error() is None and message.topic().endswith(".state")


def blind_to_expulsion():
    """A worker also checks its own membership, which could hide that the broker is not asked."""
    from shortlist.kafka.group import Group

    patch.object(Group, "proof", lambda _: b"no proof").start()


def blind_to_damage():
    """A worker could stop before any harm shows: at a wrong count, or at a purged record."""
    from shortlist.engine.image import SlotImage
    from shortlist.kafka.topics import TopicAdministration

    patch.object(SlotImage, "whole", property(lambda image: image.at_checkpoint)).start()
    patch.object(TopicAdministration, "purge", lambda *_: None).start()


def careless_with_renewals():
    """Events meet deadlines as of the moment they are applied, and not as of their timestamps."""
    from shortlist.engine.task import Task

    def apply(task, events, clocks, *rest, real=Task.apply):
        return real(task, events, [time.time()] * len(clocks), *rest)

    patch.object(Task, "apply", apply).start()


def wrap_worker():
    confluent_kafka.Producer = Producer
    confluent_kafka.Consumer = Consumer
    if is_broken("fencing"):
        blind_to_expulsion()
    if is_broken("fencing") or is_broken("restore"):
        blind_to_damage()
    if is_broken("renewals"):
        careless_with_renewals()


if __name__ == "__main__":
    faulthandler.register(signal.SIGUSR1)
    # Under `nohup`, a worker would inherit an ignored SIGHUP, and the "hang up" fault would miss.
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    if sys.argv[1] == "run":
        wrap_worker()
    runpy.run_module("shortlist", run_name="__main__")
