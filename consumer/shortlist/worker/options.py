"""The options of a worker's tasks, which are fewer than those that the library takes."""

from collections.abc import Mapping
from typing import Any

from shortlist.engine.options import Options
from shortlist.engine.task import TaskOptions
from shortlist.errors import UsageError
from shortlist.formats.changes import largest_change
from shortlist.formats.records import MAX_RECORD_BYTES
from shortlist.inputs.embedding import embedder_for
from shortlist.maximizers.catalogue import WORKER_MAXIMIZERS
from shortlist.settings.input import InputSettings
from shortlist.settings.overrides import overridden
from shortlist.settings.selection import SelectionSettings
from shortlist.settings.worker import WorkerSettings


def task_options(
    settings: WorkerSettings, input: InputSettings, selection: SelectionSettings
) -> TaskOptions:
    def checked(options: Options, overrides: Mapping[str, Any]) -> Options:
        _check(options := overridden(options, overrides), input)
        return options

    embedder = embedder_for(input, threads=1)
    return TaskOptions(
        model=embedder.model if embedder else None,
        options_for=selection.options_for,
        overridden=checked,
        max_collections=selection.max_collections,
        durable=True,
        heartbeat_seconds=settings.heartbeat_ms / 1000,
        refresh_timeout=settings.refresh_timeout,
    )


def check_selection(selection: SelectionSettings, input: InputSettings) -> None:
    """Refuse options that a worker could not honour."""
    try:
        for options in selection.all_options:
            _check(options, input)
    except ValueError as error:
        raise UsageError(str(error)) from None


def _check(options: Options, input: InputSettings) -> None:
    if options.maximizer not in WORKER_MAXIMIZERS:
        raise ValueError(
            f"--maximizer {options.maximizer} is a baseline, for `replay` only. "
            f"A worker takes {', '.join(WORKER_MAXIMIZERS)}"
        )
    if largest_change(options.k, input.max_id_bytes) > MAX_RECORD_BYTES:
        raise ValueError(
            f"with --k {options.k} and ids of up to {input.max_id_bytes} bytes, a change may "
            f"not fit in a Kafka record of {MAX_RECORD_BYTES:,} bytes. "
            "Lower --k or --max-id-bytes"
        )
