"""Arguments that could be read in a way that nobody means, and some that are merely unusual."""

import numpy as np
import pytest
import scipy.sparse

from shortlist import Shortlist, select


def test_mask_of_integers_is_not_read_as_two_rows():
    with pytest.raises(ValueError, match=r"given: .*astype\(bool\)"):
        select(1, covers=[[1], [2], [3]], given=np.array([1, 1, 0]))


def test_mapping_is_not_read_by_its_keys():
    with pytest.raises(ValueError, match=r"score: .*values\(\)"):
        select(1, covers=[[1], [2]], scores={0: 9, 1: 1})


def test_no_rows_need_no_payload_and_data_keeps_its_type():
    best = Shortlist(1, objective=lambda chosen: max((each.item() for each in chosen), default=0))
    best.insert_many([])
    best.insert_many(["a", "b"], data=np.array([1.0, 2.0]))
    assert best.value == 2


def test_one_sparse_row_is_taken_as_many_are():
    matrix = scipy.sparse.csr_matrix([[0.5, 0, 0], [0.4, 0.1, 0], [0, 0, 2]])
    many, singly = Shortlist(2), Shortlist(2)
    many.insert_many(range(3), vectors=matrix)
    for row in range(3):
        singly.insert(row, vector=matrix[0])
        singly.update(row, vector=matrix[row])
    assert singly.members == many.members


@pytest.mark.parametrize("backend", ["polars", "pyarrow"])
def test_frame_takes_metas_of_mixed_types(backend):
    metas = [{"a": 1, "b": "x"}, {"a": 2.5, "b": [1]}]
    frame = select(2, covers=[[1, 2], [3]], metas=metas).to_frame(backend)
    assert [np.asarray(frame[name]).tolist() for name in "ab"] == [[1, 2.5], ['"x"', "[1]"]]


def test_saving_keeps_a_files_mode_and_a_link_to_it(tmp_path):
    (target := tmp_path / "private").touch(0o600)
    (link := tmp_path / "link").symlink_to(target)
    Shortlist(3).save(link)
    assert (link.is_symlink(), target.stat().st_mode & 0o777) == (True, 0o600)
    assert len(Shortlist.load(target)) == 0


@pytest.mark.parametrize(
    ("options", "bad"), [({}, [0, 0]), ({"objective": "features"}, [1, -1])], ids=["zero", "below"]
)
def test_bad_row_of_a_matrix_is_found_wherever_it_is(options, bad):
    with pytest.raises(ValueError, match="entry 2: vector"):
        select(1, vectors=np.array([[1, 2], [2, 1], bad]), **options)


def test_batches_leave_a_window_as_single_inserts_do():
    rows = scipy.sparse.random_array((40, 30), density=0.2, rng=0, format="csr") > 0
    many, singly = Shortlist(3, window=9), Shortlist(3, window=9)
    for start in range(0, 40, 8):
        many.insert_many(np.arange(start, start + 8), covers=rows[start : start + 8])
        assert many.delete_many(np.array([start, start, 99])) == 1
        for row in range(start, start + 8):
            singly.insert(row, covers=rows[[row]].indices)
        singly.delete(start)
        assert (many.members, len(many)) == (singly.members, len(singly))
        assert [id in many for id in range(40)] == [id in singly for id in range(40)]


def test_masked_id_is_refused_and_not_named_null():
    best, ids = Shortlist(), np.ma.array([1, 2], mask=[False, True])
    with pytest.raises(ValueError, match="entry 1: id"):
        best.insert_many(ids, covers=[[1], [2]])
    with pytest.raises(ValueError, match="entry 1: id"):
        best.delete_many(ids)
