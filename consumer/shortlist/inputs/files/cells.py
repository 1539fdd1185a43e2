"""What spreadsheets do to the cells of a table."""

import logging
import re
from collections import Counter
from collections.abc import Mapping, Sequence

from shortlist.events import InvalidEvent, shown
from shortlist.inputs.files.text import UnreadableFile
from shortlist.inputs.mapping.fields import FieldMap
from shortlist.inputs.mapping.texts import (
    USUAL_SEPARATORS,
    as_number,
    looks_like_list,
    separator_mark,
)

log = logging.getLogger(__name__)

#: How many of a table's first rows are looked at before any is read as an event.
SAMPLE_ROWS = 200

_DECIMAL_COMMA = re.compile(r"-?\d+,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
_ROUNDED = re.compile(r"\d[.,]\d+E\+\d\d|\dE\+\d\d")
SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!)")
_POINT_ZERO = re.compile(r"\d+\.0")
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?", re.IGNORECASE)
# As database clients export it.
_NULLS = ("NULL", "null", "\\N")


def check_separator(column: str, cells: Sequence[str], separator: str) -> None:
    """Stop if no cell of a sample has the separator, and many have another."""
    plain = [cell for cell in cells if cell and not looks_like_list(cell)]
    if separator == "none" or any(separator_mark(separator) in cell for cell in plain):
        return
    suspects = {
        repr(mark): [cell for cell in plain if mark in cell] for mark in (*USUAL_SEPARATORS, "\n")
    }
    # Names have spaces too, but are seldom three words long, and are not numbers.
    spaced = [cell for cell in plain if cell.count(" ") > 1 or re.fullmatch(r"\d+ \d+", cell)]
    suspects["space"] = spaced if 2 * len(spaced) > len(plain) else []
    for other, examples in suspects.items():
        if examples and 5 * len(examples) >= len(plain):
            raise UnreadableFile(
                f"the items in the column {column!r} are not divided by {separator!r}, as in"
                f" {shown(examples[0])}. Give --separator {other}, or --separator none if each"
                " cell is one item"
            )


def check_one_row_each(fields: FieldMap, sample: Mapping[str, Sequence[str]]) -> None:
    """Stop if a sample has a row for each item of an element, since only the last would count."""
    columns = [sample.get(path, ()) for path in fields.covers_paths]
    separator = fields.separator or ","
    if fields.paths["op"] in sample or any(
        looks_like_list(cell) or (separator != "none" and separator_mark(separator) in cell)
        for cells in columns
        for cell in cells
    ):
        return
    ids = sample.get(fields.paths["id"], ())
    names = sample.get(fields.paths["collection"], [""] * len(ids))
    distinct_rows = dict.fromkeys(zip(ids, names, *columns, strict=False))
    rows_of = Counter((id, name) for id, name, *_ in distinct_rows if id)
    replaced = rows_of.total() - len(rows_of)
    if not replaced:
        return
    [((id, _), _)] = rows_of.most_common(1)
    cause = (
        f"the id {shown(id)} has several rows with an item each, and a row replaces those before"
        " it. To combine them, put all of an element's items in one cell"
    )
    if 5 * replaced >= len(ids):
        raise UnreadableFile(f"{cause}; if only the last should count, give --rows")
    log.warning("In this table %s", cause)


class SpreadsheetHabits:
    """Undoes what can be undone beyond doubt, and refuses the rest."""

    def __init__(
        self, fields: FieldMap, delimiter: str, sample: Mapping[str, Sequence[str]]
    ) -> None:
        self._id = fields.paths["id"]
        self._payloads = (*fields.covers_paths, fields.paths["vector"], fields.paths["data"])
        self._identity = (self._id, fields.paths["collection"])
        self._names = (*self._identity, *fields.covers_paths)
        compared = {
            condition.path
            for condition in fields.conditions
            if as_number(condition.operands[0]) is not None
        }
        self._numbers = {fields.paths["score"], *compared.difference(self._names)}
        if len(fields.vector_paths) > 1:
            self._numbers.update(fields.vector_paths)
        for column in self._names:
            cells = [cell for cell in sample.get(column, ()) if cell]
            if cells and all(map(_POINT_ZERO.fullmatch, cells)):
                log.warning(
                    "The column %r has whole numbers saved as floats. They are read as they stand,"
                    " so %s is not the same as %s",
                    column,
                    cells[0],
                    cells[0][:-2],
                )
        # 1,234 alone could be either, so the columns' other numbers decide.
        self._decimal_commas = delimiter != "," and any(
            _DECIMAL_COMMA.fullmatch(cell) and not _THOUSANDS.fullmatch(cell)
            for column in self._numbers
            for cell in sample.get(column, ())
        )

    def undo(self, record: dict[str, str | None]) -> dict[str, str | None]:
        for column, value in record.items():
            if value in _NULLS and column not in self._identity:
                record[column] = None
        for column in self._names:
            cell = record.get(column) or ""
            if _ROUNDED.fullmatch(cell):
                raise InvalidEvent(
                    f"{column}: a spreadsheet has rounded this to {cell}; format the column as text"
                )
            if SPREADSHEET_ERROR.fullmatch(cell):
                raise InvalidEvent(f"{column}: {cell} is a spreadsheet's error")
        if _TOTAL.fullmatch(record.get(self._id) or "") and not any(
            map(record.get, self._payloads)
        ):
            raise InvalidEvent(f"{self._id}: this is a row of totals, not an element")
        for column in self._numbers if self._decimal_commas else ():
            cell = record.get(column) or ""
            if _DECIMAL_COMMA.fullmatch(cell):
                record[column] = cell.replace(",", ".")
            elif _THOUSANDS.fullmatch(cell):
                raise InvalidEvent(
                    f"{column}: in a file with decimal commas, {cell} may be thousands;"
                    " save it with no thousands separator"
                )
        return record
