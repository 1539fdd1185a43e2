"""One history of a catalogue, in every form that is read, must always end in the same place."""

import csv
import gzip
import io
import json
import sys
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from functools import cache

import numpy as np
import pytest

from shortlist.inputs.files import read_events
from shortlist.settings.input import InputSettings
from tests.inputs.mock_registry import avro_record
from tests.inputs.sending import (
    Sent,
    applied,
    as_bytes,
    decode_all,
    envelope,
    live,
    npy,
    packed_decimal,
    packed_vector,
)


def insert(id, collection, covers, score, title):
    fields = {"op": "insert", "id": id, "collection": collection, "covers": covers, "score": score}
    return fields | {"meta": {"title": title}, "time": f"2026-03-{id:02}T00:00:00Z"}


CLEAN = [
    insert(1, "north", ["red", "wool", "scarf"], 4.5, "Scarf, red"),
    insert(2, "north", ["blue", "cotton"], 3.25, "Écharpe été"),
    insert(3, "north", ["red", "wool", "hat", "warm", "soft"], 5.0, "The best, until deleted"),
    insert(4, "south", ["red", "boots"], 2.0, '12" boots'),
    insert(5, "south", ["green"], 0.5, "Green"),
    insert(6, "north", ["red", "silk"], 1.0, "Two\nlines"),
    {"op": "delete", "id": 3, "collection": "north"},
    insert(7, "south", ["boots", "black", "tall"], 1.5, "Tall"),
]
VECTORS = np.random.default_rng(0).normal(size=(8, 6)).round(3).tolist()
CLEAN_VECTORS = [{"op": "insert", "id": id, "vector": each} for id, each in enumerate(VECTORS)]
CLEAN_GRAPH = [
    {"op": "insert", "id": id, "covers": covers}
    for id, covers in {1: [1, 2, 3], 2: [2, 1, 3], 3: [3, 1, 2, 4], 4: [4, 3]}.items()
]
CLEAN_PAIRS = [
    {"op": "insert", "id": "a", "covers": ["brand=7", "category=7", "category=8"]},
    {"op": "insert", "id": "b", "covers": ["brand=8"]},
]
FLAGS = {
    "id_field": "sku",
    "collection_field": "shop",
    "covers_field": ["tags"],
    "score_field": "rating",
    "time_field": "listed",
    "meta_fields": ["title"],
}
PLACES = {"id": "sku", "collection": "shop", "covers": "tags", "score": "rating", "time": "listed"}


def each(inserted, deleted=None):
    return [(inserted if e["op"] == "insert" else deleted or inserted)(e) for e in CLEAN]


def same(event):
    return event


def without(event, *fields):
    return {name: value for name, value in event.items() if name not in fields}


def moment(event):
    return datetime.fromisoformat(event["time"])


def times(write):
    return each(lambda e: e | {"time": write(moment(e))}, same)


def days(event):
    return (moment(event).date() - date(1970, 1, 1)).days


def row(event):
    return {PLACES[name]: event[name] for name in PLACES if name in event} | event.get("meta", {})


def key(event):
    return {"sku": event["id"]}


def stocked(written, gone, **settings):
    """The delete as a row that no longer meets --keep-if."""
    records = each(lambda e: row(e) | written, lambda e: row(CLEAN[2]) | gone)
    return records, FLAGS | settings


def wrapped(payload, **types):
    fields = [{"field": name, **schema} for name, schema in types.items()]
    return {"schema": {"type": "struct", "fields": fields}, "payload": payload}


DECIMAL = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
DEBEZIUM = {"__debezium.context.taskId": b"0"}


def connect_row(event):
    columns = row(event) | {"rating": packed_decimal(event["score"]), "listed": days(event)}
    return wrapped(columns, rating=DECIMAL, listed={"name": "org.apache.kafka.connect.data.Date"})


def debezium_with_schema(event):
    inner = connect_row(event)
    return Sent(
        wrapped(envelope("c", inner["payload"]), after=inner["schema"]), wrapped(key(event))
    )


def deleted_row(event):
    return {"sku": event["id"], "shop": "", "tags": None}


