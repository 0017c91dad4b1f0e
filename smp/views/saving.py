"""Picking a file's format by its name, and turning a matplotlib figure into bytes."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smp.errors import ModelError
from smp.files import check_target

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURES = ("svg", "png", "pdf")
# What journals ask of line art. A very large picture gets fewer dots, to stay within this many pixels.
_DPI, _MOST_PIXELS = 300, 40e6
# No dates, so that the same picture is the same file.
_METADATA: dict[str, dict[str, Any]] = {
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": {"CreationDate": None},
    "png": {},
}


def format_of(path: str | os.PathLike[str], formats: Sequence[str], what: str, protected: Iterable[Path] = ()) -> str:
    """The format that a path asks for, once it is known that the path can be written."""
    suffix = check_target(path, protected).suffix.lower().removeprefix(".")
    if suffix not in formats:
        endings = f"{', '.join(f'.{each}' for each in formats[:-1])} or .{formats[-1]}"
        raise ModelError(f"cannot write {what} as '{path}'", fix=f"End the name with {endings}.")
    return suffix


def figure_bytes(figure: Figure, kind: str) -> bytes:
    import matplotlib

    from smp.views.fonts import missing_glyphs_allowed

    width, height = figure.get_size_inches()
    dpi = min(_DPI, (_MOST_PIXELS / (width * height)) ** 0.5, 30_000 / max(width, height))
    buffer = io.BytesIO()
    # Type 42 is TrueType; publishers refuse the default, Type 3.
    settings: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "smp", "savefig.bbox": None}
    with matplotlib.rc_context(settings), missing_glyphs_allowed():
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=_METADATA[kind], facecolor="white")
    return buffer.getvalue()
