"""How long a run may go on."""

from pydantic import Field

from mlls_dist.problem.schema import Settings

# Compiled code counts in 64 bits.
MAX_COUNT = 2**62


class Budget(Settings):
    """A run ends at the first of these, or when its algorithm's own rule says so."""

    max_work: int | None = Field(None, ge=1, le=MAX_COUNT)  # per island
    time_limit: float | None = Field(None, gt=0)
    target_cost: float | None = Field(None, ge=0)
