"""Tables as CSV, in which text stays text and numbers keep every digit."""

from __future__ import annotations

import csv
import io
import math
import numbers
import re
from collections.abc import Iterable

import numpy as np

# A spreadsheet runs a cell that starts with one of these signs, also after blanks or in their wide forms.
# One that splits at semicolons or tabs starts a new cell after each, and after a line break.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])""")


def csv_text(header: Iterable[object], rows: Iterable[Iterable[object]]) -> str:
    """None and NaN are empty cells. Text that a spreadsheet would run gets an apostrophe in front."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return "" if math.isnan(value) else repr(float(value) + 0.0)
    return _FORMULA.sub(r"\1'", str(list(value) if isinstance(value, tuple) else value))
