"""The parts of a plan's page that a planner acts on."""

from collections.abc import Sequence

from mlls_dist.analysis.pages.blocks import Block, Column, Table, amount
from mlls_dist.problem.alerts import Alert, delays_of, releases_of, shortages_of
from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.problem.orders import orders_of


def release_blocks(instance: Instance, lots: Floats, serves: Sequence[str]) -> list[Block]:
    if releases := releases_of(instance, lots, serves):
        return [_table("release", f"The orders to release by {instance.period_name(0)}.", releases)]
    return [f"No order is to be released in {instance.period_name(0)}."]


def alert_blocks(instance: Instance, lots: Floats) -> list[Block]:
    if alerts := delays_of(instance, lots) + shortages_of(instance, lots):
        return [_table("alerts", "Demand that is late, and stock that is below its safety stock.", alerts)]
    return ["No demand is late, and no stock is below its safety stock."]


def order_blocks(instance: Instance, lots: Floats, serves: Sequence[str]) -> list[Block]:
    orders = orders_of(instance, lots)
    places = sorted(range(len(orders)), key=lambda n: (orders[n].release is not None, orders[n].release or 0))
    columns = [
        Column("item", [orders[n].item for n in places]),
        Column("release", [str(orders[n].release) for n in places]),
        Column("due", [str(orders[n].due) for n in places]),
        Column("quantity", [orders[n].quantity for n in places], amount),
        Column("serves", [serves[n] for n in places]),
    ]
    return [Table("orders", "Each order and the demands that it serves, by release.", columns, folded=True)] * bool(
        orders
    )


def _table(name: str, caption: str, alerts: Sequence[Alert]) -> Table:
    action, item, quantity, due, detail = zip(*alerts, strict=True)
    columns = [Column("action", action), Column("item", item), Column("quantity", quantity, amount)]
    return Table(name, caption, [*columns, Column("due", list(map(str, due))), Column("detail", detail)])
