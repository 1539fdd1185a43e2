import gzip
import io
import json
import os
import sys
import tracemalloc

import numpy as np
import pytest

from shortlist.events import DELETE, INSERT, InvalidEvent
from shortlist.events.payloads import load_covers
from shortlist.inputs.files import UnreadableFile, read_events, read_graph, text
from shortlist.settings.input import InputSettings
from tests.inputs.sending import npy
from tests.support.events import insert, update

LINE = '{"op":"insert","id":1,"covers":["x"]}'


def npy_header(shape, **fields):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "shape": shape, **fields})
    return file.getvalue()


@pytest.fixture
def file(tmp_path):
    def write(content, name="file"):
        (path := tmp_path / name).write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return path

    return write


@pytest.fixture
def read(file):
    return lambda content, **settings: dict(read_events(file(content), InputSettings(**settings)))


@pytest.mark.parametrize(
    ("content", "line", "message"),
    [
        (f"{LINE}\n\nnonsense\n{LINE}", 3, "not JSON"),
        (f"nonsense\n{LINE}\n{LINE}", 1, "not JSON"),
        (f"[{LINE}]\n{LINE}\n{LINE}", 1, "got an array"),
        (f"{LINE}\n{'x' * 200_000}\n{LINE}", 2, "--max-record-bytes"),
        (
            f'{LINE}\n{{"id":"é"}}\n{LINE}'.encode().replace(b"\xc3\xa9", b"\xe0\xe1\xe2"),
            2,
            "--encoding",
        ),
        (f'[\n{LINE},\n{{"id":\n2}},\n{LINE}]', 3, "entry 2: covers: an insert needs"),
        ('id,covers\n1,"a,\nb"\n2,a,b\n3,a', 4, "3 cells, but the header has 2; put quotes"),
        ("id,covers,score\n1,a,1\n2,a\n3,a,1", 3, "2 cells, but the header has 3"),
        ('id,covers\n1,a\n2,"a"b\n3,a', 3, "quote is out of place"),
        ("id,covers,score\n1,a,1\n2,a,NaN\n3,a,1", 3, "score: expected a number"),
        ('id,covers,score\n1,a,1\n2,a,"1,234"\n3,a,1', 3, "score: expected a number"),
        ("id;covers;score\n1;a;1\n2;a;1,234\n3;a;1", 3, "score: expected a number"),
        ("id;covers;score\n1;a;0,5\n2;a;1.234\n3;a;1", 3, "may be thousands"),
        ("id,covers\n1,a\n1.23457E+11,a\n3,a", 3, "spreadsheet has rounded"),
        ("id,covers\n1,a\n2,#N/A\n3,a", 3, "spreadsheet's error"),
        ("id,covers,score\n1,a,1\n2,a,1\nTotal,,2", 4, "row of totals"),
        ("id,covers,time\n1,a,\n2,a,01/02/2027\n3,a,", 3, "time: expected a time like"),
        (npy(np.array([[1], [np.nan], [2]])), 2, "vector: expected finite"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_line_is_reported_by_number_and_the_rest_is_read(read, content, line, message):
    results = read(content, max_record_bytes=1000)
    refusal = results.pop(line)
    assert isinstance(refusal, InvalidEvent)
    assert message in str(refusal)
    assert [isinstance(each, InvalidEvent) for each in results.values()] == [False, False]


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ("id,covers\n1,a;b\n2,c\n", {}, "not divided by ','.*--separator ';'"),
        ("id,covers\n1,a|b\n2,c\n", {}, r"--separator '\|'"),
        ("id,covers\n1,1 2 3\n2,4 5\n", {}, "--separator space"),
        ('id,covers\n1,"a,b"\n', {"separator": ";"}, "--separator ','"),
        ("id,covers\n1,milk\n1,eggs\n2,milk\n", {}, "id '1' has several rows.*--rows"),
        ("sku,stock\n1,2\n", {}, "starts with 'sku,stock'.*--id-field"),
        ("id,tags\n1,2\n", {}, "no covers, vector or data column.*--covers-field"),
        ("id,covers,rating\n1,2,3\n", {"score_field": "ratng"}, "did you mean 'rating'"),
        ("id,covers,covers\n1,2,3\n", {}, "'covers' twice"),
        ("1,2\n", {"id_field": "sku"}, "edge list, which has no fields for --id-field"),
        (f"[{LINE},\n{LINE}", {}, "line 2: it is cut short"),
        (f"[{LINE},\n{{oops}}]", {}, "line 2: not JSON"),
        (gzip.compress(LINE.encode() * 9, mtime=0)[:-12], {}, "gzip data is damaged"),
        (b"PK\x03\x04", {}, "workbook"),
        (LINE.encode("utf-16")[:-1], {}, "cut short, or not utf-16"),
        (npy(np.ones((3, 4)))[:-1], {}, "cut short"),
        (b"\x93NUMPY\x02\0\0\0\0\xf0{", {}, "claims 4,026,531,840 bytes, and the limit"),
        (npy_header((10**15, 4), fortran_order=True), {}, "do not fit in memory"),
        (npy_header((10**15, 0), fortran_order=False), {}, "a row for each vector"),
        (npy(np.ones((1, 2))) * 2, {}, "a second array"),
        (npy(np.ones(3)), {}, "a row for each vector"),
        (npy(np.array([[None]])), {}, "expected numbers"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_file_that_cannot_be_read_safely_is_refused_whole(read, content, settings, message):
    with pytest.raises(UnreadableFile, match=f"file: .*{message}"):
        read(content, **settings)


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ("id,covers\n1,a\n1,b", {"rows": True}),
        ("op,id,covers\ninsert,1,a\ninsert,1,b", {}),
        ("id,collection,covers\n1,north,a\n1,south,b", {}),
        ('id,covers\n1,a\n1,"a,b"', {}),
        ("id,covers\n1,a\n1,a", {}),
    ],
)
def test_an_id_may_repeat_where_rows_are_not_its_items(read, caplog, content, settings):
    assert [event.id for event in read(content, **settings).values()] == ["1", "1"]
    assert not caplog.text


def test_a_few_repeated_ids_among_single_items_only_warn(read, caplog):
    assert len(read("id,covers\n" + "".join(f"{n % 9},{n}\n" for n in range(10)))) == 10
    assert "the id '0' has several rows" in caplog.text


@pytest.mark.parametrize("null", ["NULL", "null", "\\N"])
def test_a_database_clients_null_is_an_empty_cell_but_may_be_an_id(read, null):
    content = f"id,covers,score,deleted_at\n{null},{null},{null},{null}"
    assert read(content, keep_if=["deleted_at=null"]) == {2: insert("default", null, [])}


def test_equality_reads_a_decimal_comma(read):
    events = read("id;covers;price\n1;a;9,5\n2;b;10,0", keep_if=["price=10"])
    assert [event.op for event in events.values()] == [DELETE, INSERT]


@pytest.mark.parametrize("start", ["", f"{LINE}\n", "[\n", "id,covers\n", "1 2\n"])
@pytest.mark.parametrize("filler", ["\n", " " * 5000], ids=["lines", "spaces"])
def test_endless_blanks_are_refused_at_a_limit(read, monkeypatch, start, filler):
    monkeypatch.setattr(text, "MOST_IDLE_LINES", 100)
    monkeypatch.setattr(text, "MOST_SKIPPED", 100_000)
    with pytest.raises(UnreadableFile, match=r"the limit of 100 lines.*only blanks"):
        read(gzip.compress((start + filler * 101).encode()))


def test_blanks_count_only_while_they_come_in_a_row(read, monkeypatch):
    monkeypatch.setattr(text, "MOST_IDLE_LINES", 2)
    assert len(read(f"{LINE}\n\n# a remark\n" * 5)) == 5


def test_a_line_with_no_end_is_refused_at_a_limit(read, monkeypatch):
    monkeypatch.setattr(text, "MOST_SKIPPED", 100_000)
    with pytest.raises(UnreadableFile, match="a line has no end"):
        read("{" + "x" * 300_000, max_record_bytes=1000)


def test_an_empty_file_has_no_events(read):
    assert read("") == read("[]") == read("id,covers\n") == {}


def test_ids_in_cells_stay_as_they_are_written(read):
    ids = ["007", "7", "7.0", "1e5", "TRUE", "NA", str(2**64 + 1), "名"]
    events = read("id,covers\n" + "".join(f"{id},{id}\n" for id in ids)).values()
    assert [(event.id, load_covers(event.payload)) for event in events] == [
        (id, [id]) for id in ids
    ]


def test_an_empty_cell_is_no_items_in_an_insert_and_no_change_in_an_update(read):
    events = read("op,id,covers,meta,expires_at,score\n,1,,,,\nupdate,1,,,,2\n")
    assert load_covers(events[2].payload) == []
    assert events[3] == update("default", "1", score=2.0)


def test_names_with_spaces_are_single_items_and_a_repeated_header_is_no_row(read):
    events = read("id,covers\n1,new york\nid,covers\n2,san josé\n")
    assert [load_covers(event.payload) for event in events.values()] == [["new york"], ["san josé"]]


@pytest.mark.parametrize(
    "content",
    [
        lambda rows: "".join(f"{json.dumps(row)}\n" for row in rows),
        lambda rows: json.dumps(rows),
        lambda rows: "id,covers\n" + "".join(f"{r['id']},{r['covers'][0]}\n" for r in rows),
        lambda rows: npy(np.ones((len(rows), 250))),
    ],
    ids=["lines", "array", "table", "npy"],
)
def test_a_file_is_streamed(file, content):
    path = file(content([{"id": id, "covers": ["x" * 2000]} for id in range(4000)]))
    settings, positions = InputSettings(), []
    tracemalloc.start()
    count = sum(
        not isinstance(e, Exception) for _, e in read_events(path, settings, positions.append)
    )
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert count == 4000
    assert peak < path.stat().st_size / 4
    assert positions[-1] == path.stat().st_size


@pytest.mark.timeout(30)
def test_a_line_from_a_pipe_is_given_before_the_next_one_comes(monkeypatch):
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as source, os.fdopen(writing, "wb", buffering=0) as sink:
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(source))
        events = read_events("-", InputSettings())
        for number in (1, 2):
            sink.write(f"{LINE}\n".encode())
            assert next(events)[0] == number


def test_a_node_covers_itself_and_its_neighbours_either_way(file):
    graph = read_graph(file('# A remark\nann,bob\n"c, d",ann\nbob,ann\nbob,bob\n'))
    assert graph == {"ann": ["ann", "bob", "c, d"], "bob": ["bob", "ann"], "c, d": ["c, d", "ann"]}


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("source,target\n1,2\n2,3\nNaN,3\n", "'NaN' on line 4 is read as a name"),
        ("source;target\n1;2\n1.000;2\n", "'1.000' on line 3 is read as a name"),
        ("source,target,weight\n1,2,5\n", "only the first two"),
        ("id,covers\n1.0,a\n2.0,b\n", "1.0 is not the same as 1"),
        ("A title\nid,covers\n1,a\n", "header is on line 2"),
        ("id,covers\né,a\n".encode("cp1252"), "Windows-1252"),
    ],
)
def test_a_reading_that_could_be_wrong_comes_with_a_warning(read, caplog, content, warning):
    assert not any(isinstance(each, InvalidEvent) for each in read(content).values())
    assert warning in caplog.text


def test_whole_numbers_are_the_same_nodes_however_they_are_written(file):
    assert read_graph(file("1.0 2\n1E+00 007\n")) == read_graph(file("1 2\n1 007\n"))
    assert list(read_graph(file("1.0 1.5\n1.5 1\n"))) == ["1.0", "1.5", "1"]


def test_a_spreadsheets_error_is_no_comment_and_no_node(file):
    with pytest.raises(UnreadableFile, match="line 2: #N/A is a spreadsheet's error"):
        read_graph(file("1,2\n#N/A,2\n"))


def test_the_size_line_of_matrix_market_is_no_edge(file):
    assert list(read_graph(file("%%MatrixMarket matrix\n9 9 1\n1 2\n"))) == ["1", "2"]


def test_a_bad_edge_is_reported_by_line(file):
    path = file("1 2\n2 1 3\n")
    with pytest.raises(UnreadableFile, match="line 2: expected two nodes"):
        read_graph(path)
    (line, refusal), *rest = read_events(path, InputSettings())
    assert (line, type(refusal)) == (2, InvalidEvent)
    assert [(line, event.op) for line, event in rest] == [(1, INSERT), (1, INSERT)]
