"""A new worker serves the routes and the series that a released one does."""

import re

from prometheus_client.parser import text_string_to_metric_families

from tests.support.waiting import wait_for

# The values of other labels are fixed words, which queries and alerts name.
FREE_LABELS = {"le", "version"}


def observe(deployment, id):
    """What a worker serves once it has applied an event: its routes' statuses, and its series."""
    worker = deployment.start_worker("--slots", 1).wait_until_ready()
    deployment.broker.produce(deployment.events, [{"id": id, "covers": [id]}])
    wait_for(lambda: worker.metric("shortlist_changes_total"), "a change")
    wait_for(lambda: worker.metric("shortlist_collection_value"), "the collection's series")
    routes = {path: worker.get(path)[0] for path in ("/metrics", "/healthz", "/readyz", "/other")}
    series = {
        (sample.name, family.type, *map(fixed_part, sorted(sample.labels.items())))
        for family in text_string_to_metric_families(worker.get("/metrics")[1])
        for sample in family.samples
    }
    assert worker.stop() == 0
    return routes, series


def fixed_part(label):
    name, value = label
    return name if name in FREE_LABELS else f"{name}={value}"


def test_every_route_and_series_is_still_served(released, released_deployment, deployment):
    old_routes, old_series = observe(released_deployment, "a")
    new_routes, new_series = observe(deployment, "b")

    documented = re.findall(r"(?m)^\| `(shortlist_\w+)` \|", released.read("docs/metrics.md"))
    assert documented
    assert set(documented) - {name.removesuffix("_count") for name, *_ in old_series} == set()
    assert old_series - new_series == set()
    assert new_routes == old_routes
