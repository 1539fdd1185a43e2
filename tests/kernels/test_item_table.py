import numba
import numpy as np
import pytest

from shortlist.kernels.item_table import entries_of, key_of, place_of_item, table_of


@numba.njit
def read(table, tenures):
    return [table[1][place_of_item(table[0], tenures, row)] for row in range(len(tenures))]


@pytest.mark.parametrize(("rows", "dense"), [(100, True), (1000, False)])
def test_table_holds_the_numbers_of_current_items_and_of_no_successor(rows, dense):
    tenures, numbers = np.ones(rows, np.uint32), {row: row / 2 for row in range(1, 100, 3)}
    keys = np.array([key_of(tenures, row) for row in numbers])
    entries = keys, np.array(list(numbers.values()))
    tenures[4] += 1  # Its item has gone.
    tenures[7] += 2  # Another has taken its place.
    del numbers[4], numbers[7]

    table = table_of(entries, tenures, 0)
    found, listed = read(table, tenures), entries_of(table, tenures)

    assert (len(table[0]) == 0) == dense
    assert found == [numbers.get(row, 0) for row in range(rows)]
    expected = {key_of(tenures, row): number for row, number in numbers.items()}
    assert dict(zip(*listed, strict=True)) == expected
