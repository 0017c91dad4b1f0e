"""From the bytes that an editor saved to plain text."""

from __future__ import annotations

import codecs
import os
import re
import stat
import unicodedata
from pathlib import Path

from smp.errors import ModelError, Place
from smp.model import limits

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_OTHER_FORMATS = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook, a word processor's document or an archive",
    (b"{\\rtf",): "rich text",
    (b"%PDF",): "a PDF document",
}
_SAVE_AS_TEXT = "Save a model as plain text, and a table as CSV, in UTF-8."
_FENCE = re.compile(r"\ufeff?(\s*)```\w*")
_ODD_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
_LINE_ENDS = re.compile("\r\r?\n|[\r\x0c\x85\u2028\u2029]")
_CONTROL = re.compile("[\x00-\x08\x0b\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def read_text(path: Path, origin: str) -> str:
    try:
        if not (stat.S_ISREG(mode := path.stat().st_mode) or stat.S_ISFIFO(mode)):
            raise ModelError("this is a device, not a file", Place(origin), "Give the path of a model file.")
        with open(path, "rb", opener=_without_waiting if stat.S_ISFIFO(mode) else None) as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise ModelError(f"cannot be read: {error.strerror}", Place(origin)) from None
    if not data and stat.S_ISFIFO(mode):
        raise ModelError("nothing writes to this pipe", Place(origin), "Start the writer first, or give a file.")
    if len(data) > limits.FILE_BYTES:
        raise ModelError(
            f"the file is larger than the limit of {limits.FILE_BYTES // 10**6} MB",
            Place(origin),
            "A large model is shorter in the rule form, with variables and rules.",
        )
    text = _decoded(data, origin)
    # A block copied from a page of Markdown keeps its fences. Emptying them keeps the line numbers.
    if (opening := _FENCE.match(text)) and text.rstrip().endswith("```"):
        return opening[1] + text.rstrip()[opening.end() : -3]
    return text


def _without_waiting(path: str, flags: int) -> int:
    """Opening a pipe that has no writer would wait for ever."""
    descriptor = os.open(path, flags | os.O_NONBLOCK)
    os.set_blocking(descriptor, True)
    return descriptor


def _decoded(data: bytes, origin: str) -> str:
    for marks, kind in _OTHER_FORMATS.items():
        if data.startswith(marks):
            raise ModelError(f"this is {kind}, not a text file", Place(origin), _SAVE_AS_TEXT)
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    # In UTF-16 every second byte of plain letters is 0; a stray 0 in other text is a control character.
    if not encodings and data.count(0) > len(data) // 4:
        encodings = ["utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            if encoding == "utf-8" and _is_mostly_utf8(data):
                place = Place(origin, data.count(b"\n", 0, error.start) + 1)
                raise ModelError("this line is not in UTF-8, as others are", place, _SAVE_AS_TEXT) from None
    raise ModelError("this is not a text file", Place(origin), _SAVE_AS_TEXT)


def _is_mostly_utf8(data: bytes) -> bool:
    """Text in a code page is valid UTF-8 only here and there, by chance."""
    text = data.decode("utf-8", "replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return data.startswith(codecs.BOM_UTF8) or beyond_ascii >= 2 * text.count("\ufffd")


def tidied(text: str, origin: str) -> str:
    """One kind of line end, of space and of accented letter, and no invisible characters."""
    text = _INVISIBLE.sub("", _ODD_SPACES.sub(" ", _LINE_ENDS.sub("\n", text.rstrip("\x1a"))))
    if found := _CONTROL.search(text):
        raise ModelError(
            f"the text holds the control character U+{ord(found[0]):04X}",
            Place(origin, text.count("\n", 0, found.start()) + 1),
            "Remove it, or save the file as plain text in UTF-8.",
        )
    return unicodedata.normalize("NFC", text)
