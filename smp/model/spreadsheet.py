"""A table of transitions, as a spreadsheet saves it, to the tree of a model file."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from smp.errors import ModelError, Place, suggest
from smp.model import limits
from smp.model.document import Items, Scalar, Table, Tree
from smp.model.sections import TRANSITION_KEYS, arrow_key
from smp.model.text import tidied

SUFFIXES = (".csv", ".tsv")
_HEADINGS = {
    **{key: key for key in ("from", "to", "law", *TRANSITION_KEYS)},
    **dict.fromkeys(("source", "from state", "source state", "origin", "state", "current state"), "from"),
    **dict.fromkeys(("target", "to state", "target state", "destination", "next", "next state"), "to"),
    **dict.fromkeys(("distribution", "holding time", "after"), "law"),
    **dict.fromkeys(("p", "prob"), "probability"),
    "transition rate": "rate",
}
_NOTES = re.compile(r"(note|comment|remark|description|label|reference|meaning|cause|unnamed:).*|#.*|id|no\.?|index")
# A heading may name the time unit, as in 'rate (1/h)'. A scale, as in 'rate (per 1000 h)', matches nothing.
_PER_TIME = re.compile(r"(.*rate) ?[(\[]?(?:per |1?/ ?)([^\W\d]+)[)\]]?")
_TITLE_ROWS = 50
_DECIMAL_COMMA = re.compile(r"(\d+|[1-9]\d{0,2}(?:[. '’]\d{3})+),\d+([eE][-+−]?\d+| ?%)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:(?:[, '’]\d{3})+\.\d+|(?:[ '’]\d{3})+|(?:,\d{3}){2,})")
_DOUBTFUL = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_Row = dict[str, Scalar]


def parse_table(text: str, origin: str) -> Tree:
    lines = tidied(text, origin).split("\n")
    if len(lines) > limits.ENTRIES // 2:
        raise ModelError(f"the table is past the limit of {limits.ENTRIES // 2:,} rows", Place(origin))
    if (layout := _layout(lines)) is None:
        fix = "Put a row such as from,to,rate above the transitions, and give each transition a row."
        raise ModelError("the table has no header with the columns 'from' and 'to'", Place(origin, 1, lines[0]), fix)
    delimiter, start = layout
    header, *body = _records(lines, start, delimiter, origin)
    columns, unit = _columns(header)
    headings = [cell.text for cell in header]
    body = [cells for cells in body if any(cell.text for cell in cells) and [c.text for c in cells] != headings]
    target = columns.index("to")
    targets = {cells[target].text for cells in body if len(cells) > target}
    # A line that starts with # is a comment, unless that is the name of a state.
    body = [cells for cells in body if not (cells[0].text or "").startswith("#") or cells[0].text in targets]
    if not body:
        raise ModelError("the table has no rows under its header", header[0].place, "Add a row for each transition.")
    _refuse_repeats(body)
    sections = _sections(_with_points([_row(cells, columns, delimiter) for cells in body]), Place(origin))
    return _mapping({**sections, "time_unit": Scalar(unit, Place(origin))}, Place(origin))


def has_header(text: str) -> bool:
    return _layout(text.splitlines()) is not None


def _layout(lines: list[str]) -> tuple[str, int] | None:
    """The delimiter and the header's line: the first line that some delimiter splits into 'from' and 'to'."""
    for start, line in islice(((k, line) for k, line in enumerate(lines) if line.strip(" ,;\t")), _TITLE_ROWS):
        for delimiter in ",;\t|":
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                continue
            if {"from", "to"} <= {_HEADINGS.get(_heading(cell)) for cell in cells}:
                return delimiter, start
    return None


def _heading(text: str) -> str:
    return " ".join(text.lower().replace("_", " ").split())


def _records(lines: list[str], start: int, delimiter: str, origin: str) -> Iterator[list[Scalar]]:
    source = (line + "\n" for line in [*lines[start:], ""])
    reader, row = csv.reader(source, delimiter=delimiter, skipinitialspace=True), start
    while row < len(lines):
        try:
            texts = next(reader)
        except csv.Error:
            texts = None
        # The empty line added at the end is swallowed only by a quotation that is never closed.
        if texts is None or start + reader.line_num > len(lines) or any(_is_rows(t, delimiter) for t in texts):
            place = Place(origin, row + 1, lines[row])
            raise ModelError("a quotation mark is not closed, or a cell is too long", place, "Check this row's quotes.")
        cells, column = [], 0
        for text in (" ".join(text.split()) for text in texts):
            found = lines[row].find(text, column)
            place = Place(origin, row + 1, lines[row], max(found, 0), len(text) if found >= 0 else 0)
            cells.append(Scalar(text, place))
            column = max(column, found + len(text))
        yield cells
        row = start + reader.line_num


def _is_rows(text: str, delimiter: str) -> bool:
    """Whether a cell of several lines is really the rows between two stray quotation marks."""
    return any(line.count(delimiter) > 1 and re.search(r"\d", line) for line in text.split("\n")[1:])