RECORDS = {
    "op in capitals": (each(lambda e: e | {"op": e["op"].upper()}), {}),
    "add and remove": (each(lambda e: e | {"op": "add"}, lambda e: e | {"op": "Remove"}), {}),
    "upsert": (each(lambda e: e | {"op": "upsert"}, same), {}),
    "no op": (each(lambda e: without(e, "op"), same), {}),
    "id as text": (each(lambda e: e | {"id": str(e["id"])}), {}),
    "id in the key": (each(lambda e: Sent(without(e, "id"), e["id"])), {}),
    "id in a quoted key": (each(lambda e: Sent(without(e, "id"), str(e["id"]))), {}),
    "id and collection in the key": (
        each(
            lambda e: Sent(
                without(e, "id", "collection"), without(e, *e.keys() - {"id", "collection"})
            )
        ),
        {},
    ),
    "an unrelated key and header": (each(lambda e: Sent(e, b"\xff\0", {"trace": b"\xff"})), {}),
    "collection in a header": (
        each(
            lambda e: Sent(without(e, "collection"), None, {"collection": e["collection"].encode()})
        ),
        {},
    ),
    "byte-order mark": (each(lambda e: b"\xef\xbb\xbf" + as_bytes(e)), {}),
    "encoded twice": (each(json.dumps), {}),
    "unknown fields": (each(lambda e: e | {"seen": [1], "schema": 2, "after": 3}), {}),
    "null for absent": (each(lambda e: e | dict.fromkeys(("vector", "data", "expires_at"))), {}),
    "score as text": (each(lambda e: e | {"score": str(e["score"])}, same), {}),
    "time with a space": (times(lambda t: t.isoformat(" ")), {}),
    "time with no zone": (times(lambda t: t.isoformat()[:19]), {}),
    "time at +05:30": (
        times(lambda t: t.astimezone(timezone(timedelta(hours=5.5))).isoformat()),
        {},
    ),
    "time as a date": (times(lambda t: t.date().isoformat()), {}),
    "epoch seconds": (times(lambda t: t.timestamp()), {}),
    "epoch milliseconds": (times(lambda t: int(t.timestamp()) * 10**3), {}),
    "epoch microseconds": (times(lambda t: int(t.timestamp()) * 10**6), {}),
    "mapped": (each(lambda e: row(e) | {"do": e["op"]}), FLAGS | {"op_field": "do"}),
    "mapped into JSON held as text": (
        each(
            lambda e: row(e) | {"tags": 0, "a": {"b": json.dumps({"tags": e["covers"]})}},
            lambda e: row(e) | {"op": "delete"},
        ),
        FLAGS | {"covers_field": ["a.b.tags"]},
    ),
    "mapped through a list": (
        each(
            lambda e: row(e) | {"tags": [{"name": tag} for tag in e["covers"]]},
            lambda e: row(e) | {"op": "delete"},
        ),
        FLAGS | {"covers_field": ["tags.name"]},
    ),
    "clean events, whatever the flags": (CLEAN, FLAGS | {"keep_if": ["status=published"]}),
    "keep if =": stocked(
        {"status": "published"}, {"status": "draft"}, keep_if=["status=published"]
    ),
    "keep if !=": stocked({"status": "a"}, {"status": "c"}, keep_if=["status!=b|c"]),
    "keep if a|b": stocked({"status": "b"}, {"status": None}, keep_if=["status=a|b"]),
    "keep if >": stocked({"stock": 10}, {"stock": 0}, keep_if=["stock>0"]),
    "keep if <, twice": stocked({"age": 9}, {"age": 10}, keep_if=["age<10", "rating>0"]),
    "keep if null": stocked({}, {"deleted_at": "2026-04-01"}, keep_if=["deleted_at=null"]),
    "tombstone": (each(same, lambda e: Sent(None, e["id"])), {}),
    "tombstone that names its shop": (each(row, lambda e: Sent(None, row(e))), FLAGS),
    "tombstone with a Struct key": (each(row, lambda e: Sent(None, b"Struct{sku=3}")), FLAGS),
    "Connect's wrapper": (
        each(
            lambda e: Sent(connect_row(e), wrapped(key(e))), lambda e: Sent(None, wrapped(key(e)))
        ),
        FLAGS,
    ),
    "Debezium": (
        each(
            lambda e: Sent(envelope("c", row(e)), key(e)),
            lambda e: Sent(envelope("d", None, deleted_row(e)), key(e)),
        ),
        FLAGS,
    ),
    "Debezium with schemas": (
        each(
            debezium_with_schema,
            lambda e: Sent(wrapped(envelope("d", None, deleted_row(e))), wrapped(key(e))),
        ),
        FLAGS,
    ),
    "Debezium flattened": (
        each(lambda e: Sent(row(e), key(e), DEBEZIUM), lambda e: Sent(b"null", key(e), DEBEZIUM)),
        FLAGS,
    ),
    "Debezium flattened and rewritten": (
        each(
            lambda e: Sent(row(e) | {"__deleted": "false"}, key(e)),
            lambda e: Sent(deleted_row(e) | {"__deleted": "true"}, key(e)),
        ),
        FLAGS,
    ),
    "Debezium flattened with its op": (
        each(lambda e: row(e) | {"__op": "r"}, lambda e: deleted_row(e) | {"__op": "d"}),
        FLAGS,
    ),
}


