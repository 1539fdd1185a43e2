"""The file that `Shortlist.save` writes: a ZIP archive, whose checksums show any damage.

See docs/formats.md.
"""

import os
import shutil
import uuid
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct

from shortlist.events import Elements, MarkName
from shortlist.formats import state
from shortlist.formats.records import UnreadableRecord, decode_json, version_of

_FORMAT = 1
_SUMMARY = "shortlist.json"
_Block = tuple[list[bytes], list[bytes]]


class Summary(Struct, tag_field="format", tag=_FORMAT):
    """All but the elements."""

    #: Those that differ from their defaults.
    options: dict[str, Any]
    elements: int
    applied: int
    #: Id, mark and end, in the order in which they were made.
    marks: list[tuple[str, MarkName, float | None]]
    #: The members now. The rest is of the last change, and of what events did to its members.
    chosen: list[str]
    seq: int
    members: list[tuple[str, float]]
    pending: dict[str, state.Fate]


def write_saved(path: Path, summary: Summary, blocks: Iterable[Elements]) -> None:
    """Whatever happens meanwhile, the path holds its old content or all of the new."""
    path = path.resolve()
    path.parent.stat()  # A missing folder is reported by its own name, and not by the draft's.
    draft = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with draft.open("xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr(_SUMMARY, msgspec.json.encode(summary))
                for number, elements in enumerate(blocks):
                    block = list(map(str.encode, elements.id)), state.encode_elements(elements)
                    archive.writestr(f"elements/{number}", msgspec.msgpack.encode(block))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def open_saved(path: Path) -> Iterator[tuple[Summary, Iterator[Elements]]]:
    """Raises `ValueError` with the cause if the file is not one, also while blocks are read."""
    with path.open("rb") as file:
        with _explaining(path):
            archive = zipfile.ZipFile(file)
            summary = _summary_of(archive)
        yield summary, _blocks(path, archive, summary.elements)


def _summary_of(archive: zipfile.ZipFile) -> Summary:
    text = _read(archive, _SUMMARY)
    if (version := version_of(text) or 0) > _FORMAT:
        raise UnreadableRecord(f"it has format {version}, from a newer release, so run that one")
    return decode_json(text, Summary)


def _blocks(path: Path, archive: zipfile.ZipFile, left: int) -> Iterator[Elements]:
    for number in range(left):
        with _explaining(path):
            block = msgspec.msgpack.decode(_read(archive, f"elements/{number}"), type=_Block)
            elements = state.decode_elements(*block)
        yield elements
        if (left := left - len(elements)) <= 0:
            return


def _read(archive: zipfile.ZipFile, name: str) -> bytes:
    # Nothing is written packed, and a small packed file could ask for any amount of memory.
    if archive.getinfo(name).compress_type != zipfile.ZIP_STORED:
        raise zipfile.BadZipFile(f"{name} is compressed")
    return archive.read(name)


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    faults = zipfile.BadZipFile, zlib.error, EOFError, KeyError, OSError, RuntimeError, ValueError
    try:
        yield
    except UnreadableRecord as error:
        raise ValueError(f"{path} cannot be loaded: {error}") from None
    except faults as error:
        raise ValueError(f"{path} is damaged, or was not written by `save`: {error}") from None
