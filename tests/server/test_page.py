"""The page, in headless Chromium."""

import json
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from tests.server.client import server_of
from tests.server.output import Output, change
from tests.support.browser import chromium, find_chromium
from tests.support.host import free_port
from tests.support.kafka_fixtures import missing

PATIENCE_MS = 60_000
MEMBERS = "#members > li:not(.departed) .link"
HOSTILE = [
    "<img src=x onerror=\"document.title='broken'\">",
    "</li><script>document.title='broken'</script>",
    "../a/b?c=d&e#f '%2F\"",
]


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        missing("Chromium is not installed (docs/development.md)")
    expect.set_options(timeout=PATIENCE_MS)
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """A script's error, a breach of the page's policy or a request to elsewhere fails the test."""
    faults = []
    with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda it: "Content Security" in it.text and faults.append(it.text))
        page.on("request", lambda it: it.url.startswith("http://127.0.0.1:") or faults.append(it))
        yield page
    assert faults == []


def visit(page, server, collection):
    page.goto(f"{server.url}#{urlencode({'collection': collection})}")


def insert(collection, id, size, **meta):
    covers = [f"{id} {item}" for item in range(size)]
    return {"op": "insert", "collection": collection, "id": id, "covers": covers, "meta": meta}


def test_it_follows_changes_and_survives_a_restart(page, live, collection):
    live.server.post(insert(collection, "a", 3), insert(collection, "b", 2, name="Bee"))
    port = free_port()
    with server_of(live.deployment, port=port) as server:
        visit(page, server, collection)
        expect(page.locator(MEMBERS)).to_have_text(["a", "Bee"])
        expect(page.locator("#connection")).to_have_text("Live")
        expect(page.get_by_role("button", name="Ban a")).to_be_hidden()
        live.server.post({"op": "delete", "collection": collection, "id": "a"})
        expect(page.locator(MEMBERS)).to_have_text(["Bee"])
        expect(page.locator("#history > li").first).to_contain_text("deleted")
    expect(page.locator("#connection")).to_have_text("Disconnected")
    expect(page.locator(MEMBERS)).to_have_text(["Bee"])
    live.server.post(insert(collection, "c", 9))
    with server_of(live.deployment, port=port):
        expect(page.locator(MEMBERS)).to_have_text(["c", "Bee"])
        expect(page.locator("#connection")).to_have_text("Live")
        expect(page.locator("#figures .number").first).to_have_text("11")


def test_it_adds_and_deletes_by_keyboard(page, live, collection):
    live.server.post(insert(collection, "a", 1))
    visit(page, live.server, collection)
    page.get_by_role("button", name="Add an element").press("Enter")
    for text in ("tent", "dry, light", '{"score": -1}'):
        page.keyboard.insert_text(text)
        page.keyboard.press("Tab")
    page.get_by_label("Id", exact=True).press("Enter")
    expect(page.locator("#adding-error")).to_contain_text("score")
    page.get_by_label("Other fields").fill(json.dumps({"meta": {"name": "Tent"}}))
    page.get_by_label("Id", exact=True).press("Enter")
    expect(page.locator(MEMBERS)).to_have_text(["Tent", "a"])
    page.get_by_role("button", name="Delete Tent").press("Enter")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator(MEMBERS)).to_have_text(["a"])


def test_users_text_stays_text(page, live, collection):
    name, ids = collection + "".join(HOSTILE), HOSTILE
    meta = {HOSTILE[0]: HOSTILE[1]}
    live.server.post(*(insert(name, id, 9 - at, **meta) for at, id in enumerate(ids)))
    page.goto(live.server.url)
    page.get_by_label("Search collections").fill(collection)
    expect(page.locator("#collections .clipped")).to_have_text([name])
    page.locator("#collections a").click()
    expect(page.locator("#name")).to_have_text(name)
    expect(page.locator(MEMBERS)).to_have_text(ids)
    expect(page.locator(".facts").first).to_have_text(" ".join(HOSTILE[:2]))
    page.get_by_label("An element's id").fill(ids[0])
    page.keyboard.press("Enter")
    expect(page.locator("#why-answer")).to_contain_text(f"{ids[0]} is on the list")
    page.get_by_role("button", name=f"Pin {ids[2]}").click()
    expect(page.locator("#marks .link")).to_have_text([ids[2]])
    page.locator(MEMBERS, has_text=ids[1]).click()
    expect(page.locator("#details-title")).to_have_text(ids[1])
    assert page.locator("main img, body script, dialog img, nav img").count() == 0
    assert page.title() == f"{name} · Shortlist"


