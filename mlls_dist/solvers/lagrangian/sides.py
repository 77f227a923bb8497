"""Chooses how a branch is split."""

import numpy as np

from mlls_dist.kernels.model import Model
from mlls_dist.solvers.lagrangian.costs import CLOSED, OPEN, Singles
from mlls_dist.solvers.lagrangian.descent import add_components
from mlls_dist.solvers.lagrangian.relaxation import Fixing

# Each side is some fixings. Together they cover every plan, and the likeliest comes first.
Sides = list[tuple[Fixing, ...]]

# A setup is nearly settled if its usage is this near to 0 or 1, and its cost is this many times the gap.
NEARLY_WHOLE, GAPS, MOST_SETTLED = 0.12, 2, 24
MOST_HALF_OPEN = 64  # setups. Among more, the nearly settled ones are only noise.


def choose_sides(model: Model, usage: Singles, gap: float, least: float) -> Sides:
    """Empty if every usage is within `least` of 0 or 1.

    The split is on the setup with the most half-open cost at and below it, which tends to follow its lead. Those that
    are nearly settled are fixed on the way: going against one of them is a side of its own, which soon proves hopeless.
    """
    fraction = np.minimum(usage, 1 - usage).astype(np.float64)
    fraction[fraction < least] = 0
    own = model.setup_cost * fraction
    at_stake = own.copy()
    add_components(model, at_stake, model.lead)
    score = at_stake * fraction
    if score.flat[main := int(score.argmax())] <= 0:
        return []
    own.flat[main] = 0
    settled = np.flatnonzero((own > 0) & (fraction < NEARLY_WHOLE) & (model.setup_cost > GAPS * gap))
    settled = settled[np.argsort(-own.flat[settled], kind="stable")][
        : MOST_SETTLED * (np.count_nonzero(own) <= MOST_HALF_OPEN)
    ]
    likely = [
        (*divmod(cell, usage.shape[1]), OPEN if usage.flat[cell] > 0.5 else CLOSED)
        for cell in [*settled.tolist(), main]
    ]
    against = [(*likely[:place], (item, period, -value)) for place, (item, period, value) in enumerate(likely)]
    return [tuple(likely), *reversed(against)]
