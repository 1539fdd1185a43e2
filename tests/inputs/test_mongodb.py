"""Documents as Debezium's MongoDB connector writes them: strict JSON, under a relaxed key."""

import json

import pytest

from shortlist.events import InvalidEvent
from tests.inputs.sending import Sent, applied, decode_all, envelope, live

HEX = "596e275826f08b2730779e1f"
OID = {"$oid": HEX}
PACKED = "AAECAwQFBgcICQoLDA0ODw=="


def written(id=OID, in_key=None, **fields):
    document = {"_id": id, "covers": ["x"]} | fields
    return Sent(envelope("c", json.dumps(document)), {"id": json.dumps(in_key or id)})


def deleted(record, pre_image=False):
    return Sent(envelope("d", None, record.value["after"] if pre_image else None), record.key)


def after(*records, **settings):
    return {id: row for (_, id), row in live(applied(decode_all(records, **settings))).items()}


@pytest.mark.parametrize(
    ("record", "path", "id"),
    [
        (written(), "_id", HEX),
        (written(id=OID), "_id.$oid", HEX),
        (written("007"), "_id", "007"),
        (written(7), "_id", "7"),
        (written({"$numberLong": str(2**62 + 1)}, 2**62 + 1), "_id", str(2**62 + 1)),
        (written({"sku": "a"}), "_id.sku", "a"),
        (
            written(
                {"$binary": PACKED, "$type": "04"}, {"$binary": {"base64": PACKED, "subType": "04"}}
            ),
            "_id",
            "00010203-0405-0607-0809-0a0b0c0d0e0f",
        ),
    ],
)
def test_a_document_is_deleted_by_its_key(record, path, id):
    assert list(after(record, id_field=path)) == [id]
    for end in (deleted(record), deleted(record, pre_image=True), Sent(None, record.key)):
        assert after(record, end, id_field=path) == {}


def test_a_flattened_document_is_deleted_by_its_key():
    record = Sent({"_id": HEX, "covers": ["x"]}, {"id": HEX})
    assert list(after(record, id_field="_id")) == [HEX]
    assert after(record, Sent(None, record.key), id_field="_id") == {}


def test_with_no_flag_the_id_stays_the_text_of_the_key():
    """Elements are stored under such ids, and a delete must still find them."""
    assert list(after(written())) == [json.dumps(OID)]
    assert after(written(), deleted(written())) == {}


def test_a_delete_that_cannot_name_the_documents_own_id_is_not_lost_in_silence(caplog):
    record = Sent(envelope("c", json.dumps({"_id": OID, "id": 7, "covers": [1]})), written().key)
    for end in (deleted(record), Sent(None, record.key)):
        with pytest.raises(InvalidEvent, match="--id-field _id"):
            after(record, end)
    assert "Deletes will be dead letters" in caplog.text
    assert after(record, deleted(record, pre_image=True)) == {}
    assert after(record, deleted(record), id_field="_id") == {}


@pytest.mark.parametrize(
    "date", [1798761600000, "2027-01-01T00:00:00Z", {"$numberLong": "1798761600000"}]
)
def test_extended_json_is_read_wherever_it_stands(date):
    record = written(
        covers=[OID, {"$numberLong": "5"}],
        at={"$date": date},
        rating={"$numberDecimal": "4.50"},
        stock={"left": {"$numberLong": "3"}},
    )
    flags = {"time_field": "at", "score_field": "rating", "meta_fields": ["stock"]}
    [row] = after(record, id_field="_id", keep_if=["stock.left>0"], **flags).values()
    assert (row["covers"], row["score"]) == (["5", HEX], 4.5)
    assert (row["time"], row["meta"]) == ("2027-01-01T00:00:00Z", {"stock": {"left": 3}})


def test_damaged_extended_json_and_a_bare_update_are_refused_with_the_cause():
    with pytest.raises(InvalidEvent, match="not extended JSON"):
        after(written(at={"$date": [1]}))
    with pytest.raises(InvalidEvent, match=r"capture\.mode"):
        after(Sent(envelope("u") | {"updateDescription": {}}, written().key))
