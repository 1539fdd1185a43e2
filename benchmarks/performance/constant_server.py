"""The server's stack with nothing of Shortlist in the way: one route that returns a file's bytes.

Usage: python -m benchmarks.performance.constant_server PORT FILE
"""

import sys
from pathlib import Path

from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import Route

from shortlist.server.http import HttpServer
from shortlist.server.streams import Streams


def main(port: str, file: str) -> None:
    body = Path(file).read_bytes()

    async def constant(_: object) -> Response:
        return Response(body, media_type="application/json")

    app = Starlette(routes=[Route("/v1/shortlist", constant)])
    HttpServer(app, Streams(most=0), "127.0.0.1", int(port)).run()


if __name__ == "__main__":
    main(*sys.argv[1:])
