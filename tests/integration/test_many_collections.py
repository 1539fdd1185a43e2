from tests.support.waiting import wait_for


def test_ten_thousand_collections_stay_under_two_thousand_series(deployment):
    worker = deployment.start_worker("--slots", 2).wait_until_ready()
    events = [{"op": "insert", "id": 1, "collection": n, "covers": [n]} for n in range(10_000)]
    deployment.broker.produce(deployment.events, events)
    wait_for(
        lambda: worker.metric("shortlist_collections") == 10_000,
        "all collections",
        timeout=240,
        interval=0.5,
    )
    series = [line for line in worker.get("/metrics")[1].splitlines() if line[0] != "#"]
    print(f"{len(series)} series")
    assert len(series) < 2000
    assert worker.metric("shortlist_collection_live_elements") == 100
    # ShortlistStalled is silent on an idle worker only if this holds.
    wait_for(lambda: worker.metric("shortlist_lag_records") == 0, "the lag to reach zero")
