"""What the manifests say of samples and scaled copies. Both keys are optional, so a `Store` does not check them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

from pydantic import Field

from mlls_dist.errors import InputError
from mlls_dist.problem.schema import Schema
from mlls_dist.study.copies import Scaling
from mlls_dist.study.space import Sample, Space, read_sample
from mlls_dist.study.store import MANIFEST, Store


class _Scaling(Schema, extra="ignore"):
    base: str
    base_name: str
    factors: dict[str, Annotated[float, Field(ge=0)]] = Field(min_length=1)


class _Scaled(Schema, extra="ignore"):
    scaled: list[_Scaling] = Field(min_length=1)


def samples_in(stores: Sequence[Store]) -> dict[str, Sample]:
    """By configuration id. The first store to say so decides."""
    samples: dict[str, Sample] = {}
    spaces: dict[str, Space] = {}
    for store, entry in _entries_with(stores, "configurations", "sample"):
        with _as_damage(store, f"the sample of {entry['label']!r:.60}"):
            samples.setdefault(entry["id"], read_sample(entry["sample"], spaces))
    return samples


def scalings_in(stores: Sequence[Store]) -> dict[str, list[Scaling]]:
    """By instance id. One that others were scaled from is its own copy, also where no `scale` named it."""
    scalings: dict[str, list[Scaling]] = {}
    for store, entry in _entries_with(stores, "instances", "scaled"):
        with _as_damage(store, f"the instance {entry['name']!r:.60}"):
            read = [Scaling(one.base, one.base_name, one.factors) for one in _Scaled.parse(entry).scaled]
        own = scalings.setdefault(entry["id"], [])
        own += [scaling for scaling in read if scaling not in own]
    listed = {entry["id"] for store in stores for entry in store.manifest["instances"]}
    for base, name in {one.base: one.base_name for own in scalings.values() for one in own}.items():
        if base in listed and all(one.base != base for one in scalings.get(base, [])):
            scalings.setdefault(base, []).append(Scaling(base, name, {}))
    return scalings


def scaled_fields(scalings: dict[str, list[Scaling]]) -> list[str]:
    return list(dict.fromkeys(field for own in scalings.values() for scaling in own for field in scaling.factors))


def factors_by_field(scalings: dict[str, list[Scaling]], instances: Sequence[str]) -> dict[str, list[float]]:
    """For each of the instances, by its first scaling."""
    firsts = [scalings[key][0].factors if key in scalings else {} for key in instances]
    return {field: [factors.get(field, 1.0) for factors in firsts] for field in scaled_fields(scalings)}


def _entries_with(stores: Sequence[Store], entries: str, key: str) -> Iterator[tuple[Store, dict[str, Any]]]:
    return ((store, entry) for store in stores for entry in store.manifest[entries] if key in entry)


@contextmanager
def _as_damage(store: Store, place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        path = store.folder / MANIFEST
        raise InputError(f"{path}: damaged: {place}: {error}; restore the file, or run its spec again") from None
