"""A reader hands out every record in order, in batches bounded by count and by bytes."""

import math
from contextlib import closing

import pytest

from shortlist.kafka import reading
from shortlist.kafka.clients import Clients
from shortlist.settings.kafka import KafkaSettings
from tests.support.waiting import wait_for

LARGE = 200_000


@pytest.fixture
def batches(broker, name):
    """Writes records of these sizes, and returns the sizes in each batch that `take` gives."""

    def read(sizes, **bounds):
        broker.create_topic(name)
        # Compressed, the records arrive in one fetch, so only `take` can part them.
        producer = broker.producer({"compression.type": "zstd"})
        for size in sizes:
            producer.produce(name, b"x" * size)
        assert producer.flush(60) == 0
        clients, taken = Clients(KafkaSettings(bootstrap_servers=broker.address, name=name)), []

        def read_all():
            messages = reader.take(wait=0.1, **bounds)
            assert reader.is_behind or len(messages) < bounds["limit"]
            taken.append([len(each) for each in messages if each.error() is None])
            return sum(map(len, taken)) == len(sizes)

        with closing(reading.Reader(clients, name)) as reader:
            reader.follow(0)
            wait_for(read_all, "every record", interval=0.01)
            wait_for(lambda: not reader.take(**bounds), "the end of the partition")
            assert not reader.is_behind
        assert [size for batch in taken for size in batch] == sizes
        return taken

    return read


def test_batch_is_bounded_by_count(batches):
    assert max(map(len, batches([0, 10] * 500, limit=70))) == 70


@pytest.mark.parametrize("most_bytes", [1, 500_000, math.inf])
def test_batch_passes_its_bytes_by_less_than_one_record(batches, most_bytes):
    largest = max(map(sum, batches([LARGE] * 60, limit=1000, most_bytes=most_bytes)))
    assert largest < min(most_bytes, reading._BATCH_BYTES) + LARGE


def test_large_records_after_small_ones_pass_the_bytes_by_one_step_at_most(batches):
    largest = max(map(sum, batches([10] * 5 + [LARGE] * 80, limit=1000, most_bytes=500_000)))
    assert largest <= 500_000 + reading._STEP * LARGE
