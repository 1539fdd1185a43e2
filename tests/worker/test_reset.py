"""`shortlist reset` on a real broker, and what readers see of it."""

import pytest

from shortlist.errors import Failure
from shortlist.events import Command
from shortlist.kafka.clients import Clients
from shortlist.kafka.transactions import Transactions
from shortlist.worker.reset import reset_deployment
from tests.engine.slot import insert, mark, member_ids
from tests.support import catalogue
from tests.support.catalogue import RIGHT, RIGHT_LISTS, WRONG, WRONG_LISTS, last_lists


def reset(rig, announce=lambda plan: None):
    reset_deployment(Clients(rig.kafka), rig.groups()[1], announce)


def test_a_reader_that_never_moved_goes_from_the_wrong_lists_straight_to_the_right_ones(rig):
    rig.settings |= {"slots": 3, "input_partitions": 4}
    worker = rig.start(**WRONG)
    rig.feed(*catalogue.history(60), key=lambda record: record["sku"])
    with rig.broker.follow(rig.topics.output) as reader:
        rig.until(lambda: last_lists(reader.values()) == WRONG_LISTS)
        worker = rig.restart(**RIGHT)
        assert worker.sample("shortlist_mapping_changed") == 1
        rig.stop(worker)
        reset(rig)
        assert rig.export() == []
        seen = len(rig.broker.read(rig.topics.output))

        rig.settings |= RIGHT | {"checkpoint_records": 10}
        doomed = rig.start()
        rig.until(lambda: doomed.events["applied"] >= 20)
        assert doomed.sample("shortlist_rebuilding_slots") == 3
        rig.crash(doomed)
        assert len(rig.broker.read(rig.topics.output)) == seen
        rig.launch()
        rig.start()
        rig.until(lambda: last_lists(reader.values()) == RIGHT_LISTS)
        catalogue.assert_reader_went_straight_to(RIGHT_LISTS, reader.values(), seen)
    assert len(rig.export()) == 16
    worker = rig.restart()
    assert worker.sample("shortlist_rebuilding_slots") == 0
    assert worker.sample("shortlist_mapping_changed") == 0


def test_routed_events_are_forgotten_and_routed_commands_are_not(rig):
    rig.create_topics()
    rig.broker.produce(rig.topics.control, [mark("b", "banned")], key=lambda _: "")
    rig.route_only(insert("a", stock=0), insert("b", stock=1), insert("c", stock=1))
    assert rig.export(Command) == []
    reset(rig)
    worker = rig.start(keep_if=("stock>0",))
    change = rig.change(live=2)
    assert (member_ids(change), change["seq"], change["applied"]) == (["c"], 1, 2)
    assert worker.events["applied"] == 3


def test_it_refuses_while_a_worker_runs_and_when_one_starts_in_the_middle(rig):
    worker = rig.start()
    rig.feed(insert("a"))
    with pytest.raises(Failure, match="workers are running"):
        reset(rig)
    rig.stop(worker)

    def start_a_worker(_):
        worker = rig.launch()
        rig.until(lambda: worker.group.joined)
        assert not worker.running

    with pytest.raises(Failure, match="Nothing was changed"):
        reset(rig, start_a_worker)
    rig.feed(insert("b"))
    rig.assert_applied_once(2)


def test_a_reset_that_ends_before_its_commit_changes_no_slot(rig, monkeypatch):
    rig.settings |= {"slots": 2, "transaction_timeout": "2s"}
    worker = rig.start()
    rig.feed(insert("a", collection="rome"), insert("b", collection="oslo"))
    rig.stop(worker)

    def die_before_the_offsets(self, batches, *_):
        self._producer.begin_transaction()
        for batch in batches:
            self._produce(batch)
        self._producer.flush(60)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Transactions, "commit", die_before_the_offsets)
        with pytest.raises(KeyboardInterrupt):
            reset(rig)
    assert sorted(rig.live()) == ["a", "b"]
    reset(rig)
    assert rig.live() == []
    rig.start()
    rig.change("rome", seq=2, live=1)
