"""Text in files and in requests."""

import json

import pytest

from shortlist.cli import main
from shortlist.server.posting import Lines
from shortlist.server.replies import NotYet, Refusal
from shortlist.settings.input import InputSettings
from shortlist.settings.kafka import KafkaSettings

LETTERS = "tests.embedding.functions:letters"


def replay(path, *flags):
    return main(["replay", str(path), "--text-field", "body", "--embedder", LETTERS, *flags])


def test_table_is_embedded_and_its_bad_lines_are_named(tmp_path, capfd):
    (tmp_path / "t.csv").write_text('id,body\n1,"aaaa, aa"\n2,taboo\n3,\n4,"[1, 2]"\n')
    assert replay(tmp_path / "t.csv") == 1
    printed = capfd.readouterr()
    assert sorted(json.loads(printed.out)["added"]) == ["1", "4"]
    assert f"line 3: text: the embedder {LETTERS} refuses it" in printed.err
    assert "line 4: text: nothing in the field 'body' of --text-field" in printed.err


def test_outage_ends_a_file_and_keeps_the_services_message_out(tmp_path, capfd, service):
    (tmp_path / "t.csv").write_text("id,body\n1,a\n")
    service["state"] = "down"
    assert replay(tmp_path / "t.csv") == 1
    printed = capfd.readouterr().err
    assert "raised ConnectionError at functions.py, line" in printed
    assert "s3cret" not in printed


def test_text_is_an_unknown_field_without_the_flag(tmp_path, capfd):
    (tmp_path / "t.jsonl").write_text('{"op": "insert", "id": 1, "covers": [1], "text": "hi"}')
    assert main(["replay", str(tmp_path / "t.jsonl")]) == 0
    assert json.loads(capfd.readouterr().out)["added"] == ["1"]


def test_request_is_sent_on_as_named_vectors_or_not_at_all(service):
    lines = Lines(InputSettings(text_field="body", embedder=LETTERS), KafkaSettings().topics)
    [record] = lines.records(good := b'{"id": 1, "body": "ab"}\n')
    sent = json.loads(record.value)
    assert (sent["vector"], sent["shortlist_embedder"]) == ([2, 2, 1], LETTERS)
    with pytest.raises(Refusal, match="line 2: text"):
        lines.records(good + b'{"id": 2, "body": "taboo"}')
    service["state"] = "down"
    with pytest.raises(NotYet, match="Nothing was stored"):
        lines.records(good)


def test_row_whose_text_has_become_null_is_deleted(tmp_path, capfd):
    rows = [("c", "secret"), ("u", None)]
    lines = [{"op": op, "before": None, "after": {"id": 1, "body": body}} for op, body in rows]
    (tmp_path / "t.jsonl").write_text("\n".join(map(json.dumps, lines)))
    assert replay(tmp_path / "t.jsonl", "--batch", "1") == 0
    assert [json.loads(line)["live"] for line in capfd.readouterr().out.splitlines()] == [1, 0]


def test_text_may_start_with_a_code_fence(tmp_path, capfd):
    (tmp_path / "t.csv").write_text("```csv\nbody,id\n```py fails```,1\n```,2\n```\n")
    assert replay(tmp_path / "t.csv") == 0
    assert json.loads(capfd.readouterr().out)["live"] == 2
