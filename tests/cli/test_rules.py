"""Rules, commands and views in `replay`, which reads them as a worker does."""

import pytest

PRODUCTS = [
    {"sku": "a", "shop": "rome", "kinds": ["hats"], "brand": "acme", "price": 4, "fans": [1, 2, 3]},
    {
        "sku": "b",
        "shop": "rome",
        "kinds": ["hats", "gifts"],
        "brand": "acme",
        "price": 3,
        "fans": [4, 5],
    },
    {"sku": "c", "shop": "rome", "kinds": None, "brand": "zeta", "price": 1, "fans": [6]},
]
MAPPED = ("--id-field", "sku", "--covers-field", "fans", "--k", 2)
VIEWS = (*MAPPED, "--view", "{shop}/{kinds}", "--view", "all")


@pytest.fixture
def replay(shortlist, jsonl):
    return lambda *flags, lines=(): shortlist("replay", jsonl(*PRODUCTS, *lines), *flags)


def lists(result):
    last = {change["collection"]: change for change in result.records}
    return {name: sorted(each["id"] for each in last[name]["members"]) for name in last}


def test_under_field_mapping_the_keys_of_rules_join_meta(replay):
    result = replay(*MAPPED, "--max-per", "brand=1", "--budget", 9, "--cost", "price")
    [change] = result.records
    assert change["members"][1] == {"id": "c", "gain": 1, "meta": {"brand": "zeta", "price": 1}}
    assert (change["spent"], change["ineligible"], change["unmet"]) == (5, 0, [])


def test_a_plain_events_own_cost_is_not_read_and_the_key_is_reported(shortlist, jsonl, caplog):
    path = jsonl({"id": "a", "covers": [1], "cost": 1})
    result = shortlist("replay", path, "--budget", 5, "--cost", "cost")
    assert result.records[-1]["ineligible"] == 1
    assert "Rules read only the keys of meta" in caplog.text


def test_under_field_mapping_a_mistyped_key_is_reported_with_the_records_own(replay, caplog):
    replay(*MAPPED, "--max-per", "brnad=1")
    assert "did you mean 'brand'?" in caplog.text


@pytest.mark.parametrize("view", ["{shop}", "{meta.shop}"])
def test_views_leave_finished_events_where_they_are(shortlist, jsonl, view):
    finished = {"op": "insert", "id": "a", "covers": [1], "meta": {"shop": "oslo"}}
    path = jsonl(*(finished | {"collection": name} for name in ("rome", "default")))
    result = shortlist("replay", path, "--view", view, "--view", "default")
    assert lists(result) == {"rome": ["a"], "default": ["a"]}


def test_an_update_of_one_field_keeps_the_keys_that_rules_read(replay):
    flags = ("--max-per", "brand=1", "--budget", 9, "--cost", "price")
    result = replay(*MAPPED, *flags, lines=[{"op": "update", "sku": "a", "price": 2}])
    assert result.records[-1]["members"][0]["meta"] == {"brand": "acme", "price": 2}


def test_a_tables_columns_serve_rules_and_its_rows_may_be_marks(shortlist, tmp_path):
    table = tmp_path / "products.csv"
    rows = ["op,id,covers,Price,mark", ",a,x,2.50,", ",b,y,0.50,", ",c,z,,", "mark,b,,,pinned"]
    table.write_text("\n".join(rows))
    [change] = shortlist("replay", table, "--budget", 3, "--cost", "price").records
    assert [member["id"] for member in change["members"]] == ["b", "a"]
    assert (change["spent"], change["ineligible"]) == (3, 1)


def test_a_limit_may_differ_by_value_and_by_collection(replay, tmp_path):
    config = tmp_path / "shortlist.toml"
    config.write_text(
        'max_per = {brand = {zeta = 0, "*" = 1}}\n'
        '[[collections]]\nmatch = "rome/*"\nmax_per = "none"'
    )
    found = lists(replay(*VIEWS, "--config", config))
    assert (found["all"], found["rome/hats"]) == (["a"], ["a", "b"])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--max-per", "brand"), "as in brand=2"),
        (("--max-per", "brand=2,shop=1"), "Repeat the flag"),
        (("--max-per", "brand=1", "--max-per", "brand=2"), "two limits"),
        (("--budget", 5), "budget and cost go together"),
        (("--min-per", "a=1", "--max-per", "b=1"), "cannot be combined"),
        (("--half-life", 7), "with a unit"),
        (("--view", "{shop"), "braces"),
        (("--view", "top/{collection}"), "cannot read `collection`"),
        (("--seed", 2**70), "64 bits"),
        (("--view", "all", "--collection-field", "shop"), "not both"),
    ],
)
def test_what_is_not_offered_stops_the_start_with_the_reason(replay, flags, cause):
    result = replay(*flags)
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert cause in result.err


