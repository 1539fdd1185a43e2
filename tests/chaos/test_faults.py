"""The short run of `make chaos`, and the proof that it can fail."""

import random

import pytest

from tests.chaos.audit import violations_so_far
from tests.chaos.faults import FAULTS, Scene
from tests.chaos.fleet import Fleet
from tests.chaos.load import Load, Traffic
from tests.chaos.trial import cluster_behind_proxy, run_trial
from tests.support.kafka_fixtures import kafka_required

pytestmark = pytest.mark.heavy

RATE = 300
SHORT_SCHEDULE = [
    "kill before-commit",
    "lose a commit's reply",
    "freeze before-begin",
    "kill in restore",
    "hand over behind an open transaction",
    "cut the network",
    "kill after-commit",
    "leave",
    "kill a broker",
]


@pytest.mark.timeout(600)
def test_nothing_is_lost_or_doubled_under_faults(tmp_path):
    with (
        kafka_required(),
        cluster_behind_proxy(tmp_path, nodes=1) as (cluster, proxy),
        Fleet(cluster, "short", tmp_path, via=proxy.address) as fleet,
    ):
        assert run_trial(fleet, proxy, 0, SHORT_SCHEDULE, RATE).violations == []


@pytest.mark.parametrize(
    ("safeguard", "fault"),
    [("fencing", "freeze before-begin"), ("restore", "hand over behind an open transaction")],
)
def test_checker_notices_a_broken_safeguard(broker, name, tmp_path, safeguard, fault):
    with (
        Fleet(broker, name, tmp_path, transaction_timeout=15, sabotage=safeguard) as fleet,
        Load(fleet, Traffic(0), RATE),
    ):
        fleet.wait_for_progress()
        scene = Scene(fleet, random.Random(0))

        def is_down_with_proof():
            """Workers that the damage ends may never publish again."""
            return fleet.bad_exits and violations_so_far(fleet)

        # A fault can miss: a zombie's checkpoint may hold nothing that shows when doubled.
        for _ in range(5):
            FAULTS[fault](scene)
            fleet.wait_for_progress(unless=is_down_with_proof)
            if found := violations_so_far(fleet):
                break

    assert found
    print(*found[:5], sep="\n")
