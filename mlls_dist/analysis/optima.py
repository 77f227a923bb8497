"""The plans behind the best known costs of published instances, kept as their setups."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mlls_dist.kernels.decode import decode, new_plan
from mlls_dist.kernels.model import model_of
from mlls_dist.problem.instance import Flags, Floats, Instance

_FILE = Path(__file__).with_name("optima.npz")  # by fingerprint: the setups, item by item, eight to a byte


def best_known_lots(instance: Instance) -> Floats | None:
    """Each lot covers what is required up to the item's next setup."""
    with np.load(_FILE) as packed:
        if instance.fingerprint not in packed:
            return None
        setups = np.unpackbits(packed[instance.fingerprint], count=instance.demand.size).reshape(instance.demand.shape)
    model = model_of(instance)
    plan = new_plan(model)
    plan.setups[:] = setups
    decode(model, plan)
    return plan.lots


def save_setups(setups: Mapping[str, Flags]) -> None:
    """By fingerprint, of instances without capacity."""
    np.savez_compressed(_FILE, allow_pickle=False, **{key: np.packbits(flags) for key, flags in sorted(setups.items())})
