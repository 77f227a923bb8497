"""The one place where users' files become text."""

import codecs
import json
from collections import Counter
from pathlib import Path
from typing import Any

from mlls_dist.errors import InputError

MAX_FILE_BYTES = 1 << 30
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path) -> str:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"the file is over the limit of {MAX_FILE_BYTES >> 20} MB")
        return decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path") from None


def decode(data: bytes) -> str:
    """UTF-8, or what a byte-order mark says, with any line ends."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not {encoding.upper()} text; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError("this is no text file, or UTF-16 without a byte-order mark; save it as UTF-8")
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
