"""The command's side of the terminal: results out, progress and notices aside, whatever the encoding."""

from __future__ import annotations

import codecs
import io
import json
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

from smp import progress
from smp.errors import ModelError, spelled_out
from smp.results.tables import Result, as_text, printable

if TYPE_CHECKING:
    from rich.progress import Progress

# Work shorter than this shows no progress, and never loads the code that draws it.
_QUIET_SECONDS = 1.0
# Off a terminal, progress is a plain line this often.
_LINE_SECONDS = 10.0
_SIGNS = {"→": "->", "−": "-", "–": "-", "—": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "≠": "!=", "±": "+/-"}
_SIGNS |= {"∞": "inf", "²": "^2", "³": "^3", "“": '"', "”": '"', "‘": "'", "’": "'"}


def _in_ascii(error: UnicodeError) -> tuple[str, int]:
    """λ becomes 'lambda' on a terminal that has no Greek; what has no such spelling becomes an escape."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    text = _SIGNS.get(character) or spelled_out(character)
    return text if text.isascii() else ascii(character)[1:-1], error.start + 1


def prepare_streams() -> None:
    tell_once.cache_clear()
    codecs.register_error("smp", _in_ascii)
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # closed before the start
            setattr(sys, name, stream := io.TextIOWrapper(io.FileIO(os.devnull, "w")))
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="smp")


def emit(text: str) -> None:
    """Print a result. A reader that closes the pipe has what it wanted; any other failure is an error."""
    try:
        print(text, flush=True)
    except OSError as error:
        # Python would try again when it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise ModelError(f"cannot write the output: {error.strerror}") from None


def tell(text: str) -> None:
    try:
        print(printable(text), file=sys.stderr)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def show(result: Result, as_json: bool) -> None:
    emit(json.dumps(result.to_json(), indent=2, allow_nan=False) if as_json else as_text(result._blocks()))
    tell_notices(result)


def tell_notices(result: object) -> None:
    for notice in getattr(result, "notices", ()):
        tell_once(notice)


@cache
def tell_once(notice: str) -> None:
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
