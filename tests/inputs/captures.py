"""What Debezium sent for a table's history, and the table afterwards."""

import gzip
import json
import os
import warnings
from pathlib import Path

from tests.inputs.sending import Sent, envelope

#: Each capture's table.
TABLES = {
    "with-schemas": "table",
    "plain": "table",
    "flattened": "table",
    "plain-full": "table-full",
}


def load_capture(name):
    """Return the records and the rows."""
    if not (folder := os.environ.get("SHORTLIST_DATA")):
        warnings.warn("SHORTLIST_DATA is not set, so generated records stand in", stacklevel=1)
        return _generated(full=name == "plain-full")

    def lines(stem):
        with gzip.open(Path(folder, "debezium", f"{stem}.jsonl.gz")) as file:
            return list(map(json.loads, file))

    records = [
        Sent(
            line["value"] and line["value"].encode(),
            line["key"].encode(),
            {header: text.encode() for header, text in line["headers"].items()},
        )
        for line in lines(name)
    ]
    return records, lines(TABLES[name])


def _generated(full):
    table, records = {}, []

    def write(id, **columns):
        before = table.get(id)
        row = table[id] = (before or {"id": id}) | columns
        sent = row if full or not before else row | {"embedding": None}
        change = envelope("u" if before else "c", sent, before if full else None)
        records.append(Sent(change, {"id": id}))

    for id in range(1, 5):
        times = dict.fromkeys(("created_at", "listed_at", "listed_on"), f"2026-03-0{id}")
        content = {"tags": [f"tag{id}"], "attrs": {"tags": ["a"]}, "embedding": [id, 0.5]}
        write(
            id, shop="north", status="published", title=f"No. {id}", rating=id, **times, **content
        )
    write(1, tags=["retagged"])
    write(2, shop="south")
    write(3, status="archived")
    del table[4]
    records += [Sent(envelope("d", None, {"id": 4, "shop": ""}), {"id": 4}), Sent(None, {"id": 4})]
    return records, list(table.values())
