"""The numbers that users' algorithms recorded."""

from collections.abc import Iterator

import pandas as pd

from mlls_dist.analysis.evidence import Evidence
from mlls_dist.analysis.pages.blocks import Block, Column, Table, whole

STATISTICS = {"mean": "mean", "std": "standard deviation", "min": "least", "max": "most"}


def blocks(evidence: Evidence) -> Iterator[Block]:
    runs = evidence.runs[evidence.runs["status"] != "failed"]
    by_run = [
        rows.drop_duplicates(["run", "island", "name"], keep="last").groupby(["run", "name"])["value"].mean()
        for (rows,) in evidence.parts(runs, "records")
    ]
    if not by_run:
        return
    last = pd.concat(by_run).reset_index()
    last["configuration"] = runs["configuration"].to_numpy()[last["run"]]
    last = last.iloc[last["run"].argsort(kind="stable")]  # so that sums do not depend on which worker was faster
    table = last.groupby(["name", "configuration"])["value"].agg(["count", *STATISTICS])
    columns = [
        Column("name", table.index.get_level_values("name")),
        Column("configuration", evidence.named(table.index.get_level_values("configuration").tolist())),
        Column("runs", table["count"], whole),
        *(Column(title, table[key], "{:,.6g}".format) for key, title in STATISTICS.items()),
    ]
    yield Table("records", "The last value that each run recorded, as the mean over its islands.", columns)
