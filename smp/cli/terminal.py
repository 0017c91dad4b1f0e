"""The command's side of the terminal: results out, progress and notices aside, whatever the encoding."""

from __future__ import annotations

import codecs
import io
import json
import sys
import time
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from smp import progress
from smp.results.tables import Result, as_text, printable

if TYPE_CHECKING:
    from rich.progress import Progress

# Work shorter than this shows no progress, and never loads the code that draws it.
_QUIET_SECONDS = 1.0
# Off a terminal, progress is a plain line this often.
_LINE_SECONDS = 10.0


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    """λ becomes 'lambda' on a terminal that has no Greek; anything else an escape."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    words = unicodedata.name(character, "").split()
    if words[:1] == ["GREEK"]:
        letter = words[-1].lower().replace("lamda", "lambda")
        return letter.capitalize() if "CAPITAL" in words else letter, error.start + 1
    return ascii(character)[1:-1], error.start + 1


def prepare_streams() -> None:
    codecs.register_error("smp", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="smp")


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr)


def show(result: Result, as_json: bool) -> None:
    print(json.dumps(result.to_json(), indent=2, allow_nan=False) if as_json else as_text(result._blocks()))
    sys.stdout.flush()
    tell_notices(result)


def tell_notices(result: object) -> None:
    for notice in getattr(result, "notices", ()):
        tell(f"Note: {notice}")


class _Display:
    def __init__(self) -> None:
        self.due = time.monotonic() + (_QUIET_SECONDS if sys.stderr.isatty() else _LINE_SECONDS / 2)
        self.bar: Progress | None = None
        self.task: Any = None

    def __call__(self, task: str, share: float | None) -> None:
        if time.monotonic() < self.due:
            return
        if not sys.stderr.isatty():
            self.due = time.monotonic() + _LINE_SECONDS
            tell(task if share is None else f"{task} ({share:.0%})")
            return
        if self.bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

            columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
            self.bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
            self.task = self.bar.add_task(task, total=None)
            self.bar.start()
        self.bar.tasks[0].total = None if share is None else 1.0
        self.bar.update(self.task, description=task, completed=min(share or 0, 0.999))


@contextmanager
def working() -> Iterator[None]:
    """Show the progress of whatever runs inside, if it takes long."""
    display = _Display()
    try:
        with progress.listening(display):
            yield
    finally:
        if display.bar:
            display.bar.stop()
