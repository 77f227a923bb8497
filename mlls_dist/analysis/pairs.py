"""Configurations compared two at a time, on the instances for which both have a plan."""

import numpy as np
import pandas as pd

from mlls_dist.analysis import statistics
from mlls_dist.analysis.evidence import Evidence

MOST_FOR_ALL_PAIRS = 40  # configurations


def pair_count(evidence: Evidence) -> int:
    return len(evidence.scored) * (len(evidence.scored) - 1) // 2


def instances_needed(evidence: Evidence) -> int:
    """With fewer, not even a win on every one of them is significant: its p-value is 2 / 2^n."""
    return int(np.log2(2 * pair_count(evidence) / statistics.ALPHA)) + 1


def compare_pairs(evidence: Evidence) -> pd.DataFrame:
    """A row for each pair, or among many configurations for each pair with the leader. `first` ranks higher.

    The leader was picked from the same data, so Holm's correction always counts every pair.
    """
    members = evidence.scored
    places = np.triu_indices(len(members) if len(members) <= MOST_FOR_ALL_PAIRS else 1, 1, len(members))
    first, second = members[places[0]], members[places[1]]
    behind = evidence.pooled(evidence.gap[second] - evidence.gap[first]).round(statistics.DECIMALS)
    tests = statistics.signed_rank_tests(behind)
    pairs = pd.DataFrame(
        {
            "first": first,
            "second": second,
            "instances": np.isfinite(behind).sum(axis=1),
            "behind": statistics.row_means(behind).round(statistics.DECIMALS),
            "margin": statistics.margins(behind),
            "wins": (behind > 0).sum(axis=1),
            "ties": (behind == 0).sum(axis=1),
            "losses": (behind < 0).sum(axis=1),
            **tests._asdict(),
            "holm": statistics.holm(tests.p, pair_count(evidence)),
        }
    )
    pairs["differs"] = pairs["holm"] < statistics.ALPHA
    return pairs[pairs["instances"] > 0]
