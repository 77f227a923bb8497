"""Iterated variable neighbourhood descent. Section and technique numbers are those of Kaku, Xiao and Han."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from mlls_dist.kernels.bits import lowest_bit, next_member, previous_member, unsigned
from mlls_dist.kernels.decode import TOLERANCE, Plan, decode, new_plan
from mlls_dist.kernels.jit import inline, kernel
from mlls_dist.kernels.model import Model
from mlls_dist.kernels.moves import Moves, apply_flips, copy_setups, flip, has_setup, load, new_moves, undo
from mlls_dist.kernels.randomized_start import Starter, new_starter, randomized_start
from mlls_dist.kernels.rng import Stream, below, new_stream
from mlls_dist.methods.base import MAX_COUNT, ImprovingMove, Params, Search
from mlls_dist.methods.local_search.vns import DescendingSearch
from mlls_dist.methods.setup_search import RecordMoves
from mlls_dist.problem.instance import NETTED_FEATURES, Flags, Floats, Ints

# Changes are differences of large terms. A cost under this share of those is too small to be kept up by adding them.
CANCELLATION = 1e-4

_PROGRESS = np.dtype(
    [
        ("cost", np.float64),  # of the plan that is descending
        ("best_cost", np.float64),
        ("small_cost", np.float64),  # see CANCELLATION
        ("k", np.int64),  # 0 between descents
        ("failures", np.int64),  # in this neighbourhood, since the last gain
        ("fruitless_descents", np.int64),
        ("leads", np.int64),  # the descending plan is the best so far, and `best` is behind
        ("gain", np.float64),  # of a move that is yet to be recorded
    ]
)


class IvndParams(Params):
    patience: int = Field(50, ge=1, le=MAX_COUNT, description="P: stop after this many descents without a better plan")
    tries: int = Field(200, ge=1, le=MAX_COUNT, description="N: failed moves before the next neighbourhood")
    k_max: int = Field(5, ge=1, le=MAX_COUNT, description="Kmax: the most setups that one move changes")
    record_moves: RecordMoves = False


class State(NamedTuple):
    progress: np.ndarray  # one _PROGRESS record
    stream: Stream
    moves: Moves
    choices: Ints  # by item, the periods that a move may flip
    choice_count: Ints
    best: Flags
    plan: Plan
    starter: Starter


class Ivnd(Search[IvndParams]):
    """Iterated variable neighbourhood descent from randomized Wagner-Whitin plans."""

    Params = IvndParams
    source = "Kaku, Xiao and Han, A Comparative Study on Meta Heuristic Algorithms for Solving MLLS Problems, section 4"
    supported_features = NETTED_FEATURES | {"capacity"}

    def start(self) -> None:
        # The incremental moves rest on lots that cover whole periods, which capacity rules out.
        self.capacitated: DescendingSearch[IvndParams] | None = None
        if "capacity" in self.instance.features:
            self.capacitated = DescendingSearch(self.instance, self.params, self.seed)
            return
        model = self.model
        shape = model.demand.shape
        progress = np.zeros(1, _PROGRESS)
        progress["best_cost"] = np.inf
        self.state = State(
            progress=progress,
            stream=new_stream(self.seed),
            moves=new_moves(model),
            choices=np.zeros(shape, dtype=np.int64),
            choice_count=np.zeros(shape[0], dtype=np.int64),
            best=np.zeros(shape, dtype=np.bool_),
            plan=new_plan(model),
            starter=new_starter(model),
        )

    def advance(self, units: int) -> int:
        if search := self.capacitated:
            done = search.advance(units)
            self.cost, self.finished, self.improving_move = search.cost, search.finished, search.improving_move
            search.improving_move = None
            return done
        params = self.params
        done, self.cost, self.finished = _advance(
            self.model, self.state, params.patience, params.tries, params.k_max, params.record_moves, units
        )
        if params.record_moves and self.state.progress["gain"][0]:
            self._record_move()
        return done

    def lots(self) -> Floats:
        if self.capacitated:
            return self.capacitated.lots()
        plan = new_plan(self.model)
        leads = self.state.progress["leads"][0]
        descending = self.state.moves.amounts[: plan.lots.size].reshape(plan.lots.shape)
        plan.setups[:] = descending > 0 if leads else self.state.best
        decode(self.model, plan)
        return plan.lots

    def nearest_lots(self) -> Floats:
        return self.lots()

    def replace(self, index: int, setups: Flags) -> bool:
        """The next descent starts from the migrant."""
        if self.capacitated:
            is_taken = self.capacitated.replace(index, setups)
            self.cost = self.capacitated.cost
            return is_taken
        self.state.plan.setups[:] = setups
        self.cost = _restart_from(self.model, self.state, decode(self.model, self.state.plan))
        return True

    def _record_move(self) -> None:
        """From the move's undo log, whose first words are the chosen item's."""
        moves, progress = self.state.moves, self.state.progress
        places, before = moves.old_words[: 3 * len(moves.flips)].reshape(-1, 3).T[:2]
        changed = (before ^ moves.setups[places]).astype("<i8").view(np.uint8)
        periods = np.flatnonzero(np.unpackbits(changed, bitorder="little"))
        self.improving_move = ImprovingMove("flips", len(periods), int(np.ptp(periods)), float(progress["gain"][0]))
        progress["gain"] = 0


@kernel
def _advance(
    model: Model, state: State, patience: int, tries: int, k_max: int, records: bool, units: int
) -> tuple[int, float, bool]:
    """Figure 9, but a gain sends k back to 1, as in any VND: that, not the figure, gives the published costs."""
    now = state.progress[0]
    best_before = now["best_cost"]
    done = 0
    while done < units and now["best_cost"] == best_before:
        done += 1
        if now["k"] == 0:
            cost = randomized_start(model, state.plan, state.starter, state.stream, False)
            _restart_from(model, state, cost)
        elif _try_move(model, state, now["k"]):
            now["k"], now["failures"] = 1, 0
            if records:
                break
        else:
            now["failures"] += 1
            if now["failures"] == tries:
                now["k"], now["failures"] = now["k"] + 1, 0
            if now["k"] > k_max:
                now["k"] = 0
                now["fruitless_descents"] = 0 if now["leads"] else now["fruitless_descents"] + 1
                if now["fruitless_descents"] >= patience:
                    return done, now["best_cost"], True
    return done, now["best_cost"], False


@kernel
def _restart_from(model: Model, state: State, cost: float) -> float:
    """Begin a descent at `state.plan`. Returns the best cost."""
    now = state.progress[0]
    if now["leads"]:
        copy_setups(state.moves, state.best)
    if now["small_cost"] == 0:
        for cell in range(model.price.size):
            now["small_cost"] += CANCELLATION * abs(model.price.flat[cell]) * state.plan.lots.flat[cell]
    now["small_cost"] = max(now["small_cost"], CANCELLATION * cost)
    load(state.moves, state.plan)
    for item in range(len(state.choices)):
        _list_choices(model, state, item)
    now["k"], now["failures"], now["leads"] = 1, 0, False
    _arrive_at(state, cost)
    return float(now["best_cost"])


@inline
def _arrive_at(state: State, cost: float) -> None:
    now = state.progress[0]
    now["cost"] = cost
    if now["leads"] or cost < now["best_cost"] * (1 - TOLERANCE):
        now["best_cost"], now["leads"] = cost, True


@inline
def _try_move(model: Model, state: State, k: int) -> bool:
    moves = state.moves
    words = len(moves.flips)
    item = below(state.stream, len(state.choices))  # technique 1: all k changes fall on one item
    choices = state.choices[unsigned(item)]
    count = state.choice_count[unsigned(item)]
    if count == 0:
        return False
    for drawn in range(min(k, count)):
        draw = below(state.stream, 2 * (count - drawn))
        other = unsigned(drawn + (draw >> 1))
        period = choices[other]
        choices[other], choices[drawn] = choices[drawn], period
        # Technique 5, for half of the cancellations: the setup moves to the next need.
        following = min(next_member(moves.needs, item * words, words, period), len(choices))
        later = min(following, len(choices) - 1)
        shifts = draw & has_setup(moves, item, period) & (following == later) & ~has_setup(moves, item, later)
        flip(moves, period)
        moves.flips[unsigned(later >> 6)] ^= shifts << (later & 63)

    change = apply_flips(model, moves, item)  # techniques 4 and 6
    cost, small_cost = state.progress[0]["cost"], state.progress[0]["small_cost"]
    if not change < -TOLERANCE * max(cost, small_cost):
        undo(moves)
        return False
    for entry in range(1, moves.logged[1]):
        _list_choices(model, state, moves.reached[entry])
    cost += change
    state.progress[0]["gain"] = -change
    if cost < small_cost:
        copy_setups(moves, state.plan.setups)
        cost = decode(model, state.plan)
    _arrive_at(state, cost)
    return True


@inline
def _list_choices(model: Model, state: State, item: int) -> None:
    """Techniques 2 and 3: every need but the first. Where making ahead can pay, any period up to the last need."""
    needs, words = state.moves.needs, len(state.moves.flips)
    count = 0
    if model.anticipates[item]:
        for t in range(model.lead[item], previous_member(needs, item * words, 64 * words - 1) + 1):
            state.choices[item, count] = t
            count += 1
    else:
        is_first = True
        for word in range(words):
            bits = needs[item * words + word]
            while bits:
                state.choices[item, count] = (word << 6) + lowest_bit(bits)
                count += not is_first
                is_first = False
                bits &= bits - 1
    state.choice_count[item] = count
