"""Every container gives what the plain lists give. All are square, to invite a transposition."""

from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from shortlist import Shortlist, select

VECTORS = np.array([[1, 0, 0, 0], [4, 1, 0, 0], [4, 3, 0, 0.5], [0, 0, 2, 7]]).tolist()
COVERS = [[0], [0, 1, 2], [1, 2], [3]]
STRENGTHS = [{column: value for column, value in enumerate(row) if value} for row in VECTORS]
MARKS = [[column in row for column in range(4)] for row in COVERS]
NAMES = list("0123")
BACKWARDS = [3, 2, 1, 0]


def by_column(rows):
    return dict(zip(NAMES, map(list, zip(*rows, strict=True)), strict=True))


def frames(rows):
    columns = by_column(rows)
    made = [pd.DataFrame(rows, BACKWARDS), pl.DataFrame(columns), pl.LazyFrame(columns)]
    return [*made, pa.table(columns)]


def columns(rows):
    series = [pd.Series(rows, BACKWARDS), pl.Series(rows), pa.array(rows), pa.chunked_array([rows])]
    return [*series, pl.DataFrame({"one": rows}), pd.DataFrame({"one": rows}), tuple(rows)]


def outcome(**arguments):
    picks = select(2, **arguments)
    return picks.indices.tolist(), picks.gains.tolist()


def kind(container):
    return f"{type(container).__module__.partition('.')[0]}.{type(container).__name__}"


@pytest.mark.parametrize(
    "vectors",
    [
        *frames(VECTORS),
        *columns(VECTORS),
        np.array(VECTORS),
        np.asfortranarray(VECTORS, np.float16),
        pd.Series(list(np.array(VECTORS))),
        pl.Series(VECTORS, dtype=pl.Array(pl.Float32, 4)),
        pa.array(VECTORS, pa.list_(pa.float32(), 4)),
    ],
    ids=kind,
)
def test_vectors(vectors):
    assert outcome(vectors=vectors) == outcome(vectors=VECTORS)
    assert outcome(vectors=VECTORS) != outcome(vectors=np.transpose(VECTORS))


@pytest.mark.parametrize("vectors", [*frames(MARKS), np.array(MARKS)], ids=kind)
def test_vectors_of_booleans(vectors):
    assert outcome(vectors=vectors) == outcome(vectors=np.array(MARKS, float))


@pytest.mark.parametrize(
    "covers",
    [*columns(COVERS), *frames(MARKS), np.array(MARKS), sparse.csr_matrix(MARKS)],
    ids=kind,
)
def test_covers(covers):
    assert outcome(covers=covers) == outcome(covers=COVERS) == ([1, 3], [3, 1])


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
def test_a_sparse_matrix_holds_strengths(form):
    assert outcome(covers=form(VECTORS)) == outcome(covers=STRENGTHS)


@pytest.mark.parametrize(
    "options", [{}, {"metric": "euclidean"}, {"objective": "log-det"}], ids=str
)
def test_sparse_vectors_give_what_their_dense_form_does(options):
    thin, dense = (select(2, vectors=form(VECTORS), **options) for form in (sparse.csr_array, list))
    assert thin.value == pytest.approx(dense.value, abs=1 / 255)
    assert thin.assignments.tolist() == dense.assignments.tolist()


def test_refused_sparse_vectors_leave_the_objective_as_it_was():
    best = Shortlist()
    with pytest.raises(ValueError, match="entry 1"):
        best.insert_many([1, 2], vectors=sparse.csr_array([[1, 0], [0, 0]]))
    best.insert(1, covers=["x", "y"])
    with pytest.raises(ValueError, match="takes covers"):
        best.insert_many([2], vectors=sparse.csr_array([[1, 0]]))
    assert best.value == 2


def test_a_sparse_matrix_is_left_as_it_is_and_its_repeated_entries_add_up():
    matrix = sparse.csr_array(([1.0, 2, 0], [1, 1, 2], [0, 3]), (1, 3))
    assert (select(covers=matrix).value, matrix.nnz) == (3, 3)


def test_what_can_be_read_only_once():
    assert outcome(covers=(iter(row) for row in COVERS)) == outcome(covers=COVERS)
    best = Shortlist()
    best.insert_many((id for id in "ab"), covers=[{"x": 0, "y": 0}.keys(), map(str, range(3))])
    assert (best.value, best.delete_many(iter("abc")), len(best)) == (5, 2, 0)


@pytest.mark.parametrize("column", [*columns([7, 1, 0, 9]), np.array([7, 1, 0, 9])], ids=kind)
def test_ids_and_scores(column):
    best = Shortlist(2)
    best.insert_many(column, covers=COVERS, scores=column)
    assert [(member.id, member.gain) for member in best.members] == [("9", 9), ("7", 7)]


@pytest.mark.parametrize("metas", frames(VECTORS), ids=kind)
def test_a_frames_rows_are_the_metas(metas):
    best = Shortlist(1)
    best.insert_many(range(4), covers=COVERS, metas=metas)
    assert best.members[0].meta == {"0": 4, "1": 1, "2": 0, "3": 0}


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_times_decimals_lists_and_missing_values_in_meta(frame):
    noon = datetime(2027, 1, 1, 12, tzinfo=UTC)
    cells = {"at": noon, "price": Decimal("1.5"), "tags": ["x"], "label": "a", "rating": 0.5}
    best = Shortlist(2)
    metas = frame({name: [value, None] for name, value in cells.items()})
    best.insert_many(["a", "b"], covers=[[1, 2], [3]], metas=metas)
    first, second = (member.meta for member in best.members)
    assert first == cells | {"at": "2027-01-01T12:00:00+00:00", "price": 1.5}
    assert second == dict.fromkeys(cells)


def test_the_callers_matrix_is_not_kept():
    best, matrix = Shortlist(2), np.array(VECTORS, np.float32)
    best.insert_many(range(4), vectors=matrix)
    matrix[:] = 1
    assert [member.gain for member in best.members] == outcome(vectors=VECTORS)[1]


@pytest.mark.parametrize(
    "covers", [np.array(MARKS, int), pd.DataFrame(MARKS).astype(int)], ids=kind
)
def test_a_matrix_of_0_and_1_as_covers_warns_at_the_callers_line(covers):
    with pytest.warns(UserWarning, match="csr_array") as caught:
        assert select(covers=covers).value == 2
    assert caught[0].filename == __file__


def test_an_id_given_twice_warns():
    with pytest.warns(UserWarning, match="repeated, such as '7'"):
        Shortlist().insert_many([7, "7"], covers=[[1], [2]])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"vectors": pd.DataFrame({"x": [1, 2], "name": ["a", "b"]})}, "the column 'name'"),
        ({"vectors": pl.DataFrame({"x": [1, 2], "y": [1, None]})}, "entry 1.*'y' has no value"),
        ({"vectors": np.array([[1, 0], [1, 1e300]])}, "entry 1.*finite"),
        ({"vectors": pa.array([[1, 0], None])}, "entry 1"),
        ({"covers": sparse.csr_array([[1, 0], [0, -1]])}, "entry 1.*has -1"),
        ({"covers": [[1], [2]], "vectors": np.eye(2)}, "one of covers"),
        ({"covers": [[1], [2]], "scores": pd.DataFrame(np.eye(2))}, "one column"),
        ({"covers": [[1], [2]], "scores": pd.Series([1, None])}, "entry 1: score"),
        ({"covers": "ab"}, "a sequence"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_place(arguments, cause):
    best = Shortlist()
    with pytest.raises(ValueError, match=cause):
        best.insert_many([1, 2], **arguments)
    assert not len(best)
