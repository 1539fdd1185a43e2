"""What a measure reports, and how CPU time is taken."""

import gc
import multiprocessing
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from statistics import median
from typing import Any, NamedTuple


class Scale(NamedTuple):
    """How large and how often."""

    large: int = 1_000_000
    repeats: int = 3

    def of(self, size: int) -> int:
        return max(1, size * self.large // 1_000_000)


class Result(NamedTuple):
    measure: str
    ours: str
    against: str
    ratio: str = ""
    target: str = ""
    met: bool | None = None


def spread(samples: Sequence[float], unit: str, factor: float = 1.0) -> str:
    """The median, and the least and greatest sample."""
    middle, low, high = (_digits(each(samples) * factor) for each in (median, min, max))
    return f"{middle} {unit}" + (f" ({low}–{high})" if len(samples) > 1 else "")


def at_least(measure: str, ours: str, against: str, ratio: float, target: float | None) -> Result:
    words = f"{_digits(ratio)}× cheaper" if ratio >= 1 else f"{_digits(1 / ratio)}× dearer"
    row = Result(measure, ours, against, words)
    return row._replace(target=f"≥ {target:g}×", met=ratio >= target) if target else row


def at_most(measure: str, ours: str, against: str, ratio: float, target: float) -> Result:
    return Result(measure, ours, against, f"{_digits(ratio)}×", f"≤ {target:g}×", ratio <= target)


def set_input_aside() -> None:
    """The benchmark's own data would otherwise be charged to whoever sets off a collection."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()


def cpu_seconds(work: Callable[[], object]) -> float:
    gc.collect()
    start = time.process_time()
    work()
    return time.process_time() - start


def in_fresh_process(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _digits(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"
