from collections import Counter
from itertools import count, islice
from types import SimpleNamespace

import pytest

from shortlist.cli import streams


@pytest.fixture
def edges(tmp_path):
    (tmp_path / "edges.txt").write_text("# a star and a pair\n10\t2\n10\t3\n9\t1\n")
    return tmp_path / "edges.txt"


def steps(result):
    return " ".join(("+" if e["op"] == "insert" else "-") + e["id"] for e in result.records)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ([], "+1 +2 +3 +9 +10"),
        (["--stream", "window", "--window", 2], "+1 +2 +3 -1 +9 -2 +10 -3 -9 -10"),
        (["--stream", "largest-first"], "+1 +2 +3 +9 +10 -10 -1 -2 -3 -9"),
        (["--events", 2], "+1 +2"),
    ],
)
def test_streams_over_a_graph(shortlist, edges, flags, expected):
    assert steps(shortlist("generate", "--edges", edges, *flags)) == expected


def test_node_covers_itself_and_its_neighbours_in_either_direction(shortlist, edges):
    covers = {e["id"]: set(e["covers"]) for e in shortlist("generate", "--edges", edges).records}
    assert (covers["10"], covers["2"]) == ({"10", "2", "3"}, {"2", "10"})


def test_seed_decides_the_output(shortlist, edges):
    for flags in (["--events", 50], ["--edges", edges]):
        first, again, other = (shortlist("generate", *flags, "--seed", n).out for n in (1, 1, 2))
        assert first == again != other


def test_traffic_touches_only_live_ids_and_settles_near_the_size_asked_for(shortlist):
    live, ops = set(), Counter()
    for event in shortlist("generate", "--events", 8000, "--live", 300, "--collections", 2).records:
        key = event["collection"], event["id"]
        assert (key in live) == (event["op"] != "insert")
        (live.remove if event["op"] == "delete" else live.add)(key)
        ops[event["op"]] += 1
    sizes = Counter(collection for collection, _ in live)
    assert sizes == pytest.approx({"feed-1": 300, "feed-2": 300}, rel=0.15)
    assert ops.keys() == {"insert", "update", "delete"}


def test_a_graph_may_be_in_a_named_encoding(shortlist, edges):
    edges.write_bytes("Тверь Псков\n".encode("cp1251"))
    assert "--encoding" in shortlist("generate", "--edges", edges).err
    assert steps(shortlist("generate", "--edges", edges, "--encoding", "cp1251")) == "+Псков +Тверь"
    assert "is no encoding" in shortlist("generate", "--edges", edges, "--encoding", "ru").err


def test_missing_graph_is_one_line(shortlist):
    result = shortlist("generate", "--edges", "absent.txt")
    assert (result.code, result.err) == (1, "error: absent.txt: No such file or directory\n")


@pytest.mark.parametrize("rate", [0.5, 30, 500, 100_000])
def test_pace_holds_the_rate_and_makes_up_no_stall(monkeypatch, rate):
    clock = SimpleNamespace(now=0.0)
    clock.monotonic = lambda: clock.now
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr(streams, "time", clock)
    batches = streams.paced(count(), rate)
    next(batches)
    clock.now = 1000.0
    sent = sum(map(len, islice(batches, 1000)))
    assert sent / (clock.now - 1000) == pytest.approx(rate, rel=0.02)
