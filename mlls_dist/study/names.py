"""Labels and instances' names in a store. They are no part of a run's identity, but no two things may share one."""

from collections import Counter
from collections.abc import Iterable, Mapping

import pyarrow as pa
import pyarrow.compute as pc

COLUMNS = ("configuration_id", "label", "revision", "instance_id", "instance")


class Names:
    def __init__(self, parts: Iterable[pa.Table], labels: Mapping[str, str], instances: Mapping[str, str]) -> None:
        """Stored runs, with `COLUMNS`, take the given names. Any others keep theirs, marked if those are taken."""
        old_labels, revisions, old_instances = {}, {}, {}
        for part in parts:
            for row in part.group_by(COLUMNS[:3], use_threads=False).aggregate([]).to_pylist():
                old_labels[row["configuration_id"]], revisions[row["configuration_id"]] = row["label"], row["revision"]
            for row in part.group_by(COLUMNS[3:], use_threads=False).aggregate([]).to_pylist():
                old_instances[row["instance_id"]] = row["instance"]
        marks = {key: f"revision {revision}" for key, revision in revisions.items() if "+" in revision}
        self.labels = _distinct(labels, old_labels, marks)
        self.instances = _distinct(instances, old_instances, {})

    def would_change(self, labels: Mapping[str, str]) -> bool:
        """Whether any of these is now another configuration's, or its configuration has another."""
        owners = {label: key for key, label in self.labels.items()}
        return any(
            owners.get(label, key) != key or self.labels.get(key, label) != label for key, label in labels.items()
        )

    def apply(self, runs: pa.Table) -> pa.Table:
        for column, key, names in (
            ("label", "configuration_id", self.labels),
            ("instance", "instance_id", self.instances),
        ):
            latest = pa.array(names.values()).take(pc.index_in(runs[key], pa.array(names.keys())))
            runs = runs.set_column(runs.column_names.index(column), column, pc.coalesce(latest, runs[column]))
        return runs


def _distinct(current: Mapping[str, str], stored: Mapping[str, str], marks: Mapping[str, str]) -> dict[str, str]:
    """By id."""
    old = {key: name for key, name in stored.items() if key not in current}
    uses = Counter([*current.values(), *old.values()])
    marked = {key: f"{name} [{marks.get(key, key[:6])}]" for key, name in old.items() if uses[name] > 1}
    uses.update(marked.values())
    return {
        **old,
        **{key: name if uses[name] == 1 else f"{old[key]} [{key}]" for key, name in marked.items()},
        **current,
    }
