"""The codes of items, resources or families, as the other tables refer to them."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property

from mlls_dist.errors import suggestion
from mlls_dist.formats.cells import plain_text
from mlls_dist.formats.tables.grid import tidy
from mlls_dist.formats.tables.names import key_of

_LABELLED = re.compile(r"\[(.+?)\]\s")  # Odoo's `[code] name`


class Codes:
    def __init__(self, kind: str, names: Sequence[str] | None, restores_zeros: bool = False) -> None:
        """Without `names`, as when their own table cannot be read, any code will do."""
        self.kind = kind
        self.names = list(names or ())
        self.is_open = names is None
        self._restores_zeros = restores_zeros
        self._index = {name: i for i, name in enumerate(self.names)}

    def find(self, text: str) -> int | None:
        if (found := self._index.get(text)) is not None:
            return found
        if self.is_open:
            self.names.append(text)
            return self._index.setdefault(text, len(self._index))
        code = _code_in(plain_text(text))  # a CSV file that was saved as a workbook keeps its escapes
        if (found := self._index.get(code, self._tidied.get(text, self._unlabelled.get(code)))) is not None:
            return found
        return self._unpadded.get(code) if self._restores_zeros else None

    def find_in_any_case(self, text: str) -> int | None:
        found = self.find(text)
        return self._folded.get(_fold(_code_in(text))) if found is None else found

    def may_mean(self, text: str) -> bool:
        """Whether it is one of them, but perhaps for case, leading zeros, punctuation or words that follow."""
        code = _code_in(text)
        return self.find(text) is not None or not self._bare.isdisjoint(map(_bare, (code, *code.split()[:1])))

    def unknown(self, text: str) -> str:
        code, kinds = _code_in(text), "families" if self.kind == "family" else f"{self.kind}s"
        if (padded := self._unpadded.get(code.lstrip("0"))) is not None:
            advice = f"a spreadsheet may have dropped the zeros of {self.names[padded]!r}; format the column as text"
        elif (folded := self.find_in_any_case(code)) is not None:
            advice = f"did you mean {self.names[folded]!r}?"
        elif not (advice := suggestion(code, self.names)).startswith("did you mean"):
            advice = f"correct it, or add it to the {kinds}"
        return f"{code!r:.60} is not among the {kinds}; {advice}"

    @cached_property
    def _bare(self) -> set[str]:
        return {_bare(_code_in(name)) for name in self.names}

    @cached_property
    def _tidied(self) -> dict[str, int | None]:
        return _unique(list(map(tidy, self.names)))

    @cached_property
    def _unlabelled(self) -> dict[str, int | None]:
        return _unique(list(map(_code_in, self.names)))

    @cached_property
    def _folded(self) -> dict[str, int | None]:
        return _unique(list(map(_fold, self.names)))

    @cached_property
    def _unpadded(self) -> dict[str, int | None]:
        return _unique([name.lstrip("0") if name.isdecimal() else "" for name in self.names])


def _code_in(text: str) -> str:
    labelled = _LABELLED.match(text)
    return labelled[1].strip() if labelled else text


def _bare(code: str) -> str:
    return key_of(code).lstrip("0")


def _fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _unique(spellings: Sequence[str]) -> dict[str, int | None]:
    """Where each spelling stands, or None if two codes share it."""
    found: dict[str, int | None] = {"": None}
    for i, spelling in enumerate(spellings):
        found[spelling] = None if spelling in found else i
    return found
