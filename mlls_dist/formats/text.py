"""The one place where users' files become text."""

import codecs
import io
import json
from collections import Counter
from pathlib import Path
from typing import Any, BinaryIO

from mlls_dist.errors import InputError
from mlls_dist.formats.retrying import retrying

MAX_FILE_BYTES = 1 << 30  # also of what a packed file unpacks to
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, most_bytes: int = MAX_FILE_BYTES) -> str:
    return decode(read_bytes(path, most_bytes))


def read_bytes(path: Path, most_bytes: int = MAX_FILE_BYTES) -> bytes:
    def read() -> bytes:
        _check_length(path.stat().st_size, most_bytes)
        with path.open("rb") as file:
            return read_stream(file, most_bytes)

    try:
        return retrying(read)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path") from None


def read_stream(file: BinaryIO, most_bytes: int = MAX_FILE_BYTES) -> bytes:
    """A pipe does not tell its length beforehand."""
    data = io.BytesIO()
    while piece := file.read(1 << 20):
        data.write(piece)
        _check_length(data.tell(), most_bytes)
    return data.getvalue()


def _check_length(length: int, most_bytes: int) -> None:
    if length > most_bytes:
        raise InputError(f"the file is over the limit of {most_bytes >> 20:,} MB; split it")


def marked_encoding(data: bytes) -> str | None:
    """What a byte-order mark says, or the zeros that UTF-16 has in every other byte of Latin text."""
    if encoding := next((name for mark, name in _MARKS.items() if data.startswith(mark)), None):
        return encoding
    zeros = (data[0:8:2].count(0), data[1:8:2].count(0))
    return {(0, 4): "utf-16-le", (4, 0): "utf-16-be"}.get(zeros)


def decode(data: bytes, encoding: str | None = None) -> str:
    """With any line ends. Without `encoding`, what the file marks, or else UTF-8."""
    encoding = encoding or marked_encoding(data) or "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line} is not {encoding.upper()} text; save the file as UTF-8") from None
    if "\0" in text[:8]:
        raise InputError("this is no text file; save it as UTF-8")
    # Old Windows programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        ends_early = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        advice = "the file seems to be cut off" if ends_early else "look for a missing or extra comma or quote"
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}); {advice}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("not usable JSON: it nests too deeply or holds a number with thousands of digits") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {key!r} stands twice in one object; keep one")
    return table
