"""The arrays that kernels take. Importing this does not load Numba."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

#: A handle's low bits are its element's row.
ROW_BITS = 27
ROW_MASK = (1 << ROW_BITS) - 1

Handles = NDArray[np.int64]
Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Bytes = NDArray[np.uint8]
Matrix = NDArray[np.float32]
#: The rows of items. They are unsigned, which spares Numba its check for negative indices.
Items = NDArray[np.uint32]
#: For each row, how often an item has taken or left it: odd while one has it. An item's *key* is
#: its row and this count, so it differs from those of the row's earlier items.
Tenures = NDArray[np.uint32]
