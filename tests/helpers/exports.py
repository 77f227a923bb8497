"""A lamp and its wire, with some tables in place of their own."""

import pytest

from mlls_dist import InputError, read_instance
from tests.helpers.plant import save_folder

NO_BOM = "parent,component,quantity\n"
LAMP = {
    "items": "item,setup_cost,holding_cost\nLAMP,10,1\nWIRE,5,1\n",
    "bom": NO_BOM,
    "demand": "item,1,2\nLAMP,0,50\n",
}


def read(folder, options=None, **tables):
    return read_instance(save_folder(folder, **LAMP | tables), **options or {})


def refusal(folder, options=None, **tables):
    with pytest.raises(InputError) as error:
        read(folder, options, **tables)
    return str(error.value)


def by_item(instance, field):
    return dict(zip(instance.items, getattr(instance, field).tolist(), strict=True))


def arcs_of(instance):
    arcs = zip(instance.arc_parent, instance.arc_component, instance.arc_quantity.tolist(), strict=True)
    return {(instance.items[parent], instance.items[component]): quantity for parent, component, quantity in arcs}
