"""Commands in their public form, against their schema and their page."""

import json
import re
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from shortlist.events import DEFAULT_LIMITS, InvalidEvent
from shortlist.formats.events import encode_command
from shortlist.inputs.control import decode_command

ROOT = Path(__file__).parents[2]
SCHEMA = Draft202012Validator(json.loads((ROOT / "schemas" / "command.schema.json").read_text()))
EXAMPLES = re.search(r"```json\n(.*?)```", (ROOT / "docs" / "rules.md").read_text(), re.DOTALL)[1]


@pytest.mark.parametrize("line", EXAMPLES.encode().splitlines())
def test_the_pages_commands_fit_the_schema_and_are_written_as_they_were_read(line):
    command = decode_command(line, DEFAULT_LIMITS)
    written = encode_command(command)
    assert decode_command(written, DEFAULT_LIMITS) == command
    for text in (line, written):
        SCHEMA.validate(json.loads(text))


@pytest.mark.parametrize(
    "record",
    [
        [],
        {"op": "insert", "id": "a"},
        {"op": "mark", "id": "a"},
        {"op": "mark", "id": "", "mark": None},
        {"op": "mark", "id": "a", "mark": ["pinned"]},
        {"op": "mark", "id": "a", "mark": "pinned", "until": "2027-01-01"},
        {"op": "configure", "options": [1]},
        {"op": "configure", "collection": "*", "options": {"k": 1}},
        {"op": "configure", "options": {"k": 1}, "allow_expiry": "yes"},
        {"op": "drop"},
        {"op": "drop", "collection": "a", "id": "b"},
    ],
)
def test_the_schema_and_the_worker_refuse_the_same(record):
    assert not SCHEMA.is_valid(record)
    with pytest.raises(InvalidEvent):
        decode_command(json.dumps(record).encode(), DEFAULT_LIMITS)
