"""An embedder by its name, and what it makes of texts."""

import inspect
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from traceback import extract_tb
from typing import Any

from shortlist.errors import Failure
from shortlist.events import DEFAULT_LIMITS, InvalidEvent
from shortlist.events.payloads import Text, Vector, embedding
from shortlist.events.values import parse_vector

#: Small, quick, under the Apache licence, and trained to tell which sentences mean the same.
DEFAULT_MODEL = "Xenova/all-MiniLM-L6-v2"
_REVISIONS = {DEFAULT_MODEL: "751bff37182d3f1213fa05d7196b954e230abad9"}
_PROBE = "Which model is this?"
#: The most texts in one call of a model or a function.
BATCH = 64

Function = Callable[[list[str]], Any]


class NoEmbedder(Failure, ValueError):
    """The model, the function or the `text` extra cannot be had."""


class EmbedderDown(Failure):
    """The texts are not to blame, so a later try may work."""


class Embedder:
    def __init__(self, function: Function, model: str) -> None:
        if inspect.iscoroutinefunction(function):
            raise NoEmbedder(f"the embedder {model} is async. Wrap it in a plain function")
        self._function, self.model = function, model

    def vectors(self, texts: list[str]) -> list[Vector | InvalidEvent]:
        """For each of at most `BATCH` texts, its vector or the reason why it has none."""
        try:
            found = list(self._function(list(texts))) if texts else []
        except Exception as error:
            # Its message is left out, since that of an HTTP client can hold a key.
            raise EmbedderDown(
                f"the embedder {self.model} raised {type(error).__name__} at {_place_of(error)}"
            ) from error
        if len(found) != len(texts):
            raise EmbedderDown(
                f"the embedder {self.model} gave {len(found):,} vectors for {len(texts):,} texts"
            )
        return list(map(self._checked, found))

    def _checked(self, vector: Any) -> Vector | InvalidEvent:
        if vector is None:
            return InvalidEvent(f"text: the embedder {self.model} refuses it", "payload")
        try:
            return embedding(parse_vector(vector, DEFAULT_LIMITS), self.model)
        except InvalidEvent as error:
            return InvalidEvent(f"text: the embedder {self.model} gave a bad {error}", "payload")


def open_embedder(given: str | Path | Function | None, *, threads: int | None = None) -> Embedder:
    """`given` is a model's name or folder, a function, or `module:function`.

    A model runs in so many threads, or in one for each core.
    """
    if callable(given):
        return Embedder(given, _name_of(given))
    name = DEFAULT_MODEL if given is None else str(given)
    if ":" in name and not Path(name).is_dir():
        return Embedder(_function_named(name), name)
    return _model_named(name, threads)


def texts_among(payloads: Sequence[object]) -> dict[int, str]:
    """By their places."""
    return {at: each.value for at, each in enumerate(payloads) if type(each) is Text}


@cache
def _model_named(name: str, threads: int | None) -> Embedder:
    try:
        from shortlist.embedding.onnx_model import OnnxModel
    except ImportError as error:
        raise NoEmbedder(
            f"a model needs the `text` extra, and {error.name} is missing: install Shortlist"
            " again with [text] after its path"
        ) from None
    try:
        model = OnnxModel(name, _REVISIONS.get(name), threads)
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        raise NoEmbedder(f"the embedder {name!r} cannot be loaded: {cause}") from error
    return Embedder(model, model.name)


def _name_of(function: Function) -> str:
    """A method or a lambda may stand for any model, so it is known by its vector for one text.

    Only the places of the extremes count, since the last digits differ between machines.
    """
    name = getattr(function, "__qualname__", type(function).__name__)
    if inspect.isfunction(function) and "<" not in name:
        return f"{function.__module__}:{name}"
    [probe] = Embedder(function, name).vectors([_PROBE])
    if isinstance(probe, InvalidEvent):
        raise NoEmbedder(str(probe))
    return f"{name[-100:]}@{len(probe)}-{probe.argmax()}-{probe.argmin()}"


def _function_named(name: str) -> Function:
    try:
        function: Function = resolve_name(name)
    except Exception as error:
        missing = isinstance(error, ModuleNotFoundError)
        hint = "; install it, or add its folder to PYTHONPATH" if missing else ""
        raise NoEmbedder(f"the embedder {name!r} cannot be loaded: {error!r}{hint}") from error
    if not callable(function):
        raise NoEmbedder(f"the embedder {name!r} is no function")
    return function


def _place_of(error: Exception) -> str:
    """The line of the embedder's own function."""
    frame = extract_tb(error.__traceback__, limit=2)[-1]
    return f"{Path(frame.filename).name}, line {frame.lineno}"
