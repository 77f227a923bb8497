"""The rules as algorithms."""

from pydantic import Field

from mlls_dist.methods.base import P, Params
from mlls_dist.methods.constructive.one_pass import OnePass
from mlls_dist.methods.constructive.rules.levels import best_common_cycle, best_single_level, plan_by_rule
from mlls_dist.methods.constructive.rules.single_item import EOQ, INCREMENTAL_PPB, LUC, POQ, PPB, SILVER_MEAL


class _Rule(OnePass[P]):
    source = "the textbook rule, applied as in Jeunet and Jonard (2005), section 4.1"
    rule: int

    def fill_plan(self) -> float:
        return plan_by_rule(self.model, self.plan, self.workspace, self.rule, 0)


class EconomicOrderQuantity(_Rule[Params]):
    """Economic order quantity: each lot covers the whole periods that bring it closest to Wilson's quantity."""

    rule = EOQ


class PeriodicOrderQuantity(_Rule[Params]):
    """Periodic order quantity: each lot covers as many periods as Wilson's quantity lasts on average."""

    rule = POQ


class LeastUnitCost(_Rule[Params]):
    """Least unit cost: each lot grows until its cost per unit would rise."""

    rule = LUC


class SilverMeal(_Rule[Params]):
    """Silver-Meal: each lot grows until its cost per period would rise."""

    rule = SILVER_MEAL


class PartPeriodParams(Params):
    incremental: bool = Field(False, description="instead, add each requirement that is cheaper to hold than a setup")


class PartPeriodBalancing(_Rule[PartPeriodParams]):
    """Part-period balancing: each lot's holding cost comes as close to its setup cost as it can."""

    Params = PartPeriodParams

    def start(self) -> None:
        super().start()
        self.rule = INCREMENTAL_PPB if self.params.incremental else PPB


class BestSingleLevel(OnePass[Params]):
    """The cheapest of the plans of eoq, poq, luc, ppb, silver-meal and sww."""

    source = "Jeunet and Jonard (2005), section 4.1"

    def fill_plan(self) -> float:
        return best_single_level(self.model, self.plan, self.workspace)


class BestPeriodOrder(OnePass[Params]):
    """Best period order method: all items are made at one common interval, the cheapest."""

    source = "Dellaert and Jeunet (2000), as outlined by Pitakaso, Almeder, Doerner and Hartl (2007), section 4.4"

    def fill_plan(self) -> float:
        return best_common_cycle(self.model, self.plan, self.workspace)
