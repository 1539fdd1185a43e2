"""Turning a file's bytes into text: encodings, gzip and pipes."""

import gzip
import io
import os
import sys

import pytest

from shortlist.events import InvalidEvent
from shortlist.inputs.files import UnreadableFile, read_events
from shortlist.inputs.files.text import read_pieces
from shortlist.settings.input import InputSettings

REFUSED = "(refused)"
UNICODE = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


def lines(*ids):
    return "".join(f'{{"id":"{id}","covers":["x"]}}\n' for id in ids)


def table(*ids):
    return "id,covers\n" + "".join(f"{id},x\n" for id in ids)


def id_of(event):
    if isinstance(event, InvalidEvent):
        return REFUSED if "--encoding" in str(event) else event
    return event.id


@pytest.fixture
def read(tmp_path):
    def ids(content, name="file", **settings):
        (path := tmp_path / name).write_bytes(content)
        return [id_of(event) for _, event in read_events(path, InputSettings(**settings))]

    return ids


@pytest.fixture
def stdin(monkeypatch):
    """The writing end of a pipe to stdin."""
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as source, os.fdopen(writing, "wb", buffering=0) as sink:
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(source))
        yield sink


@pytest.mark.parametrize("form", [lines, table])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("encoding", UNICODE)
def test_unicode_is_read_with_or_without_a_mark(read, caplog, form, pack, encoding):
    ids = ["niño", "шарф", "名", "🧣"]
    assert read(pack(f"\ufeff{form(*ids)}".encode(encoding))) == ids
    flags = {"encoding": encoding} if encoding == "utf-32-be" else {}
    assert read(pack(form(*ids).encode(encoding)), **flags) == ids
    assert not caplog.text


@pytest.mark.parametrize("encoding", UNICODE)
def test_a_mark_overrides_the_flag(read, encoding):
    assert read(f"\ufeff{table('niño')}".encode(encoding), encoding="cp1251") == ["niño"]


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_may_be_named_without_its_byte_order(read, encoding):
    assert read(table("niño").encode(encoding), encoding="utf-16") == ["niño"]


@pytest.mark.parametrize("form", [lines, table])
@pytest.mark.parametrize("id", ["niño", "é", "20°C", "5 €", "£5", "½ kg", "ação", "ÅÄ", "it’s"])
def test_windows_1252_is_read_with_one_warning(read, caplog, form, id):
    assert read(form(id, f"{id}2").encode("cp1252")) == [id, f"{id}2"]
    assert caplog.text.count("Windows-1252") == 1


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_first_accent_may_come_late(read, caplog, encoding):
    ids = [*map(str, range(10_000)), "niño"]
    assert read(lines(*ids).encode(encoding)) == ids
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize("start", ["\ufeff" + lines("a"), lines("é")])
def test_a_damaged_line_of_utf_8_is_refused_alone(read, start):
    content = start.encode() + lines("niño").encode("cp1252") + lines("ñ").encode()
    assert read(content)[1:] == [REFUSED, "ñ"]


def test_zeros_at_the_start_of_a_log_cost_only_their_line(read):
    first, *rest = read(bytes(64) + lines("a", "b").encode(), "log.jsonl")
    assert isinstance(first, InvalidEvent)
    assert rest == ["b"]


@pytest.mark.parametrize("form", [lines, table])
@pytest.mark.parametrize(
    ("encoding", "ids"), [("cp1251", ["шарф", "да"]), ("cp1253", ["Αθήνα", "το"])]
)
def test_another_script_needs_its_code_page_even_for_short_words(read, caplog, form, encoding, ids):
    content = form(*ids, "a").encode(encoding)
    assert read(content) == [REFUSED, REFUSED, "a"]
    assert read(content, encoding=encoding) == [*ids, "a"]
    assert not caplog.text


def test_a_doubtful_line_of_windows_1252_is_refused_alone(read):
    assert read(lines("é", "«été…»", "ñ").encode("cp1252")) == ["é", REFUSED, "ñ"]


def test_the_name_does_not_make_a_file_gzip(read):
    assert read(lines("a").encode(), "unpacked-by-a-browser.jsonl.gz") == ["a"]


@pytest.mark.parametrize("damage", [lambda data: data[:-8], lambda data: data + b"junk"])
def test_the_lines_before_damage_in_gzip_are_read(stdin, damage):
    stdin.write(damage(gzip.compress(lines("a", "b").encode())))
    stdin.close()
    events = read_events("-", InputSettings())
    assert [next(events)[1].id for _ in "ab"] == ["a", "b"]
    with pytest.raises(UnreadableFile, match="stdin: the gzip data is damaged"):
        next(events)


@pytest.mark.timeout(30)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "cp1252"])
def test_a_slow_pipe_flows_in_any_encoding(stdin, encoding):
    events = read_events("-", InputSettings())
    for id in ("a", "niño", "b"):
        stdin.write(lines(id).encode(encoding))
        assert next(events)[1].id == id


def test_progress_counts_the_compressed_bytes(tmp_path):
    (path := tmp_path / "file").write_bytes(gzip.compress(lines(*range(1000)).encode()))
    positions = []
    assert len(list(read_events(path, InputSettings(), positions.append))) == 1000
    assert positions[-1] == path.stat().st_size


def test_byte_order_that_the_user_names_stands_against_misleading_zeros():
    stream = io.BufferedReader(io.BytesIO("一级,id\n".encode("utf-16-le")))
    assert list(read_pieces(stream, "utf-16-le")) == ["一级,id\n"]