def test_it_asks_for_the_token_and_says_when_there_is_nothing(page, deployment, tmp_path):
    output = Output(deployment)
    (file := tmp_path / "token").write_text(token := "t" * 16)
    page.set_viewport_size({"width": 360, "height": 700})
    with server_of(deployment, token_file=file) as server:
        page.goto(server.url)
        page.get_by_label("Token", exact=True).fill(token)
        page.keyboard.press("Enter")
        expect(page.locator("#placeholder-title")).to_have_text("No collections yet")
        output.commit(change("long" * 50, 1, ["x" * 200]))
        expect(page.locator(MEMBERS)).to_have_text(["x" * 200])
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert token not in page.url
        output.commit("long" * 50)
        expect(page.locator("#placeholder-title")).to_have_text("This collection was dropped")


def test_it_pins_bans_and_explains(page, live, collection):
    def why_not(id):
        page.get_by_label("An element's id").fill(id)
        page.keyboard.press("Enter")

    rules = {"op": "configure", "collection": collection, "options": {"max_per": {"brand": 2}}}
    brands = {"a": "acme", "b": "acme", "c": "acme", "d": "bolt", "e": "core"}
    sized = zip(brands.items(), range(9, 0, -1), strict=False)
    live.server.post(rules, *(insert(collection, id, n, brand=brand) for (id, brand), n in sized))
    visit(page, live.server, collection)
    expect(page.locator("#rules > li")).to_have_text(["At most 3 members", "At most 2 per brand"])
    expect(page.locator(MEMBERS)).to_have_text(["a", "b", "d"])
    answer = page.locator("#why-answer")
    why_not("c")
    expect(answer).to_contain_text("already has its limit of 2 with brand acme")
    expect(answer.locator(".rivals .link")).to_have_text(["a", "b"])

    page.get_by_role("button", name="Ban a").click()
    expect(page.locator(MEMBERS)).to_have_text(["b", "c", "d"])
    expect(page.locator("#history .banned")).to_have_count(1)
    expect(answer).to_contain_text("c is on the list")

    why_not("e")
    expect(answer).to_contain_text("too little to win a place")
    answer.get_by_role("button", name="Pin it").click()
    expect(page.locator(MEMBERS)).to_have_text(["e", "b", "c"])
    expect(page.locator("#members .pinned")).to_have_count(1)
    page.get_by_role("button", name="Remove the mark of a").click()
    page.get_by_role("button", name="Unpin e").click()
    expect(page.locator(MEMBERS)).to_have_text(["a", "b", "d"])
    expect(page.locator("#marks-card")).to_be_hidden()


def test_it_shows_the_elements_behind_a_member(page, live, collection):
    axes = {"north": [0, 1], "east": [1, 0], "south": [0, -1]}
    live.server.post(
        *(
            {
                "collection": collection,
                "id": f"{name}{n}",
                "vector": vector,
                "meta": {"text": f"<b>{name}"},
            }
            for name, vector in axes.items()
            for n in range(30)
        )
    )
    visit(page, live.server, collection)
    expect(page.locator("#members .gain .hint")).to_have_text(["33.3%"] * 3)
    page.locator(MEMBERS, has_text="east").click()
    expect(page.locator("#represented-title")).to_contain_text("30 elements")
    page.locator("#more-represented").click()
    expect(page.locator("#represented-list .text")).to_have_text(["<b>east"] * 30)
