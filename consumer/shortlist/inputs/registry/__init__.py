"""Avro and JSON Schema, through Schema Registry. Only `client` needs the `registry` extra."""

from shortlist.errors import UsageError
from shortlist.inputs.registry.framing import KEY_HEADER, VALUE_HEADER, Registry, Unavailable
from shortlist.settings.input import InputSettings

__all__ = ["KEY_HEADER", "VALUE_HEADER", "Unavailable", "open_registry"]


def open_registry(settings: InputSettings) -> Registry:
    if settings.registry_url is None:
        return Registry(None)
    try:
        from shortlist.inputs.registry.client import Client
    except ImportError as error:
        raise UsageError(
            f"--registry-url needs Shortlist's `registry` extra, and {error.name} is missing:"
            " install Shortlist again with [registry] after its path"
        ) from None
    return Registry(Client(settings).reader)
