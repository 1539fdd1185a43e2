"""Events that a task applies together do what they would do one by one."""

import random
from dataclasses import replace
from unittest.mock import patch

import pytest

from shortlist.engine.collection import Collection
from shortlist.engine.options import Options
from shortlist.engine.task import Task, TaskOptions
from shortlist.events import EventBatch, parse_event


def batch(rng, now):
    """Mostly such as can be applied together, and at times with one event that spoils that."""

    def record(id):
        if rng.random() < 0.4:
            return {"op": "delete", "id": id}
        content = {"covers": rng.sample(range(300), 4), "score": rng.random(), "meta": rng.random()}
        return {"id": id, **content, "expires_at": now + 2.5 if rng.random() < 0.1 else None}

    records = list(map(record, rng.sample(range(400), 20)))
    other = {"id": rng.randrange(400), "covers": [1]}
    spoilers = [
        record(records[0]["id"]),
        other | {"op": "update"},
        other | {"op": "write", "exclusive": True},
        other | {"expires_at": now},
        other | {"time": now + 50},
        other | {"time": now - 50},
        other | {"score": 1e40},
        other | {"collection": "other"},
        other | {"covers": None, "vector": [1.0]},
    ]
    if rng.random() < 0.4:
        records.insert(rng.randrange(21), rng.choice(spoilers))
    return EventBatch.of([parse_event(each, time=now) for each in records])


def history(options, lag):
    task = Task(TaskOptions(options_for=lambda _: options, durable=True))
    rng, seen = random.Random(0), []
    for now in map(float, range(10**9, 10**9 + 60)):
        task.watermark = now - lag
        task.advance(now)
        for events in (batch(rng, now - lag), batch(rng, now - lag)):
            stop, refused = task.apply(events, [now - lag] * len(events))
            seen.append((stop, repr(refused), task.size, task.events))
        commit = task.commit(now)
        seen.append((commit.changes, dict(commit.state), commit.tally.events))
    return seen


@pytest.mark.parametrize("lag", [0, 2])
@pytest.mark.parametrize(
    "own", [{}, {"ttl": 6.0}, {"half_life": 9.0}, {"window": 150}, {"max_live": 150}]
)
def test_together_is_as_one_by_one(own, lag):
    options = replace(Options(k=5, maximizer="greedy", score_power=2.0), **own)
    results, apply_together = [], Collection.apply_together

    def watched(*arguments):
        results.append(apply_together(*arguments))
        return results[-1]

    with patch.object(Collection, "apply_together", watched):
        together = history(options, lag)
    with patch.object(Collection, "apply_together", return_value=None):
        assert history(options, lag) == together
    assert 0 < results.count(None) < len(results)
