"""However late events are applied, they leave what they would have left on time."""

import math

import pytest

from shortlist.engine.task import Allowance
from shortlist.store import table
from tests.engine.model import Model
from tests.engine.slot import START, Slot, after, configure, drop, insert, member_ids, update
from tests.engine.test_any_events import KINDS, Traffic, compacted, fail, in_memory, stored


def behind(**settings):
    """A slot with `a`, whose deadline has passed while events from before it are on their way."""
    slot = Slot(**settings)
    slot.task.watermark = START
    slot.feed(insert("a", [1, 2], expires_at=after(5)), insert("b"))
    slot.wait(60)
    return slot


def test_element_is_hidden_at_its_deadline_and_comes_back_with_a_renewal_sent_in_time():
    slot = behind()
    assert slot.last()["removed"] == [{"id": "a", "reason": "expired"}]
    assert (slot.last()["live"], slot.live()) == (1, ["b"])
    slot.restart()
    slot.task.watermark = START
    slot.feed(update("a", expires_at=after(100)), sent=START + 4)
    assert (slot.last()["added"], slot.live()) == (["a"], ["a", "b"])


def test_renewal_sent_after_the_deadline_does_nothing():
    slot = behind()
    commit = slot.feed(update("a", expires_at=after(100)), sent=START + 5)
    assert (commit.tally.events, slot.live()) == ({"ignored": 1}, ["b"])


def test_hidden_element_is_forgotten_once_the_watermark_passes_its_deadline():
    slot = behind()
    slot.task.watermark = START + 4
    slot.commit()
    assert slot.image().count == 2
    slot.task.watermark = START + 5
    slot.commit()
    assert slot.image().count == 1


def test_configure_keeps_what_is_hidden_unless_it_changes_the_ttl():
    slot = behind()
    slot.obey(configure(k=3))
    assert slot.image().count == 2
    slot.obey(configure(ttl=1000, allow_expiry=True))
    assert slot.image().count == 1


def test_drop_takes_what_is_hidden_too():
    slot = behind()
    slot.obey(drop())
    assert (slot.image().count, slot.image().whole) == (0, True)


@pytest.mark.parametrize("seed", range(4))
def test_any_lag_and_restores_leave_the_same_elements(seed, monkeypatch):
    traffic = Traffic(seed)
    chance, sent, returns = traffic.chance, START, 0
    if seed % 2:
        monkeypatch.setattr(table, "FLUSH_BYTES", 700)
        monkeypatch.setattr("shortlist.engine.collections._FEW", 1)
        monkeypatch.setattr("shortlist.engine.collections._AWAKE", 1)
    tables = {name: options for name, (_, options) in KINDS.items()}
    settings = {"tables": tables, "on_trouble": fail}
    punctual, late = Slot(**settings), Slot(**settings)
    model = Model(punctual.task.options.options_for)
    for _ in range(60):
        late.now = max(late.now, (sent := sent + chance.choice([1, 2, 20])))
        late.now += chance.choice([0, 0, 0, 0, 0, 0, 50])
        late.allowance, punctual.now = Allowance(chance.choice([1, math.inf])), sent
        late.task.watermark = sent - chance.choice([0, 0, 100])
        events = [each for _ in range(chance.randrange(60)) for each in traffic.events(sent)]
        for event in events:
            refusals = len(punctual.refusals)
            punctual.apply(event)
            model.evict(event, sent)
            if len(punctual.refusals) == refusals:
                model.apply(event, sent)
        hidden = {(each.name, id) for each in late.task.collections for id in each.table.hidden}
        late.apply(*events, sent=sent)
        published = len(late.published)
        late.commit()
        model.expire(sent)
        truth = seen_at(late.now, model)
        assert stored(late) == truth
        assert by_id(in_memory(late)) == by_id(truth)
        assert sorted(map(str, late.refusals)) == sorted(map(str, punctual.refusals))
        for change in late.published[published:]:
            assert set(member_ids(change)) <= dict(truth.get(change["collection"], ())).keys()
            assert change["applied"] == model.applied[change["collection"]]
        renewed = {(e["collection"], e["id"]) for e in events if e["op"] != "insert"} & hidden
        returns += sum(id in dict(truth.get(name, ())) for name, id in renewed)
        late.log = compacted(late.log)
        if chance.random() < 0.25:
            late.restart(**settings)
    assert returns


def seen_at(now, model):
    view = Model(model.options_for)
    view.live = {name: dict(live) for name, live in model.live.items()}
    view.expire(now)
    return {name: list(live.items()) for name, live in view.live.items() if live}


def by_id(collections):
    return {name: dict(elements) for name, elements in collections.items()}
