"""Puts the routes, the guards and the page together as an ASGI application."""

import msgspec
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from shortlist.server.files import constant_route, page_routes
from shortlist.server.metrics import METRICS_TYPE, Metrics, Timing
from shortlist.server.openapi import openapi_document
from shortlist.server.queries import parse_query
from shortlist.server.replies import JSON, Refusal
from shortlist.server.routes import OPERATIONS, Operation, Services
from shortlist.server.shapes import STATUS_HEADER
from shortlist.server.sites import SiteGuard
from shortlist.server.tokens import Tokens
from shortlist.settings.server import ServerSettings

#: Of every answer. A cache may keep one only for its own user, and must ask before it reuses it.
HEADERS = [("Cache-Control", "private, no-cache"), ("X-Content-Type-Options", "nosniff")]


def create_app(settings: ServerSettings, services: Services, name: str) -> Starlette:
    tokens, metrics = Tokens(settings), Metrics(services.shortlists, services.streams, name)
    replicas = services.replicas
    metrics.gauge("state_collections", "Collections whose state is followed.", replicas.__len__)
    metrics.gauge("state_bytes", "The estimated memory of that state.", lambda: replicas.size)
    routes = [
        *(_data_route(operation, services, tokens) for operation in OPERATIONS),
        *_operators_routes(services, metrics),
        constant_route("/openapi.json", msgspec.json.encode(openapi_document(settings)), JSON),
        *page_routes(),
    ]
    timed = {route.path for route in routes if not route.path.startswith("/page/")}
    middleware = [Middleware(Timing, metrics, timed), Middleware(SiteGuard, settings)]
    if settings.cors_origin:
        middleware.append(_cors(settings))
    handlers = {Refusal: _reply_to, HTTPException: _reply_to, Exception: _reply_to}
    app = Starlette(routes=routes, middleware=middleware, exception_handlers=handlers)
    app.router.redirect_slashes = False
    return app


def _data_route(operation: Operation, services: Services, tokens: Tokens) -> Route:
    async def endpoint(request: Request) -> Response:
        authorization = request.headers.get("authorization", "")
        tokens.check_reader(authorization)
        if operation.writes and services.writer:
            tokens.check_writer(authorization)
        query = parse_query(request.scope["query_string"], operation.query)
        response = await operation.handler(services, query, request)
        response.headers[STATUS_HEADER] = services.shortlists.status
        return response

    return Route(operation.path, endpoint, methods=[operation.method])


def _operators_routes(services: Services, metrics: Metrics) -> list[Route]:
    async def healthz(_: Request) -> Response:
        return PlainTextResponse("ok\n")

    async def readyz(_: Request) -> Response:
        services.shortlists.check_ready()
        return PlainTextResponse("ok\n")

    async def scrape(_: Request) -> Response:
        return Response(metrics.text(), media_type=METRICS_TYPE)

    return [Route("/healthz", healthz), Route("/readyz", readyz), Route("/metrics", scrape)]


def _cors(settings: ServerSettings) -> Middleware:
    return Middleware(
        CORSMiddleware,
        allow_origins=settings.cors_origin,
        allow_methods=("GET", "POST"),
        allow_headers=("Authorization", "Content-Type", "If-None-Match", "Last-Event-ID"),
        expose_headers=("ETag", "Retry-After", STATUS_HEADER),
    )


async def _reply_to(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        message = f"{error.detail.lower()}: /openapi.json lists the routes"
        return Refusal(error.status_code, message, error.headers).reply()
    if isinstance(error, Refusal):
        return error.reply()
    return Refusal(500, "the server failed, and its log has the cause").reply()
