"""Each set's files, its public copies and its authors."""

import hashlib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple

MAX_FILE_BYTES = 1 << 20  # far above any file of the sets
_GITHUB = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class BenchmarkSet:
    name: str
    holds: str
    credit: str
    checksums: Mapping[str, str]  # by path in the set's folder
    copies: tuple[str, ...]  # addresses, each pinned to a commit
    folders: Mapping[str, str] = field(default_factory=dict)  # what the copies call our folders


class Survey(NamedTuple):
    """What a folder has of a set, by path."""

    intact: list[str]
    missing: list[str]
    changed: list[str]


@cache
def catalogue() -> dict[str, BenchmarkSet]:
    dj2000 = BenchmarkSet(
        "dj2000",
        "176 uncapacitated instances: dj2000/small (96), dj2000/medium (40) and dj2000/large (40)",
        "Dellaert and Jeunet (2000), International Journal of Production Research 38(5), 1083-1099",
        _checksums("dj2000"),
        (
            f"{_GITHUB}/SandraAlhaddad/GeneticAlgo_LOTSIZING/d037157704312544763bc607145075a7be7aa20c/MLULSPinstances",
            f"{_GITHUB}/s4boys/KI-GA/99db47a9d22c1dc95d20f95d57d998f24c071a3e/GenetischerAlgorithmus/MLULSPinstances",
        ),
        {"small": "Phase1", "medium": "Phase2", "large": "Phase3"},
    )
    td1996 = BenchmarkSet(
        "td1996",
        "40 capacitated instances",
        "Tempelmeier and Derstroff (1996), Management Science 42(5), 738-757",
        _checksums("td1996"),
        (
            f"{_GITHUB}/Simon-Thevenin/StochasticMRP/fe433986d22a4126769b9d3ae25c6ace11b8c1c4/Instances/TempleMeierFiles",
        ),
    )
    stadtler = BenchmarkSet(
        "stadtler",
        "512 instances with tight capacity: stadtler/A, stadtler/B, stadtler/C and stadtler/D",
        "Stadtler (2003), Operations Research 51(3), 487-502",
        _checksums("stadtler"),
        (f"{_GITHUB}/ZhuangHaoCheng/MLCLSPSB_Instance/9d45389449e08a1b5249ef838e03e735cc0eb4ca",),
    )
    multilsb = BenchmarkSet(
        "multilsb",
        "120 instances with backlog and setup families: multilsb/SET1 to multilsb/SET4",
        "Akartunali and Miller (2009), European Journal of Operational Research 193(2), 396-411",
        _checksums("multilsb"),
        (
            f"{_GITHUB}/MichaelSimois/mlclsplb_eerm/e77331b8e8eb93db6dbbd749180afa714e7a8d01"
            "/numerical_experiments/research_data/raw_data/multilsb",
        ),
    )
    return {one.name: one for one in (dj2000, td1996, stadtler, multilsb)}


def with_line_feeds(content: bytes) -> bytes:
    return re.sub(rb"\r\r?\n|\r", b"\n", content)  # converting a Windows file again doubles its CR


def checksum(content: bytes) -> str:
    """Blind to the kind of line ends, and to those (or a Ctrl-Z) that close the file."""
    return hashlib.sha256(with_line_feeds(content).rstrip(b"\n\x1a")).hexdigest()


def read_if_intact(path: Path, expected: str) -> bytes | None:
    try:
        content = path.read_bytes() if path.is_file() and path.stat().st_size <= MAX_FILE_BYTES else None
    except OSError:
        return None
    return content if content is not None and checksum(content) == expected else None


def survey(benchmark: BenchmarkSet, folder: Path) -> Survey:
    found = Survey([], [], [])
    for name, expected in benchmark.checksums.items():
        if not os.path.lexists(folder / name):
            found.missing.append(name)
        else:
            (found.changed if read_if_intact(folder / name, expected) is None else found.intact).append(name)
    return found


def _checksums(name: str) -> dict[str, str]:
    lines = Path(__file__).with_name(f"{name}.checksums").read_text(encoding="utf-8").splitlines()
    return {path: digest for digest, path in map(str.split, lines)}
