"""The OpenAPI document, made from the table of routes. It describes this server as it is set up."""

import inspect
from importlib.metadata import version
from typing import Any, get_args

import msgspec

from shortlist.server.replies import JSON
from shortlist.server.routes import OPERATIONS, Operation
from shortlist.server.shapes import STATUS_HEADER, Error, Status
from shortlist.settings.server import ServerSettings

Document = dict[str, Any]

_REFERENCE = "#/components/schemas/{name}"
_STATUS = {
    "description": "Whether more changes can be expected.",
    "schema": {"enum": list(get_args(Status))},
}
_LINES = {"required": True, "content": {"application/x-ndjson": {"schema": {"type": "string"}}}}


def openapi_document(settings: ServerSettings) -> Document:
    operations = [each for each in OPERATIONS if settings.allow_writes or not each.writes]
    (error, *answers), schemas = msgspec.json.schema_components(
        [Error, *(each.answer for each in operations)], ref_template=_REFERENCE
    )
    return {
        "openapi": "3.1.0",
        "info": {"title": "Shortlist", "version": version("shortlist")},
        "paths": {
            each.path: {each.method.lower(): _describe(each, answer, error, settings)}
            for each, answer in zip(operations, answers, strict=True)
        },
        "components": {
            "schemas": schemas,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _describe(
    operation: Operation, answer: Document, error: Document, settings: ServerSettings
) -> Document:
    summary, _, description = (inspect.getdoc(operation.handler) or "").partition("\n\n")
    needs_token = settings.write_token_file if operation.writes else settings.token_file
    described = {
        "operationId": operation.handler.__name__,
        "summary": summary,
        "description": description,
        "parameters": _parameters(operation.query),
        "security": [{"token": []}] if needs_token else [],
        "responses": {
            "202" if operation.writes else "200": {
                "description": "The answer.",
                "headers": {STATUS_HEADER: _STATUS},
                "content": {operation.media_type: {"schema": answer}},
            },
            "default": {
                "description": "A refusal. After a 503, wait for `Retry-After` and ask again.",
                "content": {JSON: {"schema": error}},
            },
        },
    }
    return described | {"requestBody": _LINES} if operation.writes else described


def _parameters(query: type) -> list[Document]:
    shape = msgspec.json.schema(query)["$defs"][query.__name__]
    return [
        {
            "name": name,
            "in": "query",
            "required": name in shape["required"],
            "description": schema.pop("description"),
            "schema": schema,
        }
        for name, schema in shape["properties"].items()
    ]
