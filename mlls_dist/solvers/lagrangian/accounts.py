"""Divides the effort between plans and the bound, by what each has lately gained."""

SAVED_TURNS = 6
MEMORY = 0.8  # of a turn's gain and effort, at the next
# The bound's share of the effort stays between these.
LEAST_SHARE, MOST_SHARE = 0.3, 0.9
# With a gap under this share of the cost, branches find better plans as well as dives do.
NEARLY_PROVED = 1e-4


class Account:
    def __init__(self) -> None:
        self.sent = self.turns = 0
        self.owed = 0.0  # effort, weighted by the inverse of the share that it had then
        self.share = 0.5
        self._gain = self._effort = self._last_effort = 0.0

    @property
    def rate(self) -> float:
        return self._gain / self._effort if self._effort else 0.0

    def send(self) -> float:
        """Charge for an errand that is yet to be done, and return the amount."""
        self.sent += 1
        self.owed += (expected := self._last_effort / self.share)
        return expected

    def settle(self, gain: float, effort: int, expected: float) -> None:
        """`gain` is a share of the gap."""
        self.turns, self._last_effort = self.turns + 1, effort
        self.owed += effort / self.share - expected
        self._gain, self._effort = MEMORY * self._gain + max(gain, 0.0), MEMORY * self._effort + effort


def is_due(bound: Account, plans: Account, gap: float, after: float) -> bool:
    """Whether it is the bound's turn, even `after` that much more effort. This also renews the shares."""
    rates = bound.rate + plans.rate
    bound.share = min(max(bound.rate / rates, LEAST_SHARE), MOST_SHARE) if rates and bound.turns > 1 else 0.5
    if gap < NEARLY_PROVED:
        bound.share = MOST_SHARE
    plans.share = 1 - bound.share
    # What one could not use, as when no branch waits, is not saved up.
    bound.owed = max(bound.owed, plans.owed - SAVED_TURNS * plans._last_effort / plans.share)
    return bound.owed + after / bound.share <= plans.owed
