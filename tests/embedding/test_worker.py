import json

import pytest

from shortlist.formats.events import encode_event
from tests.embedding import functions
from tests.engine.slot import configure, delete

LETTERS, OTHER = (f"tests.embedding.functions:{name}" for name in ("letters", "other"))


@pytest.fixture
def rig(rig):
    rig.settings |= {"text_field": "body", "embedder": LETTERS}
    return rig


def ticket(id, body=None):
    return {"id": id, "body": body or f"ticket {id} " + "a" * (id % 5)}


def test_each_text_is_embedded_once_in_short_batches_and_not_again_at_a_restore(rig):
    rig.settings |= {"slots": 2, "input_partitions": 3}
    rig.start()
    rig.feed(*map(ticket, range(300)), key=lambda each: str(each["id"]))
    rig.restart()
    rig.feed(delete(0))
    rig.assert_applied_once(301, live=299)
    assert sum(map(len, functions.calls)) == 300
    assert max(map(len, functions.calls)) <= 64


@pytest.mark.parametrize("state", ["down", "silent"])
def test_embedder_that_fails_holds_up_intake_alone_and_nothing_is_lost(
    rig, service, state, caplog, monkeypatch
):
    monkeypatch.setattr("shortlist.embedding.background._FIRST_PATIENCE", 0.3)
    worker = rig.start()
    rig.feed(ticket(0))
    service["state"] = state
    rig.send(*map(ticket, range(1, 100)), delete(1))
    rig.until(lambda: "intake waits" in caplog.text)
    rig.command(configure(k=1))
    rig.change(k=1, live=1)
    service["state"] = "up"
    rig.assert_applied_once(101, live=99)
    assert not worker.dead_letters.total()
    assert "s3cret" not in caplog.text


def test_bad_texts_and_another_models_are_dead_letters_and_an_export_goes_back_in(rig, caplog):
    rig.start()
    rig.send(ticket(1, "taboo"), ticket(2, 7), ticket(3), ticket(4))
    rig.assert_applied_once(2)
    exported = [json.loads(encode_event(event)) for event in rig.export()]
    rig.restart(embedder=OTHER)
    assert f"hold vectors of {LETTERS}, so every text that {OTHER}" in caplog.text
    rig.send(ticket(5), exported[-1] | {"id": 6})
    rig.assert_applied_once(3)
    messages = " ".join(sorted(letter["message"] for letter in rig.dead_letters(3)))
    assert f"the embedder {LETTERS} refuses it" in messages
    assert f"it comes from {OTHER}" in messages
