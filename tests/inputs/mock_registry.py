"""The routes of Schema Registry that a reader and a serializer use, served on loopback."""

import base64
import io
import json
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import fastavro


class MockRegistry:
    def __init__(self):
        #: Set to an HTTP status to answer every request with it, or to "drop" to hang up.
        self.failure = None
        self.login = None
        self.requests = 0
        self._routes = {}
        self._count = 0
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.registry = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def register(self, schema, kind="AVRO", references=(), subject="unnamed", serialized=None):
        """Return the bytes that name the schema at the start of a record."""
        self._count += 1
        text = schema if kind == "PROTOBUF" else json.dumps(schema)
        answer = {"schema": text, "references": list(references)}
        answer |= {} if kind == "AVRO" else {"schemaType": kind}
        self._routes[f"/schemas/ids/{self._count}"] = answer
        if serialized:
            path = f"/schemas/ids/{self._count}?format=serialized"
            self._routes[path] = answer | {"schema": serialized}
        self._routes[f"/schemas/guids/{uuid.UUID(int=self._count)}"] = answer
        versioned = answer | {"subject": subject, "version": 1, "id": self._count}
        self._routes[f"/subjects/{subject}/versions/1"] = versioned
        return b"\0" + self._count.to_bytes(4)

    def avro(self, schema):
        """Register a schema, and return a function that frames and encodes a record by it."""
        frame = self.register(schema)
        return lambda record: frame + avro_bytes(schema, record)

    def answer(self, path, authorization):
        self.requests += 1
        if self.failure:
            return self.failure, {"error_code": self.failure, "message": "Not now"}
        if self.login and authorization != f"Basic {base64.b64encode(self.login).decode()}":
            return 401, {"error_code": 401, "message": "Unauthorized"}
        if found := self._routes.get(path) or self._routes.get(path.partition("?")[0]):
            return 200, found
        return 404, {"error_code": 40403, "message": "Schema not found"}


def avro_bytes(schema, record):
    stream = io.BytesIO()
    fastavro.schemaless_writer(stream, schema, record)
    return stream.getvalue()


def avro_record(name, /, **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        status, body = self.server.registry.answer(self.path, self.headers["Authorization"])
        if status != "drop":
            self._send(status, body)

    def do_POST(self):
        posted = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        kind, schema = posted.get("schemaType", "AVRO"), posted["schema"]
        schema = schema if kind == "PROTOBUF" else json.loads(schema)
        frame = self.server.registry.register(schema, kind)
        self._send(200, {"id": int.from_bytes(frame)})

    def _send(self, status, body):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass
