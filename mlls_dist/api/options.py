from pydantic import Field

from mlls_dist.methods.base import MAX_COUNT
from mlls_dist.problem.schema import Settings

CHECKPOINT_SECONDS = 60.0
HOLD_OUT = 0.25


class Options(Settings):
    """The arguments of `solve` and `sweep` that no other schema checks."""

    seed: int = Field(1, ge=0, le=MAX_COUNT)
    workers: int | None = Field(None, ge=1, le=100_000)
    address: str | None = Field(None, min_length=1)
    checkpoint_every: float = Field(CHECKPOINT_SECONDS, gt=0)


class RaceOptions(Options):
    hold_out: float = Field(HOLD_OUT, ge=0, lt=1)
    max_runs: int | None = Field(None, ge=1, le=MAX_COUNT)
