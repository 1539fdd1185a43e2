"""Prints the library's public names and signatures as JSON, under either version's Python."""

import dataclasses
import inspect
import json

import shortlist
import shortlist.testing

SPECIAL_METHODS = ("__len__", "__contains__")


def default_of(parameter):
    """A sentinel or a function has no text that two processes would share."""
    if parameter.default is parameter.empty:
        return None
    plain = isinstance(parameter.default, str | int | float | tuple | None)
    return repr(parameter.default) if plain else "an object"


def parameters(function):
    return [
        {"name": each.name, "kind": each.kind.name, "default": default_of(each)}
        for each in inspect.signature(function).parameters.values()
    ]


def describe(path, thing):
    """Yield (path, description) for a function, or for a class and its public members."""
    yield path, {"parameters": parameters(thing)}
    if not inspect.isclass(thing):
        return
    if dataclasses.is_dataclass(thing):
        yield f"{path} is a dataclass", {"frozen": thing.__dataclass_params__.frozen}
        yield from ((f"{path}.{field.name}", {}) for field in dataclasses.fields(thing))
    for name, member in inspect.getmembers(thing):
        if not name.startswith("_") or name in SPECIAL_METHODS:
            method = inspect.isfunction(member)
            yield f"{path}.{name}", {"parameters": parameters(member)} if method else {}


if __name__ == "__main__":
    surface = {}
    for module in (shortlist, shortlist.testing):
        for name in module.__all__:
            surface.update(describe(f"{module.__name__}.{name}", getattr(module, name)))
    print(json.dumps(surface))
