import numpy as np
import pytest

from shortlist.kernels.item_table import entries_of, key_of, place_of_item, table_of


@pytest.mark.parametrize(("rows", "dense"), [(100, True), (1000, False)])
def test_table_holds_the_numbers_of_current_items_and_of_no_successor(rows, dense):
    tenures, numbers = np.ones(rows, np.uint32), {row: row / 2 for row in range(1, 100, 3)}
    keys = np.array([key_of(tenures, row) for row in numbers])
    entries = keys, np.array(list(numbers.values()))
    tenures[4] += 1  # Its item has gone.
    tenures[7] += 2  # Another has taken its place.
    del numbers[4], numbers[7]

    table_keys, found = table = table_of(entries, tenures, 0)

    assert (len(table_keys) == 0) == dense
    for row in range(rows):
        assert found[place_of_item(table_keys, tenures, row)] == numbers.get(row, 0)
    expected = {key_of(tenures, row): number for row, number in numbers.items()}
    assert dict(zip(*entries_of(table, tenures), strict=True)) == expected
