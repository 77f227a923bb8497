"""Tables 3 to 6 and section 4.3 of Pitakaso, Almeder, Doerner and Hartl (2007), as Markdown.

Usage: python tables_001.py [FOLDER], where FOLDER (results by default) holds 001-small, 001-medium and 001-large.
"""

import sys
from itertools import combinations
from pathlib import Path

import pandas as pd
from scipy.stats import wilcoxon

from mlls_dist import load_results
from mlls_dist.analysis.reference import best_known

SETS = ("small", "medium", "large")
# By set: the mean cost, the percentage of instances with the best cost, and the mean percent above it on the others.
PUBLISHED = {
    "LFL": [(1979.12, 0, 152.85), (391_026.8, 0, 49.60), (48_279_503, 0, 122.67)],
    "BPOM": [(972.56, 19.79, 26.14), (305_753.2, 0, 16.58), (45_743_203, 0, 12.11)],
    "SWW": [(879.68, 4.17, 10.66), (292_548.7, 0, 10.55), (42_383_854, 0, 13.58)],
    "CWW": [(887.03, 32.29, 14.66), (280_876.7, 0, 6.90), (41_179_135, 0, 7.71)],
    "PCWW": [(887.03, 32.29, 14.66), (279_466.4, 0, 6.34), (40_985_940, 0, 4.83)],
    "RCWW": [(812.01, 71.88, 0.78), (265_561.4, 0, 0.76), (41_007_946, 0, 3.31)],
    "GA": [(810.74, 96.88, 0.26), (263_931.8, 60, 0.28), (40_817_600, 10, 1.37)],
    "ASMLLS": [(810.79, 92.71, 0.26), (263_796.3, 83, 0.24), (40_371_702, 90, 0.18)],
}
PUBLISHED["ASMLLS, our defaults"] = PUBLISHED["ASMLLS"]
# On the small set; the paper gives no others.
PUBLISHED_STEPS = {
    "RCWW": "812.01",
    "STVS": "811.20",
    "STVS-ACO*": "811.16",
    "STVS-ACO": "810.94",
    "ASMLLS*": "810.92",
    "ASMLLS": "810.79",
    "ASMLLS, successor encoding": "",
    "ASMLLS, our defaults": "",
    "ASMLLS, R up to 1": "",
}
TESTED = ["GA", "RCWW", "STVS", "STVS-ACO", "ASMLLS*", "ASMLLS"]
# Each method against those after it, on the three sets, in the signs of `verdict`.
PUBLISHED_TESTS = ["<<< <<< <== <=> ==>", "=>> >>> >>> >>>", "=>> =>> >>>", "=>> >>>", "=>>"]
LEVEL = 0.01
SAME_COST = 1e-4  # percent; the optima are stored to four decimals
DIGITS = {"small": 2, "medium": 1, "large": 0}


def print_table(title, header, rows):
    print(f"\n{title}\n")
    print("| " + " | ".join(header) + " |\n|---|" + "--:|" * (len(header) - 1))
    for row in rows:
        print("| " + " | ".join(row).replace("*", r"\*") + " |")


def mean_costs(runs):
    """Instances by methods."""
    return runs.pivot_table("cost", "instance_id", "label")


def percent_above_known(runs):
    costs = mean_costs(runs)
    return (costs.div(costs.index.map(best_known), axis=0) - 1) * 100


def comparison(name, runs):
    """As in the paper, the best cost is the optimum on the small set, and that of the best method on the others."""
    costs = mean_costs(runs)[list(PUBLISHED)]
    above = percent_above_known(runs) if name == "small" else (costs.div(costs.min(axis=1), axis=0) - 1) * 100
    seconds = runs.groupby("label")["seconds"].mean()
    for method, published in PUBLISHED.items():
        their_cost, their_share, their_excess = published[SETS.index(name)]
        cost, is_best = costs[method].mean(), above[method] < SAME_COST
        yield [
            method,
            f"{cost:,.{DIGITS[name]}f}",
            f"{their_cost:,}",
            f"{round(100 * (cost / their_cost - 1), 2) + 0:+.2f}%",
            f"{100 * is_best.mean():.0f} ({their_share:.0f})",
            f"{above[method][~is_best].mean():.2f} ({their_excess:.2f})",
            f"{1000 * seconds[method]:,.1f}",
        ]


def steps(stores):
    for method, published in PUBLISHED_STEPS.items():
        cells = [method, published]
        for name, runs in stores.items():
            cost, above = mean_costs(runs).mean(), percent_above_known(runs).mean()
            cells.append(f"{cost[method]:,.{DIGITS[name]}f} ({above[method]:.2f}%)" if method in cost else "")
        yield cells


def verdict(above: pd.DataFrame, row, column):
    """> if the column's method is significantly cheaper than the row's, < if it is dearer, by one-sided tests."""
    lead = above[row] - above[column]
    lead = lead[lead.abs() >= SAME_COST]
    for sign, alternative in ((">", "greater"), ("<", "less")):
        if len(lead) and wilcoxon(lead, alternative=alternative).pvalue < LEVEL:
            return sign
    return "="


def tests(stores):
    """For each pair and set, the cheaper method, and in brackets the published one where that differs."""
    above = [percent_above_known(runs) for runs in stores.values()]
    for (first, second), signs in zip(combinations(TESTED, 2), " ".join(PUBLISHED_TESTS).split(), strict=True):
        names = {"<": first, ">": second, "=": "neither"}
        pairs = zip((verdict(one, first, second) for one in above), signs, strict=True)
        cells = [names[ours] + f" ({names[theirs]})" * (ours != theirs) for ours, theirs in pairs]
        yield [f"{first} and {second}", *cells]


def main(folder="results"):
    stores = {name: load_results(Path(folder, f"001-{name}")).query("in_spec and status == 'ok'") for name in SETS}
    header = ["Method", "Mean cost", "Published", "Difference", "% best", "% above if not", "ms a run"]
    for number, (name, runs) in enumerate(stores.items(), 3):
        print_table(f"Table {number}, {name}", header, comparison(name, runs))
    print_table("Section 4.3", ["Method", "Published, small", *map(str.title, SETS)], steps(stores))
    print_table("Table 6", ["The cheaper of", *map(str.title, SETS)], tests(stores))
    print()
    for name, runs in stores.items():
        best = runs.query("label == 'ASMLLS'").groupby("instance_id")["cost"].min().mean()
        print(f"ASMLLS, the best run on each instance, {name}: {best:,.{DIGITS[name]}f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
