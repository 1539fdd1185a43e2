import numpy as np
import pytest

from shortlist.engine import Options, Summary, chooser, collection
from shortlist.events import Delete, Insert, InvalidEvent
from shortlist.worker.quarantine import Quarantined


def test_long_run_of_inserts_before_the_cure_loses_nothing(monkeypatch):
    monkeypatch.setattr(collection, "STOW_EVERY", 10)
    monkeypatch.setattr(chooser, "_LONG_RUN", 10)
    sick = Quarantined("c", Options(k=1))
    stored = {"best": ["x", "y"], "misfit": np.ones(2, np.float32)}
    sick.restore(Insert("c", id, payload, time=0.0) for id, payload in stored.items())
    sick.resume(Summary(1, 2, []), reselect=True)
    with pytest.raises(InvalidEvent):
        sick.refresh()

    sick.apply(Delete("c", "misfit"), 0.0)
    for id in range(50):
        sick.apply(Insert("c", str(id), [id]), 0.0)

    assert sick.refresh().added == ["best"]
    assert sick.get("5").payload == ["5"]
