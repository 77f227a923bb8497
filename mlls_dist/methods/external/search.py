"""The search that runs a program and takes in the plans that it prints."""

import math
import signal
import tempfile
import time
from pathlib import Path
from typing import Any, NoReturn, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from mlls_dist.errors import InputError, RunError, printable
from mlls_dist.formats.native import format_native
from mlls_dist.formats.plan_in import lots_of
from mlls_dist.formats.text import parse_json
from mlls_dist.methods.base import Params, Search
from mlls_dist.methods.budget import Budget
from mlls_dist.methods.external import command
from mlls_dist.methods.external.process import Process
from mlls_dist.problem.instance import FEATURES
from mlls_dist.problem.schema import Schema
from mlls_dist.problem.verify import costs_agree, verify

WAIT_SECONDS = 0.005
_KEYS = (b'"production"', b'"lower_bound"', b'"record"')


class ExternalParams(Params):
    """Any other key is a value for the command's placeholder of that name."""

    model_config = ConfigDict(extra="allow")

    command: str | list[str] = Field(description="with {instance}, {seed}, {time_limit} and your own {parameters}")
    depends_on: list[str] = Field([], description="files and folders that count as the program, besides those it names")
    silence: float = Field(600, gt=0, description="without a time limit, fail after so many seconds without output")

    @field_validator("command")
    @classmethod
    def _splits(cls, text: Any) -> Any:
        command.split(text)
        return text

    @model_validator(mode="after")
    def _uses_every_value(self) -> Self:
        command.check_placeholders(command.split(self.command), self.values)
        return self

    @property
    def values(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude=set(ExternalParams.model_fields))

    def arguments(self, budget: Budget, **per_run: object) -> list[str]:
        return command.fill(command.split(self.command), self.values | budget.model_dump() | per_run)


class _Line(Schema):
    model_config = ConfigDict(extra="ignore")

    production: dict[str, list[float]] | None = None
    cost: float | None = None
    lower_bound: float | None = None
    record: dict[str, float] = {}


class External(Search[ExternalParams]):
    """Runs any program, and verifies each plan that it prints. A unit of work is one plan."""

    Params = ExternalParams
    supported_features = FEATURES  # the program gets the whole instance, and the verifier judges what comes back

    def start(self) -> None:
        self._process: Process | None = None
        self._last_line = ""
        self._heard_at = time.monotonic()

    def launch(self) -> None:
        """Apart from `start`, so that the run's clock can stand still for it."""
        folder = Path(self._mlls_surroundings.folder or ".")
        command.check_unchanged(folder, self._mlls_surroundings.digests)
        scratch = tempfile.mkdtemp(prefix="mlls-external-")
        (instance := Path(scratch, "instance.json")).write_text(format_native(self.instance), encoding="utf-8")
        arguments = self.params.arguments(self.budget, instance=str(instance), scratch=scratch, seed=self.seed % 2**31)
        longest_line = (1 << 24) + 400 * self.instance.demand.size
        self._process = Process(arguments, folder, scratch, self.budget.time_limit or math.inf, longest_line)

    def __getstate__(self) -> NoReturn:
        raise TypeError("a running program cannot be saved")

    def advance(self, units: int) -> int:
        if self._process is None:
            self.launch()
        assert self._process
        process = self._process
        if process.lines or process.wait(WAIT_SECONDS):
            self._heard_at = time.monotonic()
        while process.lines:
            line, bound = process.lines.popleft(), self.lower_bound
            plans = self._take(line, may_be_cut_off=process.ending == "time" and not process.lines)
            if plans or self.lower_bound != bound:
                return plans
        if process.ending not in (None, "time"):
            self._end(str(process.ending))
        elif not self.budget.time_limit and time.monotonic() - self._heard_at > self.params.silence:
            self._fail(f"printed nothing for {self.params.silence:g} s; set a time_limit, or raise `silence`")
        return 0

    def close(self) -> None:
        if self._process:
            self._process.close()

    @property
    def why_no_plan(self) -> str:
        return self._with_last_words("printed no plan within the time limit; print each plan as it is found")

    def _take(self, line: bytes, may_be_cut_off: bool) -> int:
        """Returns how many plans the line held."""
        text = line.decode(errors="replace").strip()
        if not any(key in line for key in _KEYS):
            if text:
                print(text)
                self._last_line = text
            return 0
        try:
            said = _Line.parse(parse_json(text))
            if said.production is not None:
                self._take_plan(said.production, said.cost)
        except InputError as error:
            if may_be_cut_off and text.count("{") > text.count("}"):
                return 0
            advice = "; print each plan alone on one line" * ("JSON" in str(error))
            shown = printable(text[:60]) + "..." * (len(text) > 60)
            raise RunError(f"the program printed {shown}: {error}{advice}") from None
        self.record(**said.record)
        if said.lower_bound is not None and (self.lower_bound is None or said.lower_bound > self.lower_bound):
            self.lower_bound = said.lower_bound
        return int(said.production is not None)

    def _take_plan(self, production: dict[str, list[float]], claimed: float | None) -> None:
        lots = lots_of(production, self.instance)
        verdict = verify(self.instance, lots)
        if verdict.violations:
            raise InputError(f"this plan is infeasible: {verdict.violations[0]}")
        if claimed is not None and not (
            costs_agree(self.instance, claimed, verdict) or _rounds_to(verdict.cost, claimed)
        ):
            raise InputError(f"it claims a cost of {claimed!r}, but this plan costs {verdict.cost!r}")
        if verdict.cost < self.cost:
            self.cost, self._offered = verdict.cost, lots

    def _end(self, ending: str) -> None:
        kind, _, detail = ending.partition(" ")
        if kind == "error":
            self._fail(f"could not be started: {detail}")
        if kind == "killed":
            self._fail("was ended from outside")
        if int(detail) < 0:
            name = next((one.name for one in signal.Signals if one == -int(detail)), f"signal {-int(detail)}")
            self._fail(f"was ended by {name} ({signal.strsignal(-int(detail))})")
        if int(detail):
            self._fail(f"ended with status {detail}")
        if self.cost == math.inf:
            self._fail('ended without a plan; print each as one line {"production": {"ITEM": [lots by period]}}')
        self.finished = True

    def _fail(self, what: str) -> NoReturn:
        raise RunError(self._with_last_words(what))

    def _with_last_words(self, what: str) -> str:
        last = (self._process and self._process.last_error) or self._last_line
        return f"the program {what}" + (f"\nIts last words: {printable(last[:300])}" if last else "")


def _rounds_to(cost: float, claimed: float) -> bool:
    """C++ prints six digits unless it is told otherwise, and people print two decimals."""
    return abs(cost - claimed) <= max(1e-5 * cost, 0.005)
