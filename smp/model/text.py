"""From the bytes that an editor saved to plain text."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from smp.errors import ModelError, Place
from smp.model import limits

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_ODD_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_LINE_ENDS = re.compile("\r\r?\n|[\r\x0c\x85\u2028\u2029]")
_CONTROL = re.compile("[\x00-\x08\x0b\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def read_text(path: Path, origin: str) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise ModelError(f"cannot be read: {error.strerror}", Place(origin)) from None
    if len(data) > limits.FILE_BYTES:
        raise ModelError(
            f"the file is larger than the limit of {limits.FILE_BYTES // 10**6} MB",
            Place(origin),
            "A large model is shorter in the rule form, with variables and rules.",
        )
    return _decoded(data, origin)


def _decoded(data: bytes, origin: str) -> str:
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data:
        encodings = ["utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise ModelError("this is not a text file", Place(origin), "Save it as plain text, in UTF-8.")


def tidied(text: str, origin: str) -> str:
    """One kind of line end and of space, and no invisible characters."""
    text = _INVISIBLE.sub("", _ODD_SPACES.sub(" ", _LINE_ENDS.sub("\n", text.rstrip("\x1a"))))
    if found := _CONTROL.search(text):
        raise ModelError(
            f"the text holds the control character U+{ord(found[0]):04X}",
            Place(origin, text.count("\n", 0, found.start()) + 1),
            "Remove it, or save the file as plain text in UTF-8.",
        )
    return text
