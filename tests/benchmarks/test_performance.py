import numpy as np

from benchmarks.embeddings import full_greedy, unit_length
from benchmarks.performance import library, recompute, worker
from benchmarks.performance.results import Scale, at_least, at_most
from benchmarks.performance.windows import Window, as_matrix


def test_a_row_is_met_only_on_the_right_side_of_its_target():
    assert [at_least("", "", "", ratio, 10).met for ratio in (9.99, 10)] == [False, True]
    assert [at_most("", "", "", ratio, 4).met for ratio in (4, 4.01)] == [True, False]


def test_a_turnover_replaces_every_element_by_either_means():
    for expiring in (False, True):
        window = Window(as_matrix(library.generated(100)), 100, expiring=expiring)
        window.turn_over(40)
        assert len(window.best) == 100
        assert not any(id in window.best for id in range(100))


def test_the_rows_on_collections_can_be_measured():
    rows = list(library.collections(Scale(large=500, repeats=1)))
    assert [row.target for row in rows] == ["≤ 3×", "≤ 5×"]


def test_the_compiled_rival_is_as_good_as_greedy():
    window = Window(as_matrix(library.generated(500)), 500, k=10, maximizer="greedy")
    window.slide(400)
    assert library.value_of(window.live, window.members) == window.best.value
    assert recompute.coverage(window.live, 10) == window.members
    vectors = unit_length(np.random.default_rng(0).normal(size=(200, 8)).astype("f4"))
    assert recompute.facility_location(vectors, 5) == full_greedy(vectors, 5)


def test_the_workers_stream_keeps_its_window_full(monkeypatch):
    monkeypatch.setattr(worker, "WINDOW", 3)
    events = worker.endless_window([[1], [2]])
    steps = [(event["op"], event["id"]) for event, _ in zip(events, range(7), strict=False)]
    assert steps[3:] == [("insert", 3), ("delete", 0), ("insert", 4), ("delete", 1)]
