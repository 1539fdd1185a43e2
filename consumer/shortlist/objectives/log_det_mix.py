"""A mix of sets for `log-det`, and the directions in which its elements mostly point."""

import math
from typing import NamedTuple

import numpy as np

from shortlist.kernels.arrays import Floats, Handles
from shortlist.kernels.log_det import Candidates
from shortlist.kernels.log_det_prices import orthonormalize, products, squared_distances
from shortlist.store.handles import rows, without

#: A mix keeps so many elements for each that one of its sets has, within these limits.
MIX_SHARE, LEAST_MIX, MOST_MIX = 4, 64, 1024
#: The directions, for each element that one of its sets has.
DIRECTION_SHARE = 0.5
#: The turns of orthogonal iteration that find the first directions. Each step then makes one more.
_FIRST_TURNS = 6


class Mix(NamedTuple):
    """It holds copies, so it outlasts its elements."""

    handles: Handles
    points: Floats
    #: For each element: (scale / σ)², and the share of the mixed sets that hold it.
    squares: Floats
    shares: Floats
    #: The kernel between each two elements.
    kernel: Floats
    #: Orthonormal combinations of the elements' unit vectors, and the falling loads along them.
    directions: Floats = np.zeros((0, 0))
    loads: Floats = np.zeros(0)

    @property
    def size(self) -> float:
        return float(self.shares.sum())

    @staticmethod
    def of(candidates: Candidates, members: Handles) -> "Mix":
        members = members[:MOST_MIX]
        points, squares = points_of(candidates, members), squares_of(candidates, members)
        kernel = similarities(candidates, points, points)
        mix = Mix(members, points, squares, np.ones(len(members)), kernel)
        return mix._directed(np.zeros((0, len(members))), _FIRST_TURNS)

    def toward(self, candidates: Candidates, top: Handles, stride: float) -> "Mix":
        """The mix of which `top` is this share."""
        top = top[:MOST_MIX]
        mix = self._joined(candidates, without(top, self.handles.tolist()))
        shares = (1 - stride) * mix.shares + stride * np.isin(mix.handles, top)
        room = min(max(round(MIX_SHARE * shares.sum()), LEAST_MIX), MOST_MIX)
        kept = np.argsort(-shares, kind="stable")[:room]
        if shares.any():  # Those that are kept stand for the others too.
            shares *= shares.sum() / shares[kept].sum()
        kernel = mix.kernel[kept]
        guesses = products(self.directions, kernel[:, : len(self.handles)].copy())
        own = mix.handles[kept], mix.points[kept], mix.squares[kept], shares[kept]
        return Mix(*own, kernel[:, kept])._directed(guesses, 1)

    def _joined(self, candidates: Candidates, new: Handles) -> "Mix":
        """With these elements at the end, at a share of 0."""
        points = np.concatenate((self.points, points_of(candidates, new)))
        old = len(self.handles)
        across = similarities(candidates, points[old:], points)
        return Mix(
            np.concatenate((self.handles, new)),
            points,
            np.concatenate((self.squares, squares_of(candidates, new))),
            np.concatenate((self.shares, np.zeros(len(new)))),
            np.block([[self.kernel, across[:, :old].T], [across]]),
        )

    def _directed(self, guesses: Floats, turns: int) -> "Mix":
        """With directions nearer the eigenvectors than some, given as the components along them."""
        masses = self.shares * self.squares
        if not (total := masses.sum()):
            return self._replace(directions=np.zeros((0, len(masses))))
        roots = np.sqrt(masses / total)
        gram = np.ascontiguousarray(self.kernel * roots * roots[:, None])
        count = min(math.ceil(DIRECTION_SHARE * self.size), len(masses))
        images = np.concatenate((guesses[:count] * roots, gram[len(guesses) : count]))
        for _ in range(turns):
            directions, images = orthonormalize(gram, images)
            loads = np.square(images).sum(axis=1)
            order = np.argsort(-loads, kind="stable")
            directions, images, loads = directions[order], images[order], loads[order]
        return self._replace(directions=directions * roots, loads=loads * total)


def points_of(candidates: Candidates, handles: Handles) -> Floats:
    """The vectors, at unit length for the cosine, and in bandwidths for `rbf`."""
    vectors, norms, _, _, bandwidth = candidates
    points = vectors[rows(handles)].astype(np.float64)
    points *= 1 / (bandwidth or norms[rows(handles), None])
    return points


def squares_of(candidates: Candidates, handles: Handles) -> Floats:
    _, _, scales, sigma, _ = candidates
    return np.square(scales[rows(handles)] / sigma)


def similarities(candidates: Candidates, points: Floats, others: Floats) -> Floats:
    *_, bandwidth = candidates
    return np.exp(-squared_distances(points, others) / 2) if bandwidth else products(points, others)
