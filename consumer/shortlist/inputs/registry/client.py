"""Fetching schemas with confluent-kafka's client, and telling an outage from a bad record."""

import json
import time
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, TypeVar

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient, SchemaRegistryError

from shortlist.errors import UsageError
from shortlist.inputs.registry.framing import Reader, SchemaId, Unavailable, lacks_extra
from shortlist.inputs.registry.readers import avro_reader, json_reader
from shortlist.settings.input import InputSettings

T = TypeVar("T")

# The worker's loop stands still during a request, and must keep its place in the group.
_TIMEOUT_SECONDS = 3
_PAUSE_SECONDS = 1.0
# The registry's own codes. A bare 404 comes from a wrong URL or a proxy, and is no verdict.
_NOT_FOUND = (40401, 40402, 40403)
_NO_SUCH_SCHEMA = "the registry has no such schema"
_LARGEST_ID = 2**31 - 1


class Client:
    def __init__(self, settings: InputSettings) -> None:
        self._url = settings.registry_url
        options: dict[str, Any] = {"url": self._url, "timeout": _TIMEOUT_SECONDS, "max.retries": 0}
        if settings.registry_username:
            password = settings.registry_password
            secret = password.get_secret_value() if password else ""
            options["basic.auth.user.info"] = f"{settings.registry_username}:{secret}"
        if settings.registry_ca_file:
            options["ssl.ca.location"] = settings.registry_ca_file
        try:
            self._client = SchemaRegistryClient(options)
        except (OSError, ValueError) as error:
            raise UsageError(f"--registry-url or --registry-ca-file: {error}") from None
        self._outage, self._retry_at = "", 0.0
        self.reader: Callable[[SchemaId], Reader] = lru_cache(1000)(self._fetch_reader)

    def _fetch_reader(self, id: SchemaId) -> Reader:
        schema = self._schema(id)
        if schema.schema_type == "PROTOBUF":
            return self._protobuf_reader(id, schema)
        definition = json.loads(schema.schema_str or "")
        if schema.schema_type == "JSON":
            return json_reader(definition)
        return avro_reader(definition, list(map(json.loads, self._references(schema).values())))

    def _protobuf_reader(self, id: SchemaId, schema: Schema) -> Reader:
        try:
            from shortlist.inputs.registry.protobuf import protobuf_reader
        except ImportError as error:
            raise Unavailable(lacks_extra("Protobuf", error)) from None
        try:
            return protobuf_reader(schema.schema_str or "", self._references(schema))
        except ValueError:
            # Confluent's registry may print a schema in a way that protoc refuses, as with maps.
            # It has descriptors too, which other registries do not.
            self._client.clear_caches()  # type: ignore[no-untyped-call]
            schema = self._schema(id, "serialized")
            return protobuf_reader(schema.schema_str or "", self._references(schema, "serialized"))

    def _schema(self, id: SchemaId, form: str | None = None) -> Schema:
        if not isinstance(id, int):
            return self._ask(partial(self._client.get_schema_by_guid, str(id), fmt=form))
        # A registry answers a number that it cannot parse as it answers a wrong URL.
        if id > _LARGEST_ID:
            raise ValueError(_NO_SUCH_SCHEMA)
        return self._ask(partial(self._client.get_schema, id, fmt=form))

    def _references(self, schema: Schema, form: str | None = None) -> dict[str, str]:
        """The schemas that this one names, each after those that it names in turn."""
        found: dict[str, str] = {}
        for reference in schema.references or ():
            subject, version = reference.subject or "", reference.version or -1
            other = self._ask(
                partial(self._client.get_version, subject, version, True, form)
            ).schema
            found |= self._references(other, form)
            found[reference.name or subject] = other.schema_str or ""
        return found

    def _ask(self, request: Callable[[], T]) -> T:
        if time.monotonic() >= self._retry_at:
            try:
                return request()
            except SchemaRegistryError as error:
                if error.error_code in _NOT_FOUND:
                    raise ValueError(_NO_SUCH_SCHEMA) from None
                self._outage = f"HTTP status {error.http_status_code}"
                if error.http_status_code in (401, 403):
                    self._outage += "; check --registry-username and --registry-password"
            # Whatever else goes wrong in a request, it is not the record's fault.
            except Exception as error:
                self._outage = f"{type(error).__name__}: {error!s:.200}"
            self._retry_at = time.monotonic() + _PAUSE_SECONDS
        raise Unavailable(f"Schema Registry at {self._url} gives no schema ({self._outage})")