def vectors(write):
    return [event | {"vector": write(event["vector"])} for event in CLEAN_VECTORS]


OTHER_RECORDS = {
    "vector as pgvector's text": (vectors(lambda v: str(v).replace(" ", "")), {}, "vectors"),
    "vector in base64": (vectors(packed_vector), {}, "vectors"),
    "vector mapped": (
        [{"id": id, "embedding": vector} for id, vector in enumerate(VECTORS)],
        {"vector_field": "embedding"},
        "vectors",
    ),
    "covers from several fields": (
        [{"id": "a", "brand": 7, "category": [7, 8]}, {"id": "b", "brand": "8", "category": None}],
        {"covers_field": ["brand", "category"]},
        "pairs",
    ),
}


def table(covers=",".join, score=str, header=str, **dialect):
    text = io.StringIO()
    writer = csv.writer(text, **dialect)
    writer.writerow(map(header, ["op", "sku", "shop", "tags", "rating", "listed", "title"]))
    for e in CLEAN:
        rest = (
            [covers(e["covers"]), score(e["score"]), e["time"], e["meta"]["title"]]
            if "time" in e
            else [""] * 4
        )
        writer.writerow([e["op"], e["id"], e["collection"], *rest])
    return text.getvalue()


LINES = "".join(json.dumps(event, ensure_ascii=False) + "\n" for event in CLEAN)
VECTOR_TABLE = "id,vector\n" + "".join(f'{id},"{each}"\n' for id, each in enumerate(VECTORS))
FILES = {
    "lines.jsonl": (LINES, {}),
    "remarks.jsonl": ("// An export\n\n" + LINES.replace("\n", "\r\n  \r\n"), {}),
    "lines.jsonl.gz": (gzip.compress(LINES.encode()), {}),
    "powershell.jsonl": (LINES.replace("\n", "\r\n").encode("utf-16"), {}),
    "utf-16-with-no-mark.jsonl": (LINES.encode("utf-16-le"), {}),
    "array.json": (json.dumps(CLEAN), {}),
    "indented-array.json": (json.dumps(CLEAN, indent=2), {}),
    "indented-objects.json": ("\n".join(json.dumps(e, indent=2) for e in CLEAN), {}),
    "table.csv": (table(), FLAGS),
    "table.tsv": (table(delimiter="\t"), FLAGS),
    "TABLE.CSV.GZ": (gzip.compress(table(quoting=csv.QUOTE_ALL).encode()), FLAGS),
    "excel-utf-8.csv": (table(header=lambda name: f"{name.title()} ").encode("utf-8-sig"), FLAGS),
    "excel-ansi.csv": (table().encode("cp1252"), FLAGS),
    "excel-unicode.txt": (table(delimiter="\t").encode("utf-16"), FLAGS),
    "excel-dos.csv": (table().encode("cp850"), FLAGS | {"encoding": "cp850"}),
    "excel-german.csv": (
        "sep=;\n" + table(score=lambda s: str(s).replace(".", ","), delimiter=";"),
        FLAGS,
    ),
    "titled.csv": ("Our products,,\n\n" + table().replace("\r\n", ",\r") + ",,,,\r", FLAGS),
    "json-cells.csv": (table(covers=json.dumps), FLAGS),
    "pandas.csv": (table(covers=str), FLAGS),
    "postgres.csv": (table(covers=lambda tags: "{" + ",".join(tags) + "}"), FLAGS),
    "bars.csv": (table(covers=" | ".join), FLAGS | {"separator": "|"}),
    "spaces.csv": (table(covers=" ".join), FLAGS | {"separator": "space"}),
    "vectors.csv": (VECTOR_TABLE, {}, "vectors"),
    "vectors.npy": (npy(np.array(VECTORS)), {}, "vectors"),
    "columns.npy.gz": (gzip.compress(npy(np.asfortranarray(VECTORS, ">f4"))), {}, "vectors"),
    "snap.txt": ("# Nodes: 4\n# FromNodeId\tToNodeId\n1\t2\n1\t3\n2\t1\n2\t3\n3\t4\n", {}, "graph"),
    "edges.csv": ("Source,Target\r\n1,2\r\n1,3\r\n2,3\r\n3,4\r\n", {}, "graph"),
    "savetxt.txt": (
        "".join(f"{a:.18e} {b:.18e}\n" for a, b in ((1, 2), (1, 3), (2, 3), (3, 4))),
        {},
        "graph",
    ),
    "weighted.edges": ("% remark\nwho whom w\n1 2 9\n1 3 9\n2 3 9\n3 4 9", {}, "graph"),
}


