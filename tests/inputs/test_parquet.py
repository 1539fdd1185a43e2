import gzip
import io
import json
import sys
from contextlib import suppress
from datetime import date
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from shortlist.events import DELETE, INSERT, InvalidEvent
from shortlist.inputs.files import UnreadableFile, read_events
from shortlist.settings.input import InputSettings
from tests.support.events import insert, update

NEW_YEAR = 1_798_761_600


def parquet(columns, **options):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file, **options)
    return file.getvalue()


@pytest.fixture
def read(tmp_path):
    def events(content, name="file", **settings):
        (path := tmp_path / name).write_bytes(
            content if isinstance(content, bytes) else parquet(content)
        )
        return [event for _, event in read_events(path, InputSettings(**settings))]

    return events


def test_fields_are_mapped_as_in_json(read):
    rows = [
        {"sku": 7, "shop": {"city": "rome"}, "tags": [{"name": "a"}, {"name": "b"}], "stock": 2},
        {"sku": 8, "shop": {"city": "oslo"}, "tags": [], "stock": 0},
    ]
    flags = {"id_field": "sku", "collection_field": "shop.city", "covers_field": ["tags.name"]}
    flags |= {"keep_if": ["stock>0"], "meta_fields": ["shop"]}
    events = read(parquet(pa.Table.from_pylist(rows)), **flags)
    assert events == read(json.dumps(rows).encode(), **flags)
    assert [event.op for event in events] == [INSERT, DELETE]


@pytest.mark.parametrize(
    "column",
    [
        pa.array([[0.5, 2]], pa.list_(pa.float32())),
        pa.array([[0.5, 2]], pa.large_list(pa.float64())),
        pa.FixedSizeListArray.from_arrays(pa.array(np.float16([0.5, 2])), 2),
        pa.array([[Decimal("0.5"), Decimal("2.0")]]),
        pa.array([np.float32([0.5, 2]).tobytes()]),
        pa.array(["[0.5, 2]"]),
    ],
    ids=lambda column: str(column.type),
)
def test_a_vector_may_be_any_list_of_numbers(read, column):
    assert read({"id": [1], "vector": column})[0].payload.tolist() == [0.5, 2]


def test_a_vector_may_have_a_column_for_each_number(read):
    [event] = read({"id": [1], "e0": [0.5], "e1": [2]}, vector_field="e0..e1")
    assert event.payload.tolist() == [0.5, 2]


@pytest.mark.parametrize(
    ("column", "covers"),
    [
        (pa.array([["a", None, "b"]]), ["a", "b"]),
        (pa.array([None], pa.list_(pa.string())), []),
        (pa.array(["a"]).dictionary_encode(), ["a"]),
        (pa.array([[(4, 0.5)]], pa.map_(pa.int32(), pa.float64())), {"4": 0.5}),
        (pa.array([{"a": 0.5}, {"b": 1.0}])[:1], {"a": 0.5}),
    ],
)
def test_covers_may_be_a_list_an_item_a_map_or_a_struct(read, column, covers):
    assert read({"id": [1], "covers": column}) == [insert("default", "1", covers)]


@pytest.mark.parametrize(
    "column",
    [
        pa.array([NEW_YEAR * 10**9 + 1], pa.timestamp("ns")),
        pa.array([NEW_YEAR * 10**3], pa.timestamp("ms", "Asia/Tokyo")),
        pa.array([date(2027, 1, 1)]),
    ],
    ids=lambda column: str(column.type),
)
def test_times_are_read_at_any_depth(read, column):
    nested = pa.StructArray.from_arrays([pa.ListArray.from_arrays([0, 1], column)], ["seen"])
    [event] = read({"id": [1], "covers": [["a"]], "time": column, "meta": nested})
    assert event.time == NEW_YEAR
    assert json.loads(event.meta)["seen"][0] in ("2027-01-01T00:00:00+00:00", "2027-01-01")


