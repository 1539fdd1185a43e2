"""A progress bar for work that turns out to be long, on a terminal or in a notebook."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from traceback import walk_stack

#: Work that ends within so many seconds shows nothing.
DELAY = 1.0
_TICK_SECONDS = 0.2


@contextmanager
def progress(
    label: str, unit: str, count: Callable[[], int], total: int | None = None, wanted: bool = True
) -> Iterator[None]:
    """Show how far `count()` has risen, or that Numba is compiling. Compiled loops cannot report,
    so a thread looks."""
    if not wanted or not _is_watched():
        yield
        return
    done, worker, start = threading.Event(), threading.get_ident(), count()

    def draw() -> None:
        if done.wait(DELAY):
            return
        from tqdm import tqdm

        with tqdm(total=total, unit=f" {unit}", unit_scale=True, leave=False, desc=label) as bar:
            while not done.is_set():
                bar.n = count() - start
                bar.set_description("Compiling, only this once" if _compiles(worker) else label)
                done.wait(_TICK_SECONDS)

    drawer = threading.Thread(target=draw, daemon=True)
    drawer.start()
    try:
        yield
    finally:
        done.set()
        drawer.join()


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _compiles(thread: int) -> bool:
    stack = walk_stack(sys._current_frames().get(thread))
    return any(frame.f_globals.get("__name__") == "numba.core.compiler" for frame, _ in stack)
