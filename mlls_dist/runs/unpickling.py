"""Reads the pickles in a checkpoint, of this release or an earlier one."""

import io
import pickle
from typing import Any

from mlls_dist.methods.old_names import current_name
from mlls_dist.problem.instance import Instance


class _Unpickler(pickle.Unpickler):
    instance: Instance | None = None

    def find_class(self, module: str, name: str) -> Any:
        return super().find_class(*current_name(module, name))

    def persistent_load(self, _: Any) -> Instance | None:
        return self.instance


def unpickle(data: bytes, instance: Instance | None = None) -> Any:
    """`instance` is the one that an island's snapshot leaves out."""
    unpickler = _Unpickler(io.BytesIO(data))
    unpickler.instance = instance
    return unpickler.load()


def upgrade_search(search: Any) -> None:
    """Bring the state of a built-in search, as the first release pickled it, up to date."""
    search = getattr(search, "capacitated", None) or search  # ivnd holds another search under capacity
    trial = getattr(search, "trial", None)
    if type(trial).__module__ == "mlls_dist.kernels.trial":
        from mlls_dist.kernels.trial import STATUS

        assert trial is not None
        search.trial = trial._replace(status=trial.status.view(STATUS))  # one field has another name
