"""Warnings about options that do nothing, or that do not suit the elements."""

import numpy as np
import pytest

from tests.engine.slot import Slot, configure, insert

SPREAD = [insert(str(at), vector=each.tolist()) for at, each in enumerate(np.eye(4) + 0.1)]
TAGGED = [insert("a", ["size=s", "red"]), insert("b", ["size=m"])]
HEIGHTS = [insert(str(at), vector=[170 + at, 70 + at % 3]) for at in range(12)]


@pytest.fixture
def warnings(caplog):
    def of(events, **options):
        slot = Slot(**{"k": 2} | options)
        slot.feed(*events)
        slot.feed(*(each | {"collection": "other"} for each in events))
        return [record.getMessage() for record in caplog.records]

    return of


@pytest.mark.parametrize(
    ("events", "options", "words"),
    [
        (SPREAD, {"kernel": "rbf"}, ["--kernel has no effect", "--metric euclidean"]),
        (SPREAD, {"item_weights": {"0": 2}}, ["--item-weights", "facility-location"]),
        (SPREAD, {"objective": "log-det", "metric": "euclidean"}, ["--metric", "--kernel rbf"]),
        (SPREAD, {"objective": "log-det", "bandwidth": 3}, ["--bandwidth", "--kernel rbf"]),
        (TAGGED, {"sample_size": 9}, ["--sample-size", "coverage"]),
        (TAGGED, {"saturation": "log1p"}, ["--saturation", "features"]),
        (TAGGED, {"objective": "features", "cap": 2}, ["--cap", "--saturation cap"]),
        ([insert("a", data=1)], {"objective": len, "score_power": 2}, ["--score-power", "own"]),
        (TAGGED, {"item_weights": {"size=*": 2, "red": 3}}, ["'size=*'", "no wildcard"]),
        (TAGGED, {"item_weights": {"Red": 3}}, ["'Red'"]),
        (SPREAD, {"objective": "features", "item_weights": {"4": 3}}, ["'4'"]),
        (HEIGHTS, {}, ["round to 1", "--metric euclidean"]),
        (SPREAD, {"objective": "log-det", "sigma": 50}, ["far below --sigma", "--sigma 1 "]),
        ([each | {"score": 0.02} for each in SPREAD], {"objective": "log-det"}, ["--sigma 0.02"]),
    ],
)
def test_a_misfit_is_reported_once(warnings, events, options, words):
    [message] = warnings(events, **options)
    assert all(word in message for word in words), message


@pytest.mark.parametrize(
    ("events", "options"),
    [
        (SPREAD, {"sample_size": 9}),
        (HEIGHTS, {"metric": "euclidean"}),
        ([insert(str(at), vector=[1, 2]) for at in range(9)], {}),
        (TAGGED, {"item_weights": {"red": 3}}),
        (TAGGED, {"item_weights": dict.fromkeys(["red", *map(str, range(50))], 2)}),
        (TAGGED, {"objective": "features", "saturation": "cap", "cap": 2}),
        (SPREAD, {"objective": "log-det", "kernel": "rbf", "bandwidth": 2}),
        ([each | {"score": 0.02} for each in SPREAD], {"objective": "log-det", "sigma": 0.02}),
    ],
)
def test_options_that_fit_get_no_warning(warnings, events, options):
    assert warnings(events, **options) == []


def test_it_looks_again_as_elements_arrive_and_when_the_options_change(caplog):
    slot = Slot(k=4)
    for event in HEIGHTS:
        slot.feed(event)
    assert caplog.text.count("round to 1") == 1
    slot.obey(configure(sigma=2))
    slot.feed(insert("last", vector=[1, 2]))
    assert caplog.text.count("--sigma has no effect") == 1
