"""Tokens, and the guards against other sites' pages."""

import re

import pytest
from pydantic import ValidationError

from shortlist.errors import UsageError
from shortlist.server.tokens import Tokens
from shortlist.settings.server import ServerSettings
from tests.server.client import Client, server_of
from tests.server.output import change
from tests.support.waiting import wait_for

READ, WRITE = "read-" + "r" * 20, "write-" + "w" * 20
INSERT = {"id": "a", "covers": ["x"]}


def test_the_command_asks_for_tokens_and_logs_none(staged, collection, tmp_path):
    (tmp_path / "read").write_text(f"{READ}\n")
    (tmp_path / "write").write_text(f"\ufeff{WRITE}\r\n")
    tokens = ["--token-file", tmp_path / "read", "--write-token-file", tmp_path / "write"]
    flags = ["--port", 0, "--allow-writes", "--log-level", "debug", *tokens]
    process = staged.deployment.start("serve", *flags)
    url = wait_for(lambda: re.search(r"http://127.0.0.1:\d+/", process.log), lambda: process.log)
    server = Client(url[0]).wait_until_ready()
    staged.output.commit(change(collection, 1))

    paths = server.get("/openapi.json").json["paths"]
    assert len(paths) >= 4
    wrong = [server.with_token(each) for each in ("", READ[:-1], READ + "r", READ.upper(), "é")]
    for stranger in (server, server.sending(Authorization=f"Basic {READ}"), *wrong):
        for path, (method,) in paths.items():
            answer = stranger.request(method.upper(), f"{path}?collection={collection}&t={READ}")
            assert (answer.status, answer.headers["WWW-Authenticate"]) == (401, "Bearer")
    for token in (READ, WRITE):
        assert server.with_token(token).wait_for("/v1/shortlist", collection=collection)
    assert server.with_token(READ).post(INSERT).status == 403
    assert server.with_token(WRITE).post(INSERT).status == 202
    assert collection not in server.get("/metrics").body.decode()

    with server.with_token(READ).stream(collection) as events:
        assert process.stop() == 0
        assert [kind for kind, _ in events if kind == "change"] == ["change"]
    assert not re.search(f"{READ[:-1]}|{WRITE}|Traceback", process.log + process.output)


def test_a_write_token_alone_leaves_reading_open(staged, tmp_path):
    (file := tmp_path / "write").write_text(WRITE)
    with server_of(staged.deployment, allow_writes=True, write_token_file=file) as server:
        assert server.wait_for("/v1/collections")
        assert server.post(INSERT).status == 401
        assert server.with_token(WRITE).post(INSERT).status == 202


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "shop.example"},
        {"Host": "localhost.example:8464", "Origin": "http://localhost.example:8464"},
        {"Origin": "https://shop.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
    ids=str,
)
def test_another_site_can_neither_read_nor_write(staged, headers):
    stranger = staged.server.sending(**headers)
    assert stranger.get("/v1/collections").status == stranger.post(INSERT).status == 403


@pytest.mark.parametrize("host", ["localhost:8464", "127.0.0.1:8464", "[::1]:8464", "localhost"])
def test_its_own_page_is_answered(staged, host):
    assert staged.server.sending(Host=host, Origin=f"http://{host}").post(INSERT).status == 202


def test_a_named_origin_may_call_from_a_browser(staged):
    origin = "https://shop.example"
    with server_of(staged.deployment, cors_origin=[origin]) as server:
        friend = server.wait_until_ready().sending(Origin=origin)
        assert friend.get("/v1/collections").headers["Access-Control-Allow-Origin"] == origin
        asking = friend.sending(
            Access_Control_Request_Method="GET", Access_Control_Request_Headers="authorization"
        )
        assert asking.request("OPTIONS", "/v1/collections").status == 200
        assert server.sending(Origin=f"{origin}.net").get("/v1/collections").status == 403


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"host": "0.0.0.0"}, "--token-file"),
        ({"host": "0.0.0.0", "public": True, "allow_writes": True}, "--write-token-file"),
        ({"token_file": "token", "allow_writes": True}, "--write-token-file"),
        ({"cors_origin": ["*"], "allow_writes": True}, "--write-token-file"),
        ({"cors_origin": ["https://shop.example"], "allow_writes": True}, "--write-token-file"),
        ({"token_file": "token", "public": True}, "not both"),
        ({"write_token_file": "token"}, "--allow-writes"),
        ({"cors_origin": ["shop.example/page"]}, "a scheme and a host"),
    ],
)
def test_settings_that_would_open_the_server_by_mistake_are_refused(settings, named):
    with pytest.raises(ValidationError, match=named):
        ServerSettings(**settings)


@pytest.mark.parametrize("token", ["", "short-one", "two tokens of sixteen characters"])
def test_a_poor_token_is_refused_and_not_shown(token, tmp_path):
    (file := tmp_path / "token").write_text(token)
    with pytest.raises(UsageError, match="--token-file must hold") as refusal:
        Tokens(ServerSettings(token_file=file))
    assert not token or token not in str(refusal.value)
