"""A model with ONNX weights, from the Hugging Face hub or a folder. This needs the `text` extra."""

import hashlib
import os
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import orjson
from fastembed import TextEmbedding
from fastembed.common.model_description import ModelSource, PoolingType
from huggingface_hub import snapshot_download
from tqdm.auto import tqdm

_WEIGHTS = ("onnx/model.onnx", "model.onnx")
_POOLING = "1_Pooling/config.json"


class OnnxModel:
    def __init__(self, name: str, revision: str | None, threads: int | None) -> None:
        folder, label = _folder_of(name, revision)
        if (weights := _weights_in(folder)) is None:
            raise ValueError(f"it has no ONNX weights, which would be in {' or '.join(_WEIGHTS)}")
        #: The weights decide whether two models are the same, and the label is for people.
        self.name = f"{label}@{_digest(sorted(folder.glob(f'{weights}*')))}"
        self._threads = threads or os.cpu_count()
        # fastembed runs only what is registered with it, and takes each name once.
        alias = uuid.uuid4().hex
        source = ModelSource(hf=name)
        TextEmbedding.add_custom_model(alias, _pooling(folder), True, source, 0, weights)
        self._model = TextEmbedding(alias, str(folder), threads=1, specific_model_path=str(folder))

    def __call__(self, texts: list[str]) -> list[Any]:
        """One at a time: padded to others' length, a text gives slightly different numbers."""
        with ThreadPoolExecutor(self._threads) as pool:
            return list(pool.map(lambda text: next(iter(self._model.embed([text]))), texts))


class _BarOnATerminal(tqdm):  # type: ignore[type-arg]
    def __init__(self, *arguments: Any, **options: Any) -> None:
        options.pop("name", None)
        options.update(disable=None, leave=False)
        super().__init__(*arguments, **options)


def _folder_of(name: str, revision: str | None) -> tuple[Path, str]:
    if (folder := Path(name).expanduser()).is_dir():
        return folder, folder.resolve().name
    if name.startswith(("/", ".", "~")):
        raise ValueError("there is no such folder")
    wanted = ["*.json", *(f"{each}*" for each in _WEIGHTS)]
    fetch = partial(snapshot_download, name, revision=revision, allow_patterns=wanted)
    # A copy that is here stays in use: the hub may be away, or have other weights by now.
    with suppress(OSError, ValueError):
        if _weights_in(folder := Path(fetch(local_files_only=True))):
            return folder, name
    try:
        return Path(fetch(tqdm_class=_BarOnATerminal)), name
    except (OSError, ValueError) as error:
        raise ValueError(
            f"it is no folder, and the Hugging Face hub does not give it: {error}"
        ) from error


def _weights_in(folder: Path) -> str | None:
    return next((each for each in _WEIGHTS if (folder / each).is_file()), None)


def _pooling(folder: Path) -> PoolingType:
    """As sentence-transformers records it. Most models that do not say take the mean."""
    modes = orjson.loads((folder / _POOLING).read_bytes()) if (folder / _POOLING).is_file() else {}
    if modes.get("pooling_mode_cls_token") or modes.get("pooling_mode") == "cls":
        return PoolingType.CLS
    if modes.get("pooling_mode_lasttoken") or modes.get("pooling_mode") == "lasttoken":
        return PoolingType.LAST_TOKEN
    return PoolingType.MEAN


def _digest(files: list[Path]) -> str:
    digest = hashlib.sha256()
    for path in files:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:12]
