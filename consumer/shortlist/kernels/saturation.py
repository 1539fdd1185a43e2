"""g, the concave function by which `features` makes an item pay less each time."""

import numpy as np

from shortlist.kernels.compiler import summing_kernel

#: g: its number in `KINDS`, and the cap.
Saturation = tuple[int, float]

_SQRT, _LOG1P, _CAP = range(3)
KINDS = {"sqrt": _SQRT, "log1p": _LOG1P, "cap": _CAP}
_TINY = float(np.finfo(np.float64).tiny)


@summing_kernel
def rise(saturation: Saturation, before: float, more: float) -> float:
    """g(before + more) − g(before), in forms that do not cancel when `before` is far greater."""
    kind, cap = saturation
    if kind == _SQRT:
        return float(more / max(np.sqrt(before + more) + np.sqrt(before), _TINY))
    if kind == _LOG1P:
        return float(np.log1p(more / (1 + before)))
    return min(more, max(0.0, cap - before))


@summing_kernel
def price(saturation: Saturation, level: float) -> float:
    """Where g's tangent at this level meets the axis.

    A cap has all its tangents at one point, so levels from the cap to twice the cap choose among
    them, from the steepest to the flat one.
    """
    kind, cap = saturation
    if kind == _SQRT:
        return float(np.sqrt(level) / 2)
    if kind == _LOG1P:
        return max(0.0, float(np.log1p(level)) - level / (1 + level))
    return min(cap, max(0.0, level - cap))


@summing_kernel
def surplus(saturation: Saturation, level: float, strength: float) -> float:
    """G(strength), where G follows the tangent up to the level and g beyond it, less the price.

    g ≤ price + G, and G is concave from G(0) = 0. So at any level, g of a sum of strengths is at
    most the price plus the sum of their surpluses.
    """
    kind, cap = saturation
    if kind == _CAP:
        return min(strength, cap) * (1 - price(saturation, level) / cap)
    if strength >= level:
        return rise(saturation, 0.0, strength) - price(saturation, level)
    return float(strength / (2 * np.sqrt(level) if kind == _SQRT else 1 + level))
