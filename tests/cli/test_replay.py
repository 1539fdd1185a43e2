import json
from pathlib import Path

from jsonschema import Draft202012Validator

SCHEMA = json.loads((Path(__file__).parents[2] / "schemas/change.schema.json").read_text())


def insert(id, *covers, **fields):
    return {"op": "insert", "id": id, "covers": list(covers), **fields}


def at(second):
    return f"2020-01-01T00:00:{second:02}.000Z"


def ids(change):
    return [member["id"] for member in change["members"]]


def test_changes_follow_one_another_and_match_a_recount(shortlist, jsonl):
    events = shortlist("generate", "--events", 4000, "--live", 200).records
    path = jsonl(*events)
    result = shortlist("replay", path, "--k", 5, "--batch", 100)
    assert result.code == 0
    assert len(result.records) > 20
    live, applied, members = {}, 0, set()
    for seq, change in enumerate(result.records, 1):
        Draft202012Validator(SCHEMA).validate(change)
        for event in events[applied : change["applied"]]:
            live[event["id"]] = event.get("covers")
        applied = change["applied"]
        members = members - {gone["id"] for gone in change["removed"]} | set(change["added"])
        assert (change["seq"], applied % 100, set(ids(change))) == (seq, 0, members)
        assert change["value"] == len({item for id in members for item in live[id]})
    assert applied == 4000
    assert shortlist("replay", path, "--k", 5, "--batch", 100).out == result.out


def test_last_line_has_the_true_counts_though_no_member_changed(shortlist, jsonl):
    events = jsonl(insert("a", 1, 2), insert("b", 1), insert("c", 2))
    first, last = shortlist("replay", events, "--k", 1, "--batch", 1).records
    assert (first["applied"], last["applied"], last["live"], last["added"]) == (1, 3, 3, [])


def test_bad_lines_are_reported_by_number_and_the_rest_applied(shortlist, jsonl):
    wrong_kind = {"id": "v", "vector": [1.0]}
    result = shortlist("replay", jsonl(insert("a", 1), "{oops", "", wrong_kind, insert("b", 2)))
    assert result.code == 1
    assert [line.split(":")[0] for line in result.err.splitlines()[:-1]] == ["line 2", "line 4"]
    assert "Replayed 2 events" in result.err
    assert sorted(ids(result.records[-1])) == ["a", "b"]


def test_clock_is_the_greatest_time_so_far(shortlist, jsonl):
    events = jsonl(
        insert("old", 1, time=at(0)),
        insert("new", 2, time=at(30)),
        insert("late", 3, time=at(25)),
        insert("too late", 4, time=at(5)),
        insert("untimed", 5),
        {"op": "delete", "id": "unknown", "time": at(36)},
    )
    changes = shortlist("replay", events, "--ttl", "10s", "--batch", 1).records
    assert [(change["time"], sorted(ids(change))) for change in changes] == [
        (at(0), ["old"]),
        (at(30), ["new"]),
        (at(30), ["late", "new"]),
        (at(30), ["late", "new", "untimed"]),
        (at(36), ["new", "untimed"]),
    ]
    assert changes[1]["removed"] == [{"id": "old", "reason": "expired"}]


def test_dead_letter_with_a_timestamp_past_the_calendar_is_replayed(shortlist, jsonl):
    letter = {"key": None, "value": insert("a", 1), "headers": [], "origin": {"timestamp": 10**18}}
    result = shortlist("replay", jsonl(letter))
    assert (result.code, result.records[0]["time"]) == (0, "9999-12-31T23:59:59.000Z")


def test_baseline_that_cannot_take_the_stream_ends_the_run_in_one_line(shortlist, jsonl):
    events = jsonl(insert("a", 1), insert("b", 2), {"op": "delete", "id": "b"})
    result = shortlist("replay", events, "--maximizer", "sliding-window", "--batch", 1)
    assert (result.code, result.err.count("\n")) == (1, 1)


def test_ttl_with_no_times_warns(shortlist, jsonl):
    assert "no event has a `time`" in shortlist("replay", jsonl(insert("a", 1)), "--ttl", "1s").err


def test_expires_at_with_no_times_warns(shortlist, jsonl):
    assert "nothing expired" in shortlist("replay", jsonl(insert("a", 1, expires_at=at(0)))).err
    assert "nothing expired" not in shortlist("replay", jsonl(insert("a", 1))).err


def test_events_with_no_effect_are_counted(shortlist, jsonl):
    stale = insert("a", 1, time=at(9), expires_at=at(1))
    result = shortlist("replay", jsonl(stale, {"op": "delete", "id": 1}, {"op": "update", "id": 2}))
    assert result.code == 0
    assert "2 events found no live element" in result.err
    assert "1 event had expired on arrival" in result.err


def test_file_that_breaks_off_gives_the_result_so_far(shortlist, jsonl):
    result = shortlist("replay", jsonl("[", insert("a", 1), ",{oops"))
    assert (result.code, ids(result.records[-1])) == (1, ["a"])
    assert "line 3: not JSON" in result.err
    assert "Replayed 1 event" in result.err


def test_control_characters_leave_as_json_escapes(shortlist, jsonl):
    id = "é\x1b\x9b\u2028\u202e"
    result = shortlist("replay", jsonl(insert(id, 1)))
    assert result.out[:-1].isprintable()
    assert ids(result.records[0]) == [id]


def test_bad_lines_are_reported_in_their_order_whoever_refuses_them(shortlist, jsonl):
    events = jsonl(insert("a", 1), {"id": "b", "vector": [1]}, {"op": "what"}, insert("c", 2))
    reports = shortlist("replay", events).err.splitlines()
    assert [line.partition(":")[0] for line in reports[:2]] == ["line 2", "line 3"]


def fails_on_pairs(numbers):
    if len(numbers) > 1:
        raise ValueError("a pair")
    return 1.0


def test_changes_before_a_failing_collection_are_printed(shortlist, jsonl):
    events = jsonl(*({"id": n, "data": n, "collection": name} for n, name in enumerate("abb")))
    result = shortlist("replay", events, "--objective", f"{__name__}:fails_on_pairs")
    assert (result.code, [change["collection"] for change in result.records]) == (1, ["a"])
    assert "collection 'b': a pair" in result.err
