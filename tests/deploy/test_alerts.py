"""Plays an hour of series to each alert with `promtool test rules`."""

import re
from dataclasses import replace

import pytest
import yaml

from shortlist.engine.tally import CollectionReading
from shortlist.server.metrics import Metrics
from shortlist.server.shortlists import Shortlists
from shortlist.server.streams import Streams
from shortlist.telemetry import Metric
from shortlist.worker.gauges import telemetry_for
from shortlist.worker.health import Health, SlotStatus
from tests.deploy.tools import ALERTS, ROOT, run

RULES = [r for r in yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"] if "alert" in r]
OF_SERVER = "shortlist_server_"
LATENCY = "shortlist_event_to_change_seconds_bucket"
APPLIED = 'shortlist_events_total{result="applied"}'
REFUSED = 'shortlist_events_total{result="dead_letter"}'
INTAKE_LAG = 'shortlist_lag_records{slot="0",stage="intake"}'
SELECTION_LAG = 'shortlist_lag_records{slot="0",stage="selection"}'
FILTERED = "shortlist_filtered_records_total{}"
USED, LIMIT = (f"{each.value.name}{{}}" for each in (Metric.MEMORY_USED, Metric.MEMORY_LIMIT))
NAMED = 'shortlist_deployment_info{name="news"}'
LAST_CHECKPOINT = "shortlist_last_checkpoint_timestamp_seconds{}"


def steady(registry):
    """The series of a real exporter, so that a renamed metric or label fails these tests."""
    series = {}
    for family in registry.collect():
        for sample in family.samples:
            labels = ",".join(f'{key}="{value}"' for key, value in sorted(sample.labels.items()))
            series[f"{sample.name}{{{labels}}}"] = f"{sample.value:.0f}+0x60"
    return series


def idle_worker(*readings, name="news"):
    health = Health(configured_slots=2)
    health.broker_up = True
    health.slots = {slot: SlotStatus(restoring=False) for slot in range(2)}
    telemetry = telemetry_for(health, name=name)
    telemetry.restored(0, readings)
    return steady(telemetry.registry) | {
        LAST_CHECKPOINT: "0+0x60",
        "process_start_time_seconds{}": "0+0x60",
        USED: "800+0x60",
        LIMIT: "1000+0x60",
    }


def server(following):
    shortlists = Shortlists(streams := Streams(most=1))
    if following:
        shortlists.caught_up({})
    series = steady(Metrics(shortlists, streams, "news").registry)
    return {name: values for name, values in series.items() if name.startswith(OF_SERVER)}


def berlin(members, unmet=0):
    return CollectionReading("berlin", members, 1.0, 1.0, members=members, unmet=unmet, k=10)


def until(minute, series):
    """The series of a target that then stops answering."""
    return {name: f"{values.split('x')[0]}x{minute} stale" for name, values in series.items()}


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
    "half of the records filtered": BUSY | {FILTERED: "0+300000x60"},
    "a few records, all filtered": IDLE | {APPLIED: "0+1x60", FILTERED: "0+1x60"},
    "starting over once": BUSY | {"shortlist_restarts_total{}": "0+0x20 1+0x39"},
    "no memory limit": BUSY | {LIMIT: " ".join(["Inf"] * 61)},
    "a list that never was long": idle_worker(berlin(1)),
    "one restart and a restore": BUSY
    | {
        "process_start_time_seconds{}": "0+0x20 1200+0x40",
        'shortlist_slots{state="restoring"}': "0+0x20 2+0x12 0+0x30",
        'shortlist_slots{state="running"}': "2+0x20 0+0x12 2+0x30",
        LAST_CHECKPOINT: "0+60x20 1200+0x12 2040+60x30",
    },
}
FAULTS = [
    ("ShortlistDown", until(10, IDLE)),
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
    ("ShortlistRebuildSlow", BUSY | {"shortlist_rebuilding_slots{}": "1+0x60"}),
    ("ShortlistMostlyFiltered", BUSY | {FILTERED: "0+0x30 0+599000x30"}),
    ("ShortlistMappingChanged", IDLE | {"shortlist_mapping_changed{}": "1+0x60"}),
    ("ShortlistListEmpty", idle_worker(berlin(10), berlin(0))),
    ("ShortlistListShort", idle_worker(berlin(10), berlin(1))),
    ("ShortlistRulesUnmet", idle_worker(berlin(10, unmet=1))),
    ("ShortlistMemoryNearLimit", BUSY | {USED: "900+0x60"}),
    ("ShortlistStartingOver", BUSY | {"shortlist_restarts_total{}": "0+1x60"}),
    ("ShortlistServerNotFollowing", IDLE | server(following=False)),
]


def play(pods, tmp_path, **checks):
    """Give promtool the series of each pod, and have it make these checks."""

    def target(name, pod):
        job = "shortlist-server" if name.startswith(OF_SERVER) else "shortlist"
        return name.replace("{", f'{{job="{job}",instance="{pod}",')

    series = [
        {"series": target(name, pod), "values": values}
        for pod, own in enumerate(pods)
        for name, values in own.items()
    ]
    test = {"interval": "1m", "input_series": series, **checks}
    file = tmp_path / "test.yaml"
    file.write_text(yaml.safe_dump({"rule_files": [str(ALERTS)], "tests": [test]}))
    run("promtool", "test", "rules", file)


