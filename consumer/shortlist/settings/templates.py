"""The templates of `--view`, such as `{shop}/{category}`."""

from string import Formatter

#: Pairs of a fixed text and the path that follows it, if one does.
Template = list[tuple[str, str | None]]


def parse_template(text: str) -> Template:
    """
    >>> parse_template("{shop}/{category}"), parse_template("all")
    ([('', 'shop'), ('/', 'category')], [('all', None)])
    """
    try:
        parts = list(Formatter().parse(text))
    except ValueError:
        parts = []
    if not parts or any(path == "" or form or kind for _, path, form, kind in parts):
        raise ValueError(
            f"expected a name in which braces hold a field's path, as in {{shop}}/top, not {text!r}"
        )
    if any(path and path.strip() == "collection" for _, path, _, _ in parts):
        raise ValueError(
            "a view cannot read `collection`: a record that has one is put there alone"
        )
    if text == "*":
        raise ValueError("'*' names no collection")
    return [(fixed, path and path.strip()) for fixed, path, _, _ in parts]
