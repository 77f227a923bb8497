"""A plan as `solve --json` prints it."""

import numpy as np
from pydantic import ConfigDict

from mlls_dist.errors import InputError, suggestion
from mlls_dist.formats.text import parse_json
from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.problem.schema import Schema


class _Document(Schema):
    model_config = ConfigDict(extra="ignore")

    production: dict[str, list[float]]
    cost: float | None = None


def parse_plan(text: str, instance: Instance) -> tuple[Floats, float | None]:
    """The lots, and the cost that the file states. An item that is left out is never made."""
    document = _Document.parse(parse_json(text))
    index = {item: i for i, item in enumerate(instance.items)}
    lots = np.zeros(instance.demand.shape)
    for item, row in document.production.items():
        if item not in index:
            raise InputError(f"production: {instance.name} has no item {item!r}; {suggestion(item, index)}")
        if len(row) != instance.periods:
            raise InputError(f"production, {item}: {len(row)} lots for {instance.periods} periods; give one a period")
        lots[index[item]] = row
    return lots, document.cost