def test_commands_are_ordinary_lines_that_no_condition_turns_into_a_delete(replay):
    lines = [
        {"op": "mark", "id": "c", "mark": "pinned"},
        {"op": "configure", "options": {"k": 3, "max_per": "brand=1", "window": "none"}},
    ]
    result = replay(*MAPPED, "--meta-fields", "brand", "--keep-if", "price>0", lines=lines)
    assert (lists(result), result.records[-1]["k"]) == ({"default": ["a", "c"]}, 3)
    assert "3 events and 2 commands" in result.err


def test_after_a_drop_the_collection_starts_again(replay):
    lines = [{"op": "drop", "collection": "default"}, PRODUCTS[2]]
    result = replay(*MAPPED, "--batch", 1, lines=lines)
    assert (result.records[-1]["seq"], result.records[-1]["live"]) == (1, 1)
    assert "Dropped default." in result.err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ({"op": "mark", "id": "a"}, "mark: expected pinned"),
        ({"op": "mark", "id": "a", "mark": "banned", "colection": "x"}, "Did you mean collection?"),
        ({"op": "drop"}, "collection: expected"),
        ({"op": "drop", "collection": "*"}, "one collection"),
        ({"op": "configure", "options": {}}, "expected an object"),
        ({"op": "configure", "options": {"windw": 5}}, "Did you mean window?"),
        ({"op": "configure", "options": {"k": True}}, "not true or false"),
        ({"op": "configure", "options": {"seed": 2**70}}, "64 bits"),
        ({"op": "configure", "options": {"max_per": f"a={2**70}"}}, "64 bits"),
        ({"op": "configure", "options": {"max_per": '{"a":' * 5000}}, "max_per"),
        ({"op": "configure", "options": {"min_per": '{"\\ud800": 1}'}}, "min_per"),
        ({"op": "configure", "options": {"weight": "a." * 1500}}, "200 characters"),
        ({"op": "configure", "options": {"max_per": {"a." * 1500: 1}}}, "200 characters"),
        ({"op": "configure", "options": {"k": 0}}, "k must be"),
        ({"op": "configure", "options": {"ttl": "1h"}}, "needs allow_expiry"),
        ({"op": "configure", "options": {"objective": "os:getcwd"}}, "may name a module"),
        ({"op": "configure", "options": {"item_weights": "weights.json"}}, "may name a path"),
    ],
)
def test_a_bad_command_is_reported_by_its_line_and_changes_nothing(replay, line, cause):
    result = replay(*MAPPED, lines=[line])
    assert (result.code, lists(result)) == (1, {"default": ["a", "b"]})
    assert cause in result.err.partition("line 4: ")[2]


def test_views_give_a_collection_for_each_entry_and_none_for_null(replay):
    expected = {"rome/hats": ["a", "b"], "rome/gifts": ["b"], "all": ["a", "b"]}
    assert lists(replay(*VIEWS)) == expected


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (PRODUCTS[1] | {"kinds": "gifts"}, {"rome/hats": ["a"], "rome/gifts": ["b"]}),
        (PRODUCTS[1] | {"kinds": []}, {"rome/hats": ["a"], "rome/gifts": [], "all": ["a", "b"]}),
        (PRODUCTS[1] | {"price": 0}, {"rome/gifts": [], "all": ["a", "c"]}),
        ({"op": "delete", "sku": "b"}, {"rome/gifts": [], "all": ["a", "c"]}),
        ({"op": "delete", "id": "b"}, {"rome/gifts": [], "all": ["a", "c"]}),
    ],
)
def test_a_record_leaves_the_views_that_it_no_longer_names(replay, line, expected):
    result = replay(*VIEWS, "--keep-if", "price>0", "--batch", 3, lines=[line])
    assert result.code == 0, result.err
    assert expected.items() <= lists(result).items()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ({"op": "update", "sku": "b", "fans": [9]}, "a whole row"),
        (PRODUCTS[1] | {"kinds": {"hats": 1}}, "--view needs text"),
        (PRODUCTS[1] | {"kinds": list(range(101))}, "100 views"),
    ],
)
def test_a_record_whose_views_are_unclear_is_refused_and_stays_where_it_is(replay, line, cause):
    result = replay(*VIEWS, lines=[line])
    assert (result.code, lists(result)["rome/gifts"]) == (1, ["b"])
    assert cause in result.err
