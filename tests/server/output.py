"""Writes the output topic in a worker's place, so that a test decides what is committed."""

import json

from tests.support.broker import TIMEOUT


def change(collection, seq, ids=("a",), **fields):
    return {
        "collection": collection,
        "seq": seq,
        "time": "2026-01-01T00:00:00.000Z",
        "applied": seq,
        "live": len(ids),
        "k": 10,
        "value": float(len(ids)),
        "upper_bound": float(len(ids)),
        "members": [{"id": id, "gain": 1.0} for id in ids],
        "added": [],
        "removed": [],
        "updated": [],
    } | fields


class Output:
    def __init__(self, deployment):
        self._topic = deployment.changes
        deployment.broker.create_topic(self._topic)
        self.producer = deployment.broker.producer(
            {"transactional.id": deployment.name, "retry.backoff.ms": 10}
        )
        self.producer.init_transactions(TIMEOUT)

    def begin(self, *changes):
        """Leave a transaction open. A name in place of a change drops that collection."""
        self.producer.begin_transaction()
        for each in changes:
            if isinstance(each, str):
                self.producer.produce(self._topic, None, each)
            else:
                self.producer.produce(self._topic, json.dumps(each), each["collection"])
        assert self.producer.flush(TIMEOUT) == 0

    def commit(self, *changes):
        self.begin(*changes)
        self.producer.commit_transaction(TIMEOUT)

    def abort(self, *changes):
        self.begin(*changes)
        self.producer.abort_transaction(TIMEOUT)
