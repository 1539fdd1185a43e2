"""The distance at which a member is worth nothing to an element, under the Euclidean metric.

Similarities have 255 levels, so the reach follows the size of the region that one member serves.
With the collection's diameter instead, one outlier would round all other distances to 0.
"""

import math

import numpy as np

from shortlist.kernels.arrays import Handles
from shortlist.objectives.closeness import closeness_to
from shortlist.store.payloads import PayloadStore

_PROBES = 64
#: A region is 2/k of the sample, since members serve unequal parts of it. It is at most a half,
#: which no outlier reaches, and at least 1/32, because rules can leave far fewer than k members.
_FEWEST_REGIONS, _MOST_REGIONS = 2, 32
_RADII = 3


def reach_of(store: PayloadStore, sample: Handles, k: int) -> float:
    """The power of two nearest to three times a region's usual radius. `sample` is in hash order.

    A new reach has every element measured again, and the rounding makes that rare.
    """
    distances = np.sort(-closeness_to(store, "euclidean", sample)(sample[:_PROBES]), axis=1)
    # Copies are left out, or a collection with many of them would have a radius of 0.
    others = np.count_nonzero(distances, axis=1)
    regions = min(max(k // 2, _FEWEST_REGIONS), _MOST_REGIONS)
    places = len(sample) - others + (others - 1) // regions
    radii = np.sort(distances[np.arange(len(places)), places])
    usual = radii[: len(radii) - len(radii) // 10].mean() if len(radii) else 0.0
    return 2.0 ** round(math.log2(_RADII * usual)) if usual else 1.0
