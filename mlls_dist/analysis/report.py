"""A study's report: the answer, the tables and figures behind it, and the page that holds them."""

import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from mlls_dist.analysis.evidence import Evidence
from mlls_dist.analysis.factors import families_of
from mlls_dist.analysis.importance import sampled_spaces
from mlls_dist.analysis.pages import drawing, markup
from mlls_dist.analysis.pages.blocks import Chart, Table
from mlls_dist.analysis.pages.html import render
from mlls_dist.analysis.pairs import compare_pairs
from mlls_dist.analysis.results import Folders, open_stores
from mlls_dist.analysis.scale import curves_of
from mlls_dist.analysis.sections import (
    answer,
    anytime,
    importance,
    islands,
    operators,
    provenance,
    records,
    scale,
    sensitivity,
    significance,
    standings,
)
from mlls_dist.errors import InputError
from mlls_dist.formats.files import write_files
from mlls_dist.study.store import MANIFEST
from mlls_dist.study.tables import SCHEMAS


class _Figures(Mapping[str, Figure]):
    """Each is drawn when it is first asked for."""

    def __init__(self, charts: Mapping[str, Chart]) -> None:
        self._charts = charts
        self._drawn: dict[str, Figure] = {}

    def __getitem__(self, name: str) -> Figure:
        if name not in self._drawn:
            self._drawn[name] = drawing.drawn(self._charts[name])
        return self._drawn[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._charts)

    def __len__(self) -> int:
        return len(self._charts)

    def __repr__(self) -> str:
        return f"<figures {', '.join(self)}>"


class Report:
    """`answer` is text, `tables` are DataFrames and `figures` are matplotlib's, both by the names on the page."""

    def __init__(self, evidence: Evidence) -> None:
        pairs, families = compare_pairs(evidence), families_of(evidence)
        spaces, curves = sampled_spaces(evidence), curves_of(evidence)
        sections = {
            "Summary": standings.summary(evidence),
            "Failed and missing runs": standings.failures(evidence),
            "Significance": significance.blocks(evidence, pairs),
            "Sensitivity": sensitivity.blocks(evidence, families),
            "Importance": importance.blocks(evidence, spaces),
            "Scale": scale.blocks(evidence, curves),
            "Progress": anytime.blocks(evidence),
            "Islands": islands.blocks(evidence),
            "Operators": operators.blocks(evidence),
            "Recorded numbers": records.blocks(evidence),
            "Instances": standings.instances(evidence),
            "Provenance": provenance.blocks(evidence),
        }
        self._sections = {heading: blocks for heading, section in sections.items() if (blocks := list(section))}
        self._title = " + ".join(store.folder.resolve().name for store in evidence.stores)
        self._subtitle = answer.extent(evidence)
        self._findings = list(answer.findings(evidence, pairs, families))
        self._findings += [*importance.findings(spaces), *scale.findings(curves)]
        self._caveats = list(answer.caveats(evidence, pairs))
        blocks = [block for section in self._sections.values() for block in section]
        self._tables = {block.name: block for block in blocks if isinstance(block, Table)}

        self.answer = "\n".join(self._findings + self._caveats)
        self.tables: dict[str, pd.DataFrame] = {name: table.frame() for name, table in self._tables.items()}
        self.figures: Mapping[str, Figure] = _Figures({one.name: one for one in blocks if isinstance(one, Chart)})

    def __repr__(self) -> str:
        return f"{self.answer}\n\ntables: {', '.join(self.tables)}\nfigures: {', '.join(self.figures)}"

    @cached_property
    def html(self) -> str:
        """The whole page, which needs no other file."""
        content = {"answer": self._findings, "warnings": self._caveats, "sections": self._sections}
        return render("report.html", title=self._title, subtitle=self._subtitle, **content)

    def export(self, folder: str | os.PathLike[str]) -> None:
        """Save each table as .csv, .md and .tex, and each figure, with your changes to it, as .svg and .pdf."""
        folder = Path(folder)
        check_is_outside_tables(folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot write here ({error.strerror}); choose another folder") from None
        files = {}
        for name, table in self._tables.items():
            for kind, write in (("csv", markup.to_csv), ("md", markup.to_markdown), ("tex", markup.to_latex)):
                files[folder / f"{name}.{kind}"] = write(table).encode(errors="replace")
        for name, figure in self.figures.items():
            files |= {folder / f"{name}.{kind}": drawing.saved(figure, kind) for kind in drawing.KINDS}
        write_files(files)


def report(folder: Folders) -> Report:
    """Compare the configurations of a study. It writes nothing, and also works during a sweep.

    Parameters
    ----------
    folder
        A results folder, or a list of them.

    Returns
    -------
    answer : str
        Which configuration wins, by how much, and whether that is more than noise.
    tables : dict[str, pandas.DataFrame]
        The page's tables, by name.
    figures : Mapping[str, matplotlib.figure.Figure]
        The page's figures, by name.
    html : str
        The whole page.
    export : Callable
        `export(folder)` saves each table as `.csv`, `.md` and `.tex`, and each figure, with your changes to it, as
        `.svg` and `.pdf`.

    Examples
    --------
    >>> report = mlls_dist.report("results/rules")
    >>> len(report.tables["summary"])
    2
    """
    return Report(Evidence(open_stores(folder)))


def check_is_outside_tables(folder: Path) -> None:
    """A stray file among a table's parts would stop `pandas.read_parquet`."""
    for place in (folder.resolve(), *folder.resolve().parents):
        if place.name in SCHEMAS and (place.parent / MANIFEST).exists():
            raise InputError(f"{folder}: this is where a sweep keeps its {place.name}; choose another folder")
