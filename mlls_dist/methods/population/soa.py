"""The soft optimization approach: random sampling, in ever narrower segments of the share of open setups."""

import math

from pydantic import Field

from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.mutations import draw_setups
from mlls_dist.kernels.rng import Stream, uniform
from mlls_dist.kernels.trial import Trial, evaluate, must_report
from mlls_dist.methods.base import MAX_COUNT, Params
from mlls_dist.methods.setup_search import SetupSearch


class SoaParams(Params):
    segments: int = Field(10, ge=1, le=10_000, description="equal parts of the range of shares")
    samples: int = Field(5000, ge=1, le=MAX_COUNT, description="plans drawn from each segment")
    rounds: int = Field(4, ge=1, le=MAX_COUNT, description="each but the first samples around the last best segment")


class Soa(SetupSearch[SoaParams]):
    """Segmented random sampling. A sample keeps nothing of earlier ones but how many setups to open."""

    Params = SoaParams
    source = "Kaku and Xu (2006), as outlined by Kaku, Xiao and Han, section 3.1"

    def start(self) -> None:
        super().start()
        self.low, self.high = 0.0, 1.0
        self.rounds_done = self.sampled = 0
        self.segment_bests: list[float] = []

    def run(self, units: int) -> tuple[int, bool]:
        params = self.params
        width = (self.high - self.low) / params.segments
        segment, within = divmod(self.sampled, params.samples)
        low, units = self.low + segment * width, min(units, params.samples - within)
        done, best = _sample(self.model, self.trial, self.stream, low, width, units)
        self.segment_bests[segment:] = [min([best, *self.segment_bests[segment:]])]
        self.sampled += done
        if self.sampled == params.segments * params.samples:
            winner = self.segment_bests.index(min(self.segment_bests))
            self.low, self.high = (
                max(self.low, self.low + (winner - 1) * width),
                min(self.high, self.low + (winner + 2) * width),
            )
            self.rounds_done, self.sampled, self.segment_bests = self.rounds_done + 1, 0, []
        return done, self.rounds_done == params.rounds


@kernel
def _sample(model: Model, trial: Trial, stream: Stream, low: float, width: float, units: int) -> tuple[int, float]:
    done, best = 0, math.inf
    while done < units and not must_report(trial):
        done += 1
        draw_setups(trial.plan.setups, stream, low + width * uniform(stream))
        best = min(best, evaluate(model, trial))
    return done, best
