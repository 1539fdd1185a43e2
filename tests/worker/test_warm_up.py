"""A worker has its kernels before it is ready."""

import random

import pytest

from shortlist.engine.options import Options
from shortlist.engine.rehearsal import rehearse
from tests.support.processes import Deployment
from tests.support.waiting import wait_for


@pytest.fixture
def deployment(broker, name, tmp_path):
    with Deployment(broker, name, tmp_path) as deployment:
        yield deployment


def traffic(collection, payload):
    for id in range(2500):
        yield {"collection": collection, "id": id, "meta": {"brand": id % 9}, **payload()}
    for id in range(0, 2500, 2):
        yield {"op": "delete", "collection": collection, "id": id}
        yield {"op": "update", "collection": collection, "id": id + 1, "score": 2}


def test_no_kernel_is_compiled_or_loaded_once_it_is_ready(deployment):
    rng = random.Random(0)
    payloads = {
        "items": lambda: {"covers": rng.sample(range(9000), 5)},
        "strengths": lambda: {"covers": {f"item {rng.randrange(900)}": rng.random()}},
        "vectors": lambda: {"vector": [rng.random() for _ in range(5)]},
    }
    events = [event for each in payloads.items() for event in traffic(*each)]
    flags = "--slots", 1, "--max-per", "brand=2", "--checkpoint-records", 1000
    # Numba then prints a line for each signature that it loads or saves.
    worker = deployment.start_worker(*flags, env={"NUMBA_DEBUG_CACHE": 1, "PYTHONUNBUFFERED": 1})
    when_ready = worker.wait_until_ready().output
    assert "[cache] data" in when_ready

    deployment.broker.produce(deployment.events, events, partition=0)
    wait_for(lambda: worker.metric("shortlist_events_total", result="applied") == len(events))
    assert worker.output == when_ready


def test_it_is_live_and_can_be_stopped_while_it_compiles(deployment, tmp_path):
    worker = deployment.start_worker(env={"NUMBA_CACHE_DIR": tmp_path / "empty"})
    wait_for(lambda: "compiling kernels" in worker.log)
    assert worker.get("/healthz")[0] == 200
    status, reason = worker.get("/readyz")
    assert (status, reason.strip()) == (503, "compiling")

    assert worker.stop() == 0
    assert '"message": "stopped"' in worker.log
    assert "kernels are ready" not in worker.log


def test_an_objective_of_ones_own_sees_no_made_up_data():
    seen = []
    rehearse([Options(objective=lambda data: seen.append(data) or 1.0)])
    assert seen == []


@pytest.mark.parametrize(
    "options",
    [
        {"k": 1, "window": 1, "ttl": 1e-9, "max_live": 1},
        {"max_per": {"a": 0, "b": 1}, "budget": 1e-9, "cost": "price"},
        {"min_per": {"a": 500}, "maximizer": "greedy", "score_weight": 3.0},
        {"weight": "visits", "half_life": 60.0, "metric": "euclidean"},
        {"objective": "features", "saturation": "cap", "item_weights": {"x": 0.0}},
    ],
)
def test_rehearsal_gets_through_any_options_in_silence(options, caplog):
    rehearse([Options(**options)])
    assert not caplog.records