def _columns(header: list[Scalar]) -> tuple[list[str], str]:
    """What each column holds ('note' for one that is ignored, '' without a heading), and the time unit."""
    columns: list[str] = []
    unit = ""
    for cell in header:
        name = _heading(cell.text or "")
        if (found := _PER_TIME.fullmatch(name)) and found[1] in _HEADINGS:
            name, unit = found.groups()
        if name in _HEADINGS:
            if _HEADINGS[name] in columns:
                raise ModelError(f"two columns give '{_HEADINGS[name]}'", cell.place, "Rename one of them to 'note'.")
            columns.append(_HEADINGS[name])
        elif _NOTES.fullmatch(name) or not (name or set(columns) - {"note"}):
            columns.append("note")
        elif name:
            fix = suggest(name, dict.fromkeys(_HEADINGS.values()), "columns")
            raise ModelError(f"unknown column '{cell.text}'", cell.place, f"{fix} To skip a column, head it 'note'.")
        else:
            columns.append("")
    if not {"rate", "law", "clock"} & set(columns):
        raise ModelError("the table has no column 'rate' or 'law'", header[0].place.narrowed(0, 0), "Add one.")
    return columns, unit


def _refuse_repeats(body: list[list[Scalar]]) -> None:
    seen: dict[tuple[str | None, ...], int] = {}
    for cells in body:
        place = replace(cells[0].place, width=0)
        if (first := seen.setdefault(tuple(cell.text for cell in cells), place.line)) != place.line:
            fix = "Remove it. If these are two causes, tell them apart in a column 'event' or 'note'."
            raise ModelError(f"this row repeats line {first}", place, fix)


def _row(cells: list[Scalar], columns: list[str], delimiter: str) -> _Row:
    row: _Row = {}
    is_long, columns = len(cells) > len(columns), columns + [""] * (len(cells) - len(columns))
    for k, (column, cell) in enumerate(zip(columns, cells, strict=False)):
        if delimiter == "," and k and columns[k - 1] in ("rate", "probability") and column not in ("from", "to"):
            _refuse_split(cells[k - 1].text or "", cell, column, is_long)
        if cell.text and not column:
            fix = "Give the column a heading, or put a cell that holds the separator in quotes."
            raise ModelError(f"'{cell.text}' stands in a column without a heading", cell.place, fix)
        if cell.text and column != "note":
            row[column] = cell
    for column in ("from", "to"):
        if column not in row:
            fix = "Fill it in. To skip a row, such as a total or a remark, start it with #."
            raise ModelError(f"this row has no '{column}' state", replace(cells[0].place, width=0), fix)
    return row


def _refuse_split(before: str, cell: Scalar, column: str, is_long: bool) -> None:
    """Where commas separate, an unquoted 0,5 falls into two cells."""
    if before.isdigit() and re.fullmatch(r"\d+([eE][-+]?\d+|%)?", text := cell.text or ""):
        is_sound = (column, text) == ("probability", "1") or (column, before) == ("rate", "1")
        if not is_sound or before == "0" or is_long:
            fix = f"Write {before}.{text} for a decimal comma, or {before}.0 if these are two cells."
            raise ModelError(f"the comma in '{before},{text}' may be a decimal comma or a separator", cell.place, fix)


def _with_points(rows: list[_Row]) -> list[_Row]:
    """Numbers without thousands separators. One such as 1,500 is read as the table's other numbers suggest."""
    cells = [(row, key, row[key].text or "") for row in rows for key in ("rate", "probability") if key in row]
    sure = [text for _, _, text in cells if not _DOUBTFUL.fullmatch(text)]
    commas = any(_DECIMAL_COMMA.fullmatch(text) for text in sure)
    points = any("." in text and not _DECIMAL_COMMA.fullmatch(text) for text in sure)
    for row, key, text in cells:
        if _DOUBTFUL.fullmatch(text) and commas and "." in text:
            raise ModelError(
                f"in a table with decimal commas, the point in '{text}' may be a thousands separator",
                row[key].place,
                f"Write {text.replace('.', '')} or {text.replace('.', ',')}.",
            )
        if _DECIMAL_COMMA.fullmatch(text) and (not _DOUBTFUL.fullmatch(text) or (commas and not points)):
            row[key] = replace(row[key], text=re.sub("[. '’]", "", text).replace(",", "."))
        elif _GROUPED.fullmatch(text):
            row[key] = replace(row[key], text=re.sub("[, '’]", "", text))
    return rows


def _mapping(entries: dict[str, Tree], place: Place) -> Table:
    return Table(entries, place, {key: Scalar(key, entry.place) for key, entry in entries.items()})


def _sections(rows: list[_Row], place: Place) -> dict[str, Tree]:
    """A law belongs to the row's clock; in a row without a clock it is the holding time."""
    arrows: dict[str, list[Tree]] = {}
    clocks: dict[str, Scalar] = {}
    for row in rows:
        source, target = row.pop("from"), row.pop("to")
        if "law" in row and "clock" not in row:
            row["after"] = row.pop("law")
        elif law := row.pop("law", None):
            first = clocks.setdefault(name := row["clock"].text or "", law)
            if (first.text or "").replace(" ", "") != (law.text or "").replace(" ", ""):
                fix = "Give a clock's law once, or use two clocks."
                raise ModelError(f"the clock '{name}' has another law on line {first.place.line}", law.place, fix)
        whole = replace(source.place, width=0)
        arrows.setdefault(arrow_key(source, target), []).append(_mapping({**row}, whole))
    causes = {key: Items(tuple(each), each[0].place) if each[1:] else each[0] for key, each in arrows.items()}
    return {"clocks": _mapping({**clocks}, place), "transitions": _mapping(causes, place)}
