"""A real Prometheus scrapes a real worker, and is asked what Grafana would ask."""

import json
import math
import re
from contextlib import suppress
from http.client import HTTPConnection
from urllib.parse import urlencode

import pytest
import yaml

from shortlist.telemetry.catalogue import Metric
from tests.deploy.tools import ALERTS, DASHBOARD, DOCKER, find, run
from tests.support.host import free_port
from tests.support.processes import COMMAND, Process
from tests.support.waiting import wait_for

BOARD = json.loads(DASHBOARD.read_text())
QUERIES = [target["expr"] for panel in BOARD["panels"] for target in panel.get("targets", [])]
VARIABLES = {"$namespace": ".*", "$job": "shortlist", "$collection": ".*", "$__rate_interval": "1m"}


class Prometheus(Process):
    """With the Compose file's configuration, but for the target and the pace."""

    def __init__(self, workers, folder):
        config = yaml.safe_load((DOCKER / "prometheus.yaml").read_text())
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config["rule_files"] = [str(ALERTS)]
        del config["scrape_configs"][1:]  # The dashboard shows nothing of the server.
        [job] = config["scrape_configs"]
        del job["dns_sd_configs"]
        job["static_configs"] = [{"targets": [f"127.0.0.1:{each.port}" for each in workers]}]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        self.port = free_port()
        command = [
            find("prometheus"),
            f"--config.file={folder / 'prometheus.yml'}",
            f"--storage.tsdb.path={folder / 'series'}",
            f"--web.listen-address=127.0.0.1:{self.port}",
        ]
        super().__init__(command, folder / "prometheus", {})

    def values(self, query, name=""):
        """The numbers that a query returns: none while Prometheus starts."""
        for variable, value in (VARIABLES | {"$name": name}).items():
            query = query.replace(variable, value)
        connection = HTTPConnection("127.0.0.1", self.port, timeout=30)
        with suppress(ConnectionError):
            connection.request("GET", f"/api/v1/query?{urlencode({'query': query})}")
            response = connection.getresponse()
            body = response.read()
            connection.close()
            if response.status != 503:
                assert response.status == 200, f"{query}: {body}"
                values = [float(each["value"][1]) for each in json.loads(body)["data"]["result"]]
                return list(filter(math.isfinite, values))
        return []


@pytest.fixture
def worker(deployment):
    return deployment.start_worker("--slots", 2).wait_until_ready()


def test_dashboard_shows_every_metric():
    shown = set(re.findall(r"shortlist_\w+", " ".join(QUERIES).replace("_bucket", "")))
    assert shown == {metric.value.name for metric in Metric}


def test_every_series_is_narrowed_to_the_chosen_deployment():
    for query in QUERIES:
        assert query.count('job="$job"') == 2 * query.count('name!="$name"') > 0, query


def test_every_query_returns_data_under_the_traffic_of_compose(deployment, worker, tmp_path):
    compose = yaml.safe_load((DOCKER / "compose.yaml").read_text())
    generate, produce = compose["services"]["traffic"]["command"][0].split(" | ")
    generate, produce = generate.split()[1:], produce.split()[1:]
    # The shell becomes the producer, so the generator ends with it, on a broken pipe.
    shortlist = " ".join(COMMAND)
    pipe = f"exec {shortlist} {' '.join(produce)} < <({shortlist} {' '.join(generate)})"
    deployment.processes.append(Process(["bash", "-c", pipe], tmp_path / "traffic", deployment.env))
    # Another deployment in the same job, which is idle and has one slot.
    other = f"{deployment.name}-other"
    neighbour = deployment.start_worker("--slots", 1, "--name", other).wait_until_ready()
    deployment.processes.append(prometheus := Prometheus([worker, neighbour], tmp_path))
    deployment.broker.produce(deployment.events, [{"id": 1, "covers": [1]}])
    wait_for(lambda: worker.metric("shortlist_collection_members", collection="default"), "a list")
    deployment.broker.produce(deployment.events, [{"op": "delete", "id": 1}])
    deployment.broker.produce(deployment.events, [b"not an event"])

    def empty():
        return [query for query in QUERIES if not prometheus.values(query, deployment.name)]

    wait_for(lambda: not empty(), lambda: f"data for {empty()}", interval=1)
    assert prometheus.values('rate(shortlist_events_total{result="applied"}[1m]) > 0')
    assert prometheus.values("shortlist_oracle_calls_total > 0")
    assert prometheus.values("shortlist_event_to_change_seconds_sum > 0")
    [quality] = prometheus.values("min(shortlist_worst_quality_ratio)")
    assert 0.4 <= quality <= 1
    emptied = f'ALERTS{{alertname="ShortlistListEmpty", name="{deployment.name}"}}'
    wait_for(lambda: prometheus.values(emptied), "the alert for the emptied list")
    wait_for(lambda: len(prometheus.values("ALERTS")) == 1, "no other alert")

    def shown(title, name):
        [panel] = [each for each in BOARD["panels"] if each["title"] == title]
        return prometheus.values(panel["targets"][0]["expr"], name)

    for title, own, others in (("Slots by worker", [2], [1]), ("Emptied lists", [1], [0])):
        assert (shown(title, deployment.name), shown(title, other)) == (own, others)

    result = run("promtool", "check", "metrics", input=worker.get("/metrics")[1])
    assert not result.stdout + result.stderr
