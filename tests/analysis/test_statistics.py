"""Published worked examples, and scipy as a second opinion."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from mlls_dist.analysis import statistics
from mlls_dist.analysis.sections.significance import cliques

# Demšar (2006), Statistical comparisons of classifiers over multiple data sets, Table 6: AUC of four kinds of C4.5.
# Its mean ranks need the two values of 0.975 kept apart, hence 0.9751.
AUC = np.array(
    [
        [0.763, 0.599, 0.954, 0.628, 0.882, 0.936, 0.661, 0.583, 0.775, 1, 0.940, 0.619, 0.972, 0.957],
        [0.768, 0.591, 0.971, 0.661, 0.888, 0.931, 0.668, 0.583, 0.838, 1, 0.962, 0.666, 0.981, 0.978],
        [0.771, 0.590, 0.968, 0.654, 0.886, 0.916, 0.609, 0.563, 0.866, 1, 0.965, 0.614, 0.9751, 0.946],
        [0.798, 0.569, 0.967, 0.657, 0.898, 0.931, 0.685, 0.625, 0.875, 1, 0.962, 0.669, 0.975, 0.970],
    ]
)


def signed_rank(differences):
    return [float(values[0]) for values in statistics.signed_rank_tests(np.array([differences], float))]


def test_wilcoxon_on_darwins_maize():
    """Fisher (1935), The Design of Experiments: differences in height. The rank sums are 96 and 24."""
    differences = [6, 8, 14, 16, 23, 24, 28, 29, 41, -48, 49, 56, 60, -67, 75]
    assert signed_rank(differences) == approx([24, 0.041259765625, (96 - 24) / 120])


def test_wilcoxon_is_exact_with_ties_and_drops_zeros_and_holes():
    differences = [15, -7, 5, 20, -9, 17, -12, 5, -10]
    exact = stats.wilcoxon(differences, method=stats.PermutationMethod())
    assert signed_rank([*differences, 0, np.nan, 1e-13]) == approx([exact.statistic, exact.pvalue, 9 / 45])
    assert signed_rank([0, 0, np.nan]) == [0, 1, 0]


@pytest.mark.parametrize(("count", "decimals", "method"), [(50, 8, "exact"), (200, 1, "asymptotic")])
def test_wilcoxon_agrees_with_scipy(count, decimals, method):
    differences = np.random.default_rng(1).normal(0.15, 1, (5, count)).round(decimals)
    ours, theirs = statistics.signed_rank_tests(differences), stats.wilcoxon(differences, method=method, axis=1)
    assert ours.statistic == approx(theirs.statistic) and ours.p == approx(theirs.pvalue)


def test_holm():
    """Demšar, section 3.2.2: of three p-values against the control, Holm's procedure rejects 0.016 and 0.019."""
    assert statistics.holm(np.array([0.607, 0.016, 0.019])) == approx([0.607, 0.048, 0.048])
    assert statistics.holm(np.array([0.01, 0.04, 0.03, 0.005])) == approx([0.03, 0.06, 0.06, 0.02])
    assert statistics.holm(np.array([0.01, 0.2]), family=10) == approx([0.1, 1])


def test_friedman_on_zars_guinea_pigs():
    """Zar, Biostatistical Analysis, example 12.6."""
    gains = [[7, 9.9, 8.5, 5.1, 10.3], [5.3, 5.7, 4.7, 3.5, 7.7], [4.9, 7.6, 5.5, 2.8, 8.4], [8.8, 8.9, 8.1, 3.3, 9.1]]
    assert statistics.friedman(np.array(gains)) == approx((10.68, 0.0136), abs=5e-5)


def test_friedman_and_nemenyi_on_demsars_classifiers():
    ranks = statistics.mean_ranks(-AUC)
    assert ranks == approx([3.143, 2.000, 2.893, 1.964], abs=5e-4)
    # The paper's 9.28 is not corrected for ties. This is R's friedman.test.
    assert statistics.friedman(-AUC) == approx((10.22835, 0.01672), abs=5e-6)
    assert statistics.critical_difference(4, 14) == approx(1.25, abs=5e-3)
    # Its Figure 1a, at the 10% level, has two groups.
    assert cliques(np.sort(ranks), 1.12) == [(0, 2), (2, 3)]


def test_kruskal_wallis_on_mucociliary_efficiency():
    """Hollander and Wolfe (1973), Nonparametric Statistical Methods, page 116."""
    groups = [[2.9, 3.0, 2.5, 2.6, 3.2], [3.8, 2.7, 4.0, 2.4], [2.8, 3.4, 3.7, 2.2, 2.0]]
    assert statistics.kruskal_wallis(list(map(np.array, groups))) == approx((0.77143, 0.68), abs=5e-5)


def test_values_that_differ_by_rounding_tie():
    table = np.array([[0.1 + 0.2] * 6, [0.3] * 6, [0.3] * 6])
    assert statistics.friedman(table) is None and statistics.kruskal_wallis(list(table)) is None


def test_intervals_on_students_sleep_data():
    """Student (1908), The probable error of a mean. The paired interval is 0.70 to 2.46."""
    sleep = np.array(
        [[0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0, 2], [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]]
    )
    assert statistics.margins(np.diff(sleep, axis=0)) == approx([0.88], abs=5e-4)
    # For two treatments, Cousineau and Morey's intervals are that of the difference over the root of 2.
    assert statistics.paired_margins(sleep) == approx([0.88 / 2**0.5] * 2, abs=5e-4)


def test_sums_of_squares_on_tooth_growth():
    """Bliss (1952), The Statistics of Bioassay, as R's ToothGrowth: cell means of 10, and the two-way ANOVA."""
    means = np.array([13.23, 22.70, 26.06, 7.98, 16.77, 26.14])
    factors = {"supplement": np.repeat([0, 1], 3), "dose": np.tile([0, 1, 2], 2)}
    sums, interaction = statistics.sums_of_squares(means, factors)
    assert [10 * sums["supplement"], 10 * sums["dose"], 10 * interaction] == approx([205.4, 2426.4, 108.3], abs=0.06)