def test_decimals_and_short_floats_keep_their_digits(read):
    columns = {"id": [Decimal(2**70)], "covers": [["a"]], "score": [Decimal("4.25")]}
    [event] = read(columns | {"price": pa.array([9.99], pa.float32())}, keep_if=["price=9.99"])
    assert (event.op, event.id, event.score) == (INSERT, str(2**70), 4.25)


def test_null_leaves_a_field_alone_in_an_update(read):
    columns = {"op": ["update"], "id": [1], "score": [2], "covers": [None], "meta": [None]}
    assert read(columns) == [update("default", "1", score=2.0)]


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ({"time": pa.array([0, 2**62, 0], pa.timestamp("us"))}, "'time': the value cannot"),
        ({"score": [1, float("nan"), 1]}, "score: expected a number"),
        ({"covers": ["a", "b,c", "d"]}, "--separator"),
        ({"covers": [[1], [0] * 5000, [2]]}, "--max-record-bytes"),
    ],
)
def test_a_bad_row_is_refused_alone(read, column, message):
    events = read({"id": [1, 2, 3], "covers": [["a"]] * 3} | column, max_record_bytes=1000)
    assert [isinstance(event, InvalidEvent) for event in events] == [False, True, False]
    assert message in str(events[1])


GOOD = parquet({"id": [1, 2], "covers": [["wool"], ["silk"]]})
CHECKED = parquet({"id": [1], "data": ["abcd"]}, compression="none", write_page_checksum=True)


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        (GOOD[:-20], {}, "damaged or cut short"),
        (GOOD[:5] + bytes(40) + GOOD[45:], {}, "damaged or cut short"),
        (CHECKED.replace(b"abcd", b"abce", 1), {}, "checksum"),
        (b"", {}, "does not start as Parquet"),
        (GOOD, {"covers_field": ["cover"]}, "did you mean 'covers'"),
        (GOOD, {"file_format": "edges"}, "must be text"),
        ({"sku": [1], "covers": [["a"]]}, {}, "--id-field"),
        ({"id": [1], "tags": [["a"]]}, {}, "--covers-field"),
        ({"id": [1, 1], "covers": ["milk", "eggs"]}, {}, "several rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(read, content, settings, message):
    with pytest.raises(UnreadableFile, match=message):
        read(content, "file.parquet", **settings)


def test_damage_to_the_index_never_stops_the_process(read):
    start = len(GOOD) - 8 - int.from_bytes(GOOD[-8:-4], "little")
    for place in range(start, start + 250):
        with suppress(UnreadableFile):
            read(GOOD[:place] + bytes([GOOD[place] ^ 2]) + GOOD[place + 1 :])


def test_a_column_that_no_flag_names_is_not_read(read):
    columns = {"id": [1], "covers": [["a"]], "photo": [bytes(5000)]}
    assert read(columns, max_record_bytes=1000) == [insert("default", "1", ["a"])]


def test_it_may_be_gzipped_or_come_from_stdin(read, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(GOOD)))
    piped = [event for _, event in read_events("-", InputSettings())]
    assert piped == read(gzip.compress(GOOD)) == read(GOOD) != []


def test_it_is_read_in_batches(tmp_path):
    columns = {"id": range(600), "data": [f"{n:01000}" for n in range(600)]}
    (path := tmp_path / "file").write_bytes(parquet(columns, compression="none"))
    positions = []
    assert len(list(read_events(path, InputSettings(), positions.append))) == 600
    size = path.stat().st_size
    assert positions[-3] < size / 2 < positions[-2] < positions[-1] == pytest.approx(size, rel=0.02)


def test_a_missing_extra_is_named(read, monkeypatch):
    monkeypatch.delitem(sys.modules, "shortlist.inputs.files.parquet", raising=False)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(UnreadableFile, match="`parquet` extra, and pyarrow is missing"):
        read(GOOD)
