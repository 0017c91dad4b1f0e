"""Writing an output file: all of it or none of it, and never over a model."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

from smp.errors import ModelError


def check_target(path: str | os.PathLike[str], protected: Iterable[Path] = ()) -> Path:
    """Refuse a path that cannot be written, before any long work is done for it."""
    target = Path(path)
    try:
        if target.is_dir():
            raise ModelError(f"cannot write '{target}': it is a folder", fix="Give the name of a file.")
        if not target.parent.is_dir():
            raise ModelError(
                f"cannot write '{target}': there is no folder '{target.parent}'", fix="Create the folder first."
            )
        if target.exists() and any(source.exists() and target.samefile(source) for source in protected):
            raise ModelError(f"'{target}' is the model's own file, and is not overwritten", fix="Choose another name.")
        if not os.access(target if target.exists() else target.resolve().parent, os.W_OK):
            raise ModelError(f"cannot write '{target}': it is read-only", fix="Choose another name or folder.")
    except OSError as error:
        raise ModelError(f"cannot write '{target}': {error.strerror}") from None
    except (ValueError, RuntimeError) as error:  # a null character, or a loop of links
        raise ModelError(f"cannot write '{target}': {error}") from None
    return target


def write_file(path: str | os.PathLike[str], content: str | bytes, protected: Iterable[Path] = ()) -> None:
    """The content goes to a temporary file beside the target, which then takes its place."""
    target = check_target(path, protected)
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    try:
        if target.exists() and not target.is_file():
            target.write_bytes(data)  # a device or a pipe
            return
        target = target.resolve()
        draft = target.with_name(f".smp-{secrets.token_hex(6)}.part")
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(f"cannot write '{path}': {error.strerror}") from None
