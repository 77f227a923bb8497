"""What a run's algorithms printed and recorded."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

from mlls_dist.methods.recorder import Recorded

LOG_BYTES = 1 << 16  # of a longer log, the first and the last half of this are kept


class Log(NamedTuple):
    kept: bytes = b""
    left_out: int = 0  # bytes, from the middle

    def then(self, later: "Log") -> "Log":
        both, half = self.kept + later.kept, LOG_BYTES // 2
        kept = both if len(both) <= LOG_BYTES else both[:half] + both[-half:]
        return Log(kept, self.left_out + later.left_out + len(both) - len(kept))

    @property
    def text(self) -> str:
        gap = f"\n[{self.left_out:,} bytes left out]\n".encode() if self.left_out else b""
        return (self.kept[: LOG_BYTES // 2] + gap + self.kept[LOG_BYTES // 2 :]).decode(errors="replace")


class Notes(NamedTuple):
    log: Log = Log()
    records: Sequence[tuple[int, Recorded]] = ()  # with their islands
    last: Mapping[int, Sequence[Recorded]] = {}  # by island: the last values that are not among those

    def then(self, later: "Notes") -> Self:
        records = [*self.records, *later.records] if later.records else self.records
        return type(self)(self.log.then(later.log), records, {**self.last, **later.last})

    def rows(self) -> list[tuple[int, Recorded]]:
        """In an order that the slices play no part in."""
        rows = [*self.records, *((island, one) for island, last in self.last.items() for one in last)]
        return sorted(rows, key=lambda row: (row[0], row[1].name))