def outcome(events):
    task = applied(events, k=2)
    return live(task), {each.name: each.selection.members() for each in task.collections}


@cache
def clean(base="catalogue"):
    bases = {
        "catalogue": CLEAN,
        "vectors": CLEAN_VECTORS,
        "graph": CLEAN_GRAPH,
        "pairs": CLEAN_PAIRS,
    }
    return outcome(decode_all(bases[base]))


def test_the_clean_form_gives_the_right_shortlist():
    elements, shortlists = clean()
    assert sorted(id for _, id in elements) == ["1", "2", "4", "5", "6", "7"]
    assert [(member.id, member.gain) for member in shortlists["north"]] == [("1", 13.5), ("2", 6.5)]


FORMS = (
    RECORDS
    | OTHER_RECORDS
    | FILES
    | {f"stdin: {name}": FILES[name] for name in FILES if not name.endswith(".edges")}
)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_shortlist_as_the_clean_one(form, tmp_path, monkeypatch):
    content, settings, *base = FORMS[form]
    if isinstance(content, list):
        events = decode_all(content, **settings)
    else:
        data = content.encode() if isinstance(content, str) else content
        if form in FILES:
            (source := tmp_path / form).write_bytes(data)
        else:
            source = "-"
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        events = [event for _, event in read_events(source, InputSettings(**settings))]
        assert not [event for event in events if isinstance(event, Exception)]
    assert outcome(events) == clean(*base)


def avro_rows(registry):
    money = {"type": "bytes", "logicalType": "decimal", "precision": 3, "scale": 2}
    when = {"type": "long", "logicalType": "timestamp-millis"}
    tags = {"type": "array", "items": "string"}
    write = registry.avro(
        avro_record(
            "Product",
            sku="long",
            shop="string",
            tags=tags,
            rating=money,
            listed=when,
            title="string",
        )
    )
    return each(
        lambda e: write(row(e) | {"rating": Decimal(e["score"]), "listed": moment(e)}),
        lambda e: Sent(None, registry.avro("string")("3")),
    )


def avro_debezium(registry):
    day = ["null", {"type": "int", "connect.name": "io.debezium.time.Date"}]
    tags = ["null", {"type": "array", "items": ["null", "string"]}]
    value = avro_record(
        "Value",
        sku="long",
        shop="string",
        tags=tags,
        rating=["null", "double"],
        listed=day,
        title=["null", "string"],
    )
    write = registry.avro(
        avro_record("shop.Envelope", before=["null", value], after=["null", "Value"], op="string")
    )
    write_key = registry.avro(avro_record("Key", sku="long"))
    return each(
        lambda e: Sent(write(envelope("c", row(e) | {"listed": days(e)})), write_key(key(e))),
        lambda e: Sent(write(envelope("d", None, deleted_row(e))), write_key(key(e))),
    )


def json_schema_rows(registry):
    money = {"type": "string", "title": DECIMAL["name"], "connect.parameters": {"scale": "2"}}
    day = {"oneOf": [{"type": "null"}, {"type": "integer", "title": "io.debezium.time.Date"}]}
    frame = registry.register(
        {"type": "object", "properties": {"rating": money, "listed": day}}, "JSON"
    )
    key_frame = registry.register({"type": "object"}, "JSON")
    return each(
        lambda e: frame + as_bytes(connect_row(e)["payload"]),
        lambda e: Sent(None, key_frame + as_bytes(key(e))),
    )


@pytest.mark.parametrize("form", [avro_rows, avro_debezium, json_schema_rows])
def test_every_registry_form_gives_the_same_shortlist_as_the_clean_one(form, registry):
    assert outcome(decode_all(form(registry), **FLAGS, registry_url=registry.url)) == clean()
