"""Where each solver stands after some work, with seed 1.

If this fails on purpose, raise the solver's revision, or stores will mix old results with new.
"""

from importlib.metadata import version

import pytest

from mlls_dist import solve
from mlls_dist.methods import registry
from mlls_dist.problem.generate import Recipe, generate
from tests.helpers.examples import scattered
from tests.helpers.strategies import random_instance

INSTANCES = {
    "general": scattered(items=60, periods=24, levels=4, end_items=4, complexity=0.05, max_lead_time=1),
    "stocked": random_instance(25, 8, 10),
    "tight": generate(Recipe(items=8, periods=8, levels=3, utilisation=0.85, resources=2, setup_time=0.2)),
}
REVISIONS = {"lagrangian": 3, "fix-and-optimize": 4, "mip": 5, "auto": 5}
# Solver, formulation, instance and work limit; then work, cost and bound.
PINNED = [
    (("lagrangian", "", "general", 3), (3, 22697.2107162, 0.0)),
    (("lagrangian", "", "general", 30), (30, 22692.1943165, 22211.9979419)),
    (("lagrangian", "", "general", 200), (200, 22692.1943165, 22371.7168462)),
    (("lagrangian", "", "stocked", 40), (40, 9098.4667, 8850.7101)),
    (("auto", "", "general", 30), (30, 22692.1943165, 22211.9979419)),
    (("auto", "", "stocked", 5000), (55, 9026.0012, 9026.0012)),
    (("auto", "", "tight", 5000), (524, 443.4604459, 443.4604459)),
    (("fix-and-optimize", "", "tight", 5), (5, 744.3024002, 351.8342111)),
    (("fix-and-optimize", "", "tight", 20), (20, 467.7841858, 383.9480546)),
    (("fix-and-optimize", "", "tight", 100), (100, 444.3373077, 385.7646729)),
    (("fix-and-optimize", "", "stocked", 30), (30, 10267.1386, 8850.7101)),
    (("mip", "textbook", "tight", 25), (23, 443.4604459, 443.4604459)),
    (("mip", "strengthened", "tight", 25), (25, 577.6707479, 417.5200038)),
    (("mip", "multi-commodity", "tight", 25), (25, 444.3373077, 405.7978297)),
    (("mip", "multi-commodity", "stocked", 100), (12, 9026.0012, 9026.0012)),
]


@pytest.mark.parametrize(
    ("case", "expected"), PINNED, ids=[" ".join(filter(None, map(str, case))) for case, _ in PINNED]
)
def test_a_revision_keeps_its_trajectory(case, expected):
    name, formulation, instance, work = case
    if (name == "mip" or work == 5000) and not version("highspy").startswith("1.16."):
        pytest.skip("HiGHS's steps are pinned for its version 1.16")
    solution = solve(INSTANCES[instance], name, {"formulation": formulation} if formulation else {}, max_work=work)
    assert registry.load(registry.target_of(name)).revision == REVISIONS[name]
    assert (solution.work, solution.cost, solution.lower_bound) == pytest.approx(expected, rel=1e-9)