def assert_firing(pods, expected, tmp_path, within="1h"):
    """Exactly these alerts fire at some time in the hour, each for this deployment."""
    firing = f'last_over_time(ALERTS{{alertstate="firing"}}[{within}])'
    check = {
        "expr": f"group by (alertname, name) ({firing})",
        "eval_time": "1h",
        "exp_samples": [
            {
                "labels": f'{{alertname="{alert}", name="{name}"}}'.replace(', name=""', ""),
                "value": 1,
            }
            for alert, name in expected.items()
        ],
    }
    play(pods, tmp_path, promql_expr_test=[check])


@pytest.mark.parametrize(("alert", "series"), FAULTS, ids=[alert for alert, _ in FAULTS])
def test_fault_fires_its_alert_for_its_deployment_and_no_other(alert, series, tmp_path):
    """A busy deployment in the same job must neither hide the fault nor be blamed for it."""
    neighbour = {name.replace('"news"', '"shop"'): values for name, values in BUSY.items()} | {
        APPLIED: "0+60000000x60"
    }
    assert_firing([series, neighbour], {alert: "news"}, tmp_path)


@pytest.mark.parametrize("worker", HEALTHY)
def test_healthy_worker_fires_nothing(worker, tmp_path):
    assert_firing([HEALTHY[worker]], {}, tmp_path)


def test_a_worker_that_is_replaced_is_not_missed(tmp_path):
    successor = {name: f"_x10 {values}" for name, values in IDLE.items()}
    assert_firing([until(10, IDLE), successor], {}, tmp_path)


def test_the_only_deployment_is_missed_by_its_name_and_one_that_never_ran_without(tmp_path):
    assert_firing([until(10, IDLE)], {"ShortlistDown": "news"}, tmp_path)
    assert_firing([], {"ShortlistDown": ""}, tmp_path)


def test_a_released_worker_has_no_name_and_still_fires(tmp_path):
    released = {name: values for name, values in IDLE.items() if name != NAMED}
    released["shortlist_broker_up{}"] = "0+0x60"
    assert_firing([released], {"ShortlistBrokerUnreachable": ""}, tmp_path)


def test_an_address_that_goes_to_another_deployment_is_named_for_that(tmp_path):
    pod = IDLE | until(10, {NAMED: "1+0x60"}) | {"shortlist_broker_up{}": "1+0x10 0+0x49"}
    pod[NAMED.replace("news", "shop")] = "_x11 1+0x49"
    assert_firing([pod], {"ShortlistDown": "news", "ShortlistBrokerUnreachable": "shop"}, tmp_path)


def test_a_worker_that_crashed_is_still_named(tmp_path):
    crashing = until(3, IDLE | {"process_start_time_seconds{}": "0+60x60"})
    assert_firing([crashing], {"ShortlistDown": "news", "ShortlistRestarting": "news"}, tmp_path)


def test_filtering_that_is_usual_stops_firing(tmp_path):
    assert_firing([BUSY | {FILTERED: "0+590000x60"}], {}, tmp_path, within="20m")


def test_the_summary_names_an_emptied_list_and_those_past_the_cap_are_counted(tmp_path):
    names = [f"shop-{n}" for n in range(12)]
    readings = [replace(berlin(size), name=name) for name in names for size in (10, 0)]
    series = idle_worker(*readings)
    named = [name for name in names if any(f'"{name}"' in each for each in series)]
    assert len(named) == 10
    expected = [
        {
            "exp_labels": {"job": "shortlist", "name": "news", "severity": "warning"} | label,
            "exp_annotations": {
                "summary": f"news: The shortlist of {which} has lost all its members.",
                "runbook_url": "docs/alerts.md#shortlistlistempty",
            },
        }
        for which, label in [("an unnamed collection", {})]
        + [(name, {"collection": name}) for name in named]
    ]
    check = {"alertname": "ShortlistListEmpty", "eval_time": "10m", "exp_alerts": expected}
    play([series], tmp_path, alert_rule_test=[check])


def test_the_cases_change_only_series_that_are_exposed():
    exposed = IDLE.keys() | idle_worker(berlin(10), berlin(1, unmet=1)).keys()
    exposed |= idle_worker(berlin(10), berlin(0)).keys()
    for series in (*HEALTHY.values(), *(series for _, series in FAULTS)):
        assert series.keys() <= exposed


def test_every_alert_has_a_fault():
    assert {rule["alert"] for rule in RULES} == {alert for alert, _ in FAULTS}


def test_every_alert_names_its_deployment_and_links_to_its_section():
    for rule in RULES:
        assert rule["annotations"]["summary"].startswith("{{ or $labels.name $labels.job }}: ")
        page, anchor = rule["annotations"]["runbook_url"].split("#")
        assert anchor == rule["alert"].lower()
        assert re.search(rf"^#+ {rule['alert']}$", (ROOT / page).read_text(), re.MULTILINE)
