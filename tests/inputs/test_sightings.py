"""Telling a misspelt path from a rare field, in records and in files."""

import io
import json

import pytest

from shortlist.inputs.decoding import Decoder
from shortlist.inputs.files import UnreadableFile, read_events
from shortlist.inputs.mapping.sightings import AT_THE_START
from shortlist.settings.input import InputSettings
from tests.inputs.sending import Sent, envelope

ROW = {
    "id": 1,
    "covers": ["x"],
    "shop": "rome",
    "stock": 3,
    "title": "Hat",
    "created_at": "2027-01-01",
    "image1": "a.png",
    "attrs": '{"colour": "red", "size": null}',
    "parts": None,
}


def complaint(records, count=1, **flags):
    decoder = Decoder(InputSettings(**flags))
    for record in records * count:
        decoder.decode(*(record if isinstance(record, Sent) else Sent(record)).raw())
    path = decoder.sightings.suspect(AT_THE_START)
    return path and decoder.sightings.explain(path, "record")


@pytest.mark.parametrize("record", [ROW, envelope("c", ROW)])
@pytest.mark.parametrize(
    ("flags", "meant"),
    [
        ({"keep_if": ["stok>0"]}, "stock"),
        ({"keep_if": ["after.stok>0"]}, "stock"),
        ({"keep_if": ["Shop!=oslo"]}, "shop"),
        ({"keep_if": ["attrs.color=red"]}, "attrs.colour"),
        ({"view": ["{shpo}", "all"]}, "shop"),
        ({"meta_fields": ["shop,titel"]}, "title"),
        ({"covers_field": ["covers", "shops"]}, "shop"),
        ({"score_field": "stcok"}, "stock"),
        ({"time_field": "createdAt"}, "created_at"),
    ],
)
def test_one_record_with_a_similar_name_is_enough_for_any_flag(record, flags, meant):
    assert f"Did you mean '{meant}'?" in complaint([record], **flags)


@pytest.mark.parametrize("flags", [{"keep_if": ["colour=red"]}, {"view": ["{colour}", "all"]}])
def test_a_path_that_deletes_and_is_like_no_other_takes_many_records(flags):
    assert complaint([ROW], AT_THE_START - 1, **flags) is None
    assert "'attrs.colour'" in complaint([ROW], AT_THE_START, **flags)


@pytest.mark.parametrize(
    "flags",
    [
        {"keep_if": ["deleted_at=null", "status!=draft"]},
        {"keep_if": ["score>0", "collection=default"]},
        {"keep_if": ["parts>0"]},
        {"keep_if": ["attrs.size>0"]},
        {"keep_if": ["parts.weight>0"]},
        {"keep_if": ["stok>0"], "optional_field": ["stok"]},
        {"meta_fields": ["image2,title,titles"], "expires_at_field": "ends"},
    ],
)
def test_a_field_may_be_null_or_harmlessly_absent(flags):
    assert complaint([ROW], AT_THE_START, **flags) is None


def test_only_whole_records_of_the_users_own_shape_count_against_a_path():
    others = [
        Sent(None, b"1"),
        Sent(envelope("d", None, {"id": 1}), {"id": 1}),
        {"op": "delete", "id": 1, "shop": "rome"},
        {"op": "update", "id": 1, "title": "Cap"},
        {"op": "insert", "id": 1, "covers": ["x"]},
    ]
    assert complaint(others, AT_THE_START, keep_if=["stock>0"]) is None


def test_one_stray_record_does_not_condemn_a_rare_field_that_deletes_nothing():
    usual = {"id": 1, "covers": [1]}
    assert complaint([usual, usual, usual | {"endsAt": 1}], expires_at_field="ends_at") is None


def test_a_null_on_the_way_does_not_pass_for_the_field():
    records = [ROW, ROW | {"parts": [{"weight": 1}]}]
    assert "'parts.weight'" in complaint(records, keep_if=["parts.wieght>0"])


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.mark.parametrize(
    ("text", "condition"),
    [
        (lines(ROW), "stok>0"),
        (lines(*[ROW] * AT_THE_START), "inventory>0"),
        ('id,covers,attrs\n1,x,"{""stock"": 1}"\n', "attrs.stok>0"),
    ],
)
def test_a_file_gives_no_delete_before_it_is_refused(tmp_path, text, condition):
    (tmp_path / "file").write_text(text)
    with pytest.raises(UnreadableFile, match=f"--optional-field {condition[:-2]}"):
        next(read_events(tmp_path / "file", InputSettings(keep_if=[condition])))


def test_a_file_whose_rare_field_comes_late_is_read_whole_and_in_order(tmp_path):
    (tmp_path / "file").write_text(lines(*[ROW] * 300, ROW | {"featured": True}, ROW))
    read = list(read_events(tmp_path / "file", InputSettings(keep_if=["featured=true"])))
    assert [line for line, _ in read] == list(range(1, 303))
    assert [line for line, event in read if event.payload] == [301]


def test_a_pipe_flows_until_there_is_reason_to_stop(monkeypatch):
    pipe = io.BufferedReader(io.BytesIO(lines(*[ROW] * 100).encode()))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(pipe))
    events = read_events("-", InputSettings(keep_if=["inventory>0"]))
    assert [next(events)[0] for _ in range(1, AT_THE_START)] == list(range(1, AT_THE_START))
    with pytest.raises(UnreadableFile, match="up to line 100"):
        next(events)
