"""Reads the pickles in a checkpoint, of this release or an earlier one."""

import io
import pickle
from typing import Any, Self

from mlls_dist.methods.old_names import current_name
from mlls_dist.methods.plugins import definitions
from mlls_dist.problem.instance import Instance


class Discarded:
    """Stands for a named tuple that no longer exists, until `upgrade_search` has made its successor."""

    def __new__(cls, *_: object) -> Self:
        return super().__new__(cls)


class _Unpickler(pickle.Unpickler):
    instance: Instance | None = None

    def find_class(self, module: str, name: str) -> Any:
        return super().find_class(*current_name(module, name))

    def persistent_load(self, key: str) -> object:
        return self.instance if key == "instance" else definitions.by_key(key)


def unpickle(data: bytes, instance: Instance | None = None) -> Any:
    """`instance` is the one that an island's snapshot leaves out."""
    unpickler = _Unpickler(io.BytesIO(data))
    unpickler.instance = instance
    return unpickler.load()


def upgrade_search(search: Any) -> None:
    """Bring the state of a built-in search, as the first release pickled it, up to date."""
    if not type(search).__module__.startswith("mlls_dist.methods."):
        return
    from mlls_dist.kernels.capacity_workspace import new_capacity_workspace
    from mlls_dist.kernels.trial import STATUS

    search = getattr(search, "capacitated", None) or search  # ivnd holds another search under capacity
    if (trial := getattr(search, "trial", None)) and trial.status.dtype != STATUS:  # one field had another name
        capacity = trial.capacity and new_capacity_workspace(search.instance)
        search.trial = trial._replace(status=trial.status.view(STATUS), capacity=capacity)
