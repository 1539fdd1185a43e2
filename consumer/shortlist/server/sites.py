"""Keeps other sites' pages from using a browser that can reach the server."""

import re

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from shortlist.events import shown
from shortlist.server.replies import Refusal
from shortlist.settings.server import ANY_ORIGIN, ServerSettings, is_loopback

_PORT = re.compile(r":\d+$")


class SiteGuard:
    """Refuses a foreign `Origin`, and on loopback a foreign `Host`.

    A site can point its own name at 127.0.0.1. Its requests then count as same-origin in the
    browser, and only `Host` gives them away.
    """

    def __init__(self, app: ASGIApp, settings: ServerSettings) -> None:
        self._app = app
        self._checks_host = is_loopback(settings.host)
        self._origins = set(settings.cors_origin)
        self._named_hosts = set(map(_host_of, self._origins - {ANY_ORIGIN}))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        complaint = self._complaint(headers.get("host", "").lower(), headers.get("origin"))
        app = Refusal(403, complaint).reply() if complaint else self._app
        await app(scope, receive, send)

    def _complaint(self, host: str, origin: str | None) -> str | None:
        if self._checks_host and not self._is_own(host):
            return (
                f"the server listens on loopback, and does not answer to the Host {shown(host)}. "
                "Behind a proxy, name the proxy's address with --cors-origin"
            )
        if origin is None or self._origins & {origin, ANY_ORIGIN} or _host_of(origin) == host:
            return None
        return f"pages from {shown(origin)} may not call this server (--cors-origin)"

    def _is_own(self, host: str) -> bool:
        return host in self._named_hosts or is_loopback(_PORT.sub("", host).strip("[]"))


def _host_of(origin: str) -> str | None:
    _, found, host = origin.partition("://")
    return host if found else None
