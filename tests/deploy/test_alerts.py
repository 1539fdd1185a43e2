"""Plays an hour of series to each alert with `promtool test rules`."""

import re

import pytest
import yaml

from shortlist.server.metrics import Metrics
from shortlist.server.shortlists import Shortlists
from shortlist.server.streams import Streams
from shortlist.worker.gauges import telemetry_for
from shortlist.worker.health import Health, SlotStatus
from tests.deploy.tools import ALERTS, ROOT, run

RULES = yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]
OF_SERVER = "shortlist_server_"
LATENCY = "shortlist_event_to_change_seconds_bucket"
APPLIED = 'shortlist_events_total{result="applied"}'
REFUSED = 'shortlist_events_total{result="dead_letter"}'
INTAKE_LAG = 'shortlist_lag_records{slot="0",stage="intake"}'
SELECTION_LAG = 'shortlist_lag_records{slot="0",stage="selection"}'
LAST_CHECKPOINT = "shortlist_last_checkpoint_timestamp_seconds{}"


def idle_worker():
    """The series of the real exporter, so that a renamed metric or label fails these tests."""
    health = Health(configured_slots=2)
    health.broker_up = True
    health.slots = {slot: SlotStatus(restoring=False) for slot in range(2)}
    series = {}
    for family in telemetry_for(health).registry.collect():
        for sample in family.samples:
            labels = ",".join(f'{key}="{value}"' for key, value in sorted(sample.labels.items()))
            series[f"{sample.name}{{{labels}}}"] = f"{sample.value:.0f}+0x60"
    return series | {LAST_CHECKPOINT: "0+0x60", "process_start_time_seconds{}": "0+0x60"}


def server(following):
    shortlists = Shortlists(streams := Streams(most=1))
    if following:
        shortlists.caught_up({})
    return {
        f"{sample.name}{{}}": f"{sample.value:.0f}+0x60"
        for family in Metrics(shortlists, streams).registry.collect()
        for sample in family.samples
        if sample.name.startswith(OF_SERVER)
    }


def latency(seconds):
    bounds = {name: float(name.split('"')[1]) for name in IDLE if name.startswith(LATENCY)}
    return {name: f"0+{600 if seconds <= bound else 0}x60" for name, bound in bounds.items()}


# Values are one a minute: "5+2x60" starts at 5 and adds 2, sixty times.
IDLE = idle_worker() | server(following=True)
BUSY = IDLE | latency(0.2)
BUSY |= {
    APPLIED: "0+600000x60",
    REFUSED: "0+10x60",
    INTAKE_LAG: "2000+0x60",
    SELECTION_LAG: "3+0x60",
    LAST_CHECKPOINT: "0+60x60",
    'shortlist_checkpoint_aborts_total{reason="rebalance"}': "0+1x60",
}
HEALTHY = {
    "busy": BUSY,
    "idle": IDLE,
    "first event in half an hour": IDLE
    | {INTAKE_LAG: "0+0x29 1 0+0x30", LAST_CHECKPOINT: "0+0x30 1810+0x30"},
    "events with old timestamps": BUSY | latency(9999) | {INTAKE_LAG: "20+0x60"},
    "one restart and a restore": BUSY
    | {
        "process_start_time_seconds{}": "0+0x20 1200+0x40",
        'shortlist_slots{state="restoring"}': "0+0x20 2+0x12 0+0x30",
        'shortlist_slots{state="running"}': "2+0x20 0+0x12 2+0x30",
        LAST_CHECKPOINT: "0+60x20 1200+0x12 2040+60x30",
    },
}
FAULTS = [
    ("ShortlistDown", {}),
    ("ShortlistBrokerUnreachable", IDLE | {"shortlist_broker_up{}": "0+0x60"}),
    ("ShortlistSlotsUnowned", BUSY | {'shortlist_slots{state="running"}': "1+0x60"}),
    ("ShortlistStalled", IDLE | {SELECTION_LAG: "1+0x60"}),
    ("ShortlistFallingBehind", BUSY | latency(100)),
    (
        "ShortlistFallingBehind",
        BUSY | latency(100) | {INTAKE_LAG: "0+0x60", SELECTION_LAG: "500+0x60"},
    ),
    (
        "ShortlistCheckpointsAborting",
        BUSY | {'shortlist_checkpoint_aborts_total{reason="error"}': "0+1x60"},
    ),
    ("ShortlistRestoreSlow", BUSY | {'shortlist_slots{state="restoring"}': "1+0x60"}),
    ("ShortlistDeadLetters", BUSY | {REFUSED: "0+30000x60"}),
    ("ShortlistCollectionsInTrouble", BUSY | {"shortlist_troubled_collections{}": "1+0x60"}),
    ("ShortlistPurgeDenied", BUSY | {"shortlist_purge_denied{}": "1+0x60"}),
    ("ShortlistRestarting", BUSY | {"process_start_time_seconds{}": "0+60x60"}),
    ("ShortlistServerNotFollowing", IDLE | server(following=False)),
]


def assert_firing(series, expected, tmp_path):
    """Exactly the `expected` alerts fire at some time in the hour."""
    assert series.keys() <= IDLE.keys()

    def target(name):
        job = "shortlist-server" if name.startswith(OF_SERVER) else "shortlist"
        return f'{{job="{job}",instance="pod",'

    test = {
        "interval": "1m",
        "input_series": [
            {"series": name.replace("{", target(name)), "values": values}
            for name, values in series.items()
        ],
        "promql_expr_test": [
            {
                "expr": 'group by (alertname) (last_over_time(ALERTS{alertstate="firing"}[1h]))',
                "eval_time": "1h",
                "exp_samples": [
                    {"labels": f'{{alertname="{name}"}}', "value": 1} for name in expected
                ],
            }
        ],
    }
    file = tmp_path / "test.yaml"
    file.write_text(yaml.safe_dump({"rule_files": [str(ALERTS)], "tests": [test]}))
    run("promtool", "test", "rules", file)


@pytest.mark.parametrize(("alert", "series"), FAULTS, ids=[alert for alert, _ in FAULTS])
def test_fault_fires_its_alert_and_no_other(alert, series, tmp_path):
    assert_firing(series, [alert], tmp_path)


@pytest.mark.parametrize("worker", HEALTHY)
def test_healthy_worker_fires_nothing(worker, tmp_path):
    assert_firing(HEALTHY[worker], [], tmp_path)


def test_every_alert_has_a_fault():
    assert {rule["alert"] for rule in RULES} == {alert for alert, _ in FAULTS}


def test_every_alert_links_to_its_section():
    for rule in RULES:
        page, anchor = rule["annotations"]["runbook_url"].split("#")
        assert anchor == rule["alert"].lower()
        assert re.search(rf"^#+ {rule['alert']}$", (ROOT / page).read_text(), re.MULTILINE)
