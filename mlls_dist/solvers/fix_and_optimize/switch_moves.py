"""The moves of the annealing over setups. Each closes, opens or shifts one, and may have others go along."""

from mlls_dist.kernels.bits import signed
from mlls_dist.kernels.jit import inline, subroutine
from mlls_dist.kernels.rng import Stream, below, uniform
from mlls_dist.solvers.fix_and_optimize.switchboard import Board, can_stage, stage
from mlls_dist.solvers.simplex.factors import Sparse

NOWHERE = -(2**20)  # as a period, even with lead times added
# A kind of move is one of these, plus BASES times its partner. A leap is a shift by two or three periods.
CLOSE, OPEN, SHIFT, LEAP, BASES = range(5)
# A rival for a resource does the reverse; or gives way; the row's next setups shift.
ALONE, SWAP, PUSH, OWN, PARTNERS = range(5)
KINDS = BASES * PARTNERS
# Who follows all that has moved: some components, some parents, both, or those with nearly the same pattern.
NOBODY, COMPONENTS, PARENTS, RELATIVES, TWINS, FOLLOWINGS = range(6)
LIKENESS = 0.8
MEMBER_FOLLOWS = 0.7  # a chance
TRIES_FOR_RIVAL = 4


@subroutine
def propose(board: Board, stream: Stream, kind: int, following: int, row: int, period: int, step: int) -> bool:
    """Stage a move, and say whether it came out as its kind. `step` is 1 or -1."""
    partner, base = divmod(kind, BASES)
    members = board.switches.members
    has_members = members.first[row] < members.first[row + 1]
    source, target = (NOWHERE, period) if base == OPEN else (period, NOWHERE)
    if base >= SHIFT:
        target = period + step * (1 if base == SHIFT else 2 + (below(stream, 3) == 0))
        is_merger = has_members and 0 <= target < board.is_on.shape[1]  # a family's items may join others of it
        if not (is_merger or can_stage(board, row, target, True)):
            return False
    board.moves[0, 0] = 0
    if not _move(board, row, source, target):
        return False
    for entry in range(members.first[row], members.first[row + 1] * (base == OPEN)):
        if uniform(stream) < MEMBER_FOLLOWS:
            stage(board, signed(members.index_of[entry]), target, True)
    count = board.changes[0]
    if partner == SWAP:
        _move_rival(board, row, target, source, stream)
    elif partner == PUSH and base == CLOSE:
        _move_rival(board, row, period + step if period + step >= 0 else NOWHERE, period, stream)
    elif partner == PUSH:
        _move_rival(board, row, target, target + step if base == OPEN or below(stream, 2) else NOWHERE, stream)
    elif partner == OWN:
        side = step if base != SHIFT or below(stream, 2) else -step
        start = target if base >= SHIFT and side == step else period
        _shift_next(board, row, start, side, -side if base == CLOSE else step, stream)
    if partner != ALONE and board.changes[0] == count:
        return False
    count, leaders, choice = board.changes[0], board.moves[0, 0], below(stream, 2**31) | below(stream, 2**31)
    choice = 0 if following == TWINS else choice
    if following in (COMPONENTS, RELATIVES, TWINS):
        _follow(board, board.switches.below, board.switches.above, -1, leaders, choice)
    if following >= PARENTS:
        _follow(board, board.switches.above, board.switches.below, 1, leaders, choice)
    return not following or board.changes[0] > count


@subroutine
def _move(board: Board, row: int, source: int, target: int) -> bool:
    """Either period may be NOWHERE. A family's items go with it."""
    if not (can_stage(board, row, source, False) if source >= 0 else can_stage(board, row, target, True)):
        return False
    members, count = board.switches.members, board.moves[0, 0] + 1
    board.moves[0, 0], board.moves[count, 0], board.moves[count, 1], board.moves[count, 2] = count, row, source, target
    for entry in range(members.first[row], members.first[row + 1] * (min(source, target) >= 0)):
        if board.is_on[members.index_of[entry], source]:
            stage(board, signed(members.index_of[entry]), target, True)
    stage(board, row, target, True)
    stage(board, row, source, False)
    return True


@subroutine
def _follow(board: Board, lines: Sparse, back: Sparse, sign: int, leaders: int, choice: int) -> None:
    """Rows next to the first moves do the same, and so on, if their bit of `choice` is set."""
    move, followers = 1, board.moves[0, 0]
    while move <= board.moves[0, 0]:
        row, source, target = board.moves[move, 0], board.moves[move, 1], board.moves[move, 2]
        for entry in range(lines.first[row], lines.first[row + 1] * (not leaders < move <= followers)):
            other, offset = signed(lines.index_of[entry]), sign * int(lines.value[entry])
            is_open = 0 <= source + offset < board.is_on.shape[1] and board.is_on[other, source + offset]
            if (is_open or source < 0) and (
                choice >> (other % 31) & 1 if choice else _is_twin(board, row, other, offset)
            ):
                stays = is_open and _serves_others(board, back, other, source + offset, -sign)
                _move(board, other, NOWHERE if stays else source + offset, target + offset)
        move += 1


@subroutine
def _is_twin(board: Board, row: int, other: int, offset: int) -> bool:
    """Before the changes, they were on in nearly the same periods, but for their lead time."""
    periods, both, either = board.is_on.shape[1], 0, 0
    for period in range(max(-offset, 0), periods - max(offset, 0)):
        both += board.is_on[row, period] & board.is_on[other, period + offset]
        either += board.is_on[row, period] | board.is_on[other, period + offset]
    for switch in board.changes[1 : 1 + board.changes[0]]:
        either -= row * periods <= switch < (row + 1) * periods
    return both >= LIKENESS * either


@subroutine
def _serves_others(board: Board, lines: Sparse, row: int, period: int, sign: int) -> bool:
    """Whether a component's setup is still in step with one of its parents'."""
    for entry in range(lines.first[row], lines.first[row + 1] * (sign > 0)):
        then = period + int(lines.value[entry])
        if then < board.is_on.shape[1] and board.is_on[lines.index_of[entry], then]:
            return True
    return False


@subroutine
def _shift_next(board: Board, row: int, period: int, side: int, step: int, stream: Stream) -> None:
    while True:
        period = _nearest_on(board, row, period, side)
        has_moved = (
            period >= 0 and can_stage(board, row, period + step, True) and _move(board, row, period, period + step)
        )
        if not has_moved or below(stream, 2):
            return
        period += step * (step == side)


@subroutine
def _rival_of(board: Board, row: int, stream: Stream) -> int:
    """Or the row itself."""
    resource = _pick(board.switches.uses, row, stream)
    return row if resource < 0 else _pick(board.switches.users, resource, stream)


@subroutine
def _move_rival(board: Board, row: int, source: int, target: int, stream: Stream) -> None:
    for _ in range(TRIES_FOR_RIVAL):
        rival = _rival_of(board, row, stream)
        may_go = rival != row and (target == NOWHERE or can_stage(board, rival, target, True))
        if may_go and _move(board, rival, source, target):
            return


@inline
def _pick(lines: Sparse, line: int, stream: Stream) -> int:
    count = signed(lines.first[line + 1]) - signed(lines.first[line])
    return int(signed(lines.index_of[lines.first[line] + below(stream, count)]) if count else -1)


@inline
def _nearest_on(board: Board, row: int, period: int, step: int) -> int:
    period += step
    while 0 <= period < board.is_on.shape[1] and not board.is_on[row, period]:
        period += step
    return period if 0 <= period < board.is_on.shape[1] else NOWHERE
