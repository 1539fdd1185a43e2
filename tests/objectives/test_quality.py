"""Short runs of `benchmarks.embeddings`, held to the figures that the docs promise."""

import pytest

from benchmarks import embeddings, streams


@pytest.fixture(scope="module")
def data():
    data = streams.load_banking77()
    print(f"Data: {data.name}")
    return data


@pytest.mark.parametrize("order", ["shuffled", "file order"])
def test_representatives_match_full_greedy_with_far_fewer_changes(data, order):
    vectors = data.vectors[embeddings.orders(data)[order][:3400]]
    for row in embeddings.representatives(vectors, [20, 100], window=2400):
        assert float(row["Value / greedy, mean"]) >= 0.98
        assert float(row["Least"]) >= 0.95
        assert float(row["Value / bound, mean"]) >= 0.85
        assert row["Displaced"] <= row["By greedy"] / 2


def test_a_burst_of_a_new_intent_gets_a_member(data, monkeypatch):
    # Greedy's count is only for the table, and takes as long as all the rest.
    monkeypatch.setattr(embeddings, "full_greedy", lambda vectors, k: [0])
    row = embeddings.bursts(data, batch=50, cases=10)
    assert row["Bursts"] == 10
    assert row["With a member"] >= 9


def test_features_and_log_det_match_greedy(data):
    order = embeddings.orders(data)["shuffled"][:1600]
    for row in embeddings.variety(data, order, [20], window=800):
        assert float(row["Value / greedy, mean"]) >= 0.99, row["Objective"]
        assert float(row["Value / bound, mean"]) >= 0.9, row["Objective"]
