"""Finds files, checks their size and decodes them."""

import codecs
import os
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path, PureWindowsPath
from typing import TextIO

from ...models.declaration.errors import InputError

MAX_LINE = 100_000
CHUNK = 1 << 18
_WINDOWS_BYTES = "satsweep-cp1252"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain xlsx or CSV",
    b"PK\x03\x04": "a zip archive or an office document. Save it as text",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"%PDF-": "a PDF document. Save its contents as text",
    b"{\\rtf": "rich text. Save it as plain text",
}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS_BYTES, _as_windows_1252)


def resolve_path(text: str, base: Path) -> Path:
    """The path that `text` names, seen from the folder `base`. Either slash separates folders."""
    if "\0" in text:
        raise InputError(f"{text!r} is not a path: it holds a NUL character.")
    if "://" in text:
        raise InputError(f"{text} is an address. Download the file and give its path.")
    if os.name != "nt" and "\\" in text and os.path.lexists(base / text):
        return base / text
    if os.name != "nt" and PureWindowsPath(text).is_absolute() and not text.startswith("/"):
        raise InputError(
            f"{text} is a Windows path, which this machine does not have. "
            f"Give the path relative to {base}."
        )
    try:
        return base / Path(text.replace("\\", "/")).expanduser()
    except RuntimeError:  # "~name" with no such user is an ordinary name
        return base / text.replace("\\", "/")


def first_bytes(path: Path, limit: int, what: str) -> bytes:
    """The start of a file, once it is seen to be readable and at most `limit` bytes long."""
    try:
        if not path.exists():
            raise InputError(f"There is no file {path}.{_similar_file(path)}")
        if not path.is_file():
            raise InputError(f"{path} is a folder or a device. Name a file.")
        if (size := path.stat().st_size) > limit:
            raise InputError(
                f"{path} is {size / 1e6:,.1f} MB; the limit for {what} is {limit / 1e6:,.0f} MB."
            )
        with path.open("rb") as file:
            return file.read(4096)
    except (OSError, UnicodeError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None


def _similar_file(path: Path) -> str:
    names = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    folded = {unicodedata.normalize("NFC", name).casefold(): name for name in names}
    close = get_close_matches(path.name.casefold(), folded, n=1, cutoff=0.8)
    return f" Did you mean {folded[close[0]]}?" if close else ""


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


@contextmanager
def open_text(path: Path, start: bytes, encoding: str | None = None) -> Iterator[TextIO]:
    """Decode by the file's mark, else `encoding`, else as UTF-8 with Windows-1252 where not."""
    for signature, what in _NOT_TEXT.items():
        if start.startswith(signature):
            raise InputError(f"{path} is {what}.")
    codec = _marked_encoding(start) or encoding or "utf-8"
    lenient = codec.startswith("utf-8") and not encoding
    try:
        with path.open(encoding=codec, errors=_WINDOWS_BYTES if lenient else "strict") as file:
            yield file
    except UnicodeError as error:
        reason = getattr(error, "reason", error)
        raise InputError(f"{path} is not valid {codec}: {reason}. Save it as UTF-8.") from None


def decoded(data: bytes, encoding: str = "") -> str:
    """The same for bytes in memory, where those that do not decode need not stop the reading."""
    codec = _marked_encoding(data[:4096]) or encoding or "utf-8"
    return data.decode(codec, _WINDOWS_BYTES if codec.startswith("utf-8") else "replace")


def line_chunks(file: TextIO, where: str) -> Iterator[list[str]]:
    count = 0
    while text := file.read(CHUNK):
        text += file.readline(MAX_LINE + 1)
        lines = text.replace("\ufeff", "").removesuffix("\n").split("\n")
        # A line past the limit would leave some stretch of half that length with no end in it.
        stretches = range(0, len(text) - MAX_LINE // 2 + 1, MAX_LINE // 2)
        unbroken = any(text.find("\n", at, at + MAX_LINE // 2) < 0 for at in stretches)
        if unbroken and max(map(len, lines)) > MAX_LINE:
            line = count + 1 + next(i for i, line in enumerate(lines) if len(line) > MAX_LINE)
            raise InputError(f"{where} {line} is longer than the limit of {MAX_LINE:,} characters.")
        count += len(lines)
        yield lines


def encoding_is_assumed(path: Path, start: bytes) -> bool:
    """Whether some bytes of the file can only be read by taking them for Windows-1252."""
    try:
        with path.open(encoding=_marked_encoding(start) or "utf-8") as file:
            while file.read(1 << 20):
                pass
    except UnicodeError:
        return True
    return False
