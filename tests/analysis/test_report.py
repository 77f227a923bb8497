"""Reports on stores with scripted costs, so that every figure is known, and on real runs."""

import csv
import itertools
import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from matplotlib.backends.backend_agg import FigureCanvasAgg
from pytest import approx

from mlls_dist import InputError, load_results, report
from mlls_dist.analysis.pages.blocks import Column, Table, hundredths
from mlls_dist.analysis.pages.markup import to_latex
from mlls_dist.runs.result import MIGRATION, MOVE, TRACE, RunResult
from mlls_dist.study.study import load_study
from mlls_dist.study.writer import StoreWriter, locked
from tests.helpers.commands import files_of, invoke
from tests.helpers.pages import NASTY, Page
from tests.helpers.searches import fill

FAILS, MISSING = "fails", "missing"


def tries(*values):
    return {"name": "ivnd", "vary": {"tries": list(values)}}


def scripted(folder, script, *blocks, instances=8, repetitions=1, seed=1, **records):
    """`script(params, instance, repetition)` gives a cost. A run takes `tries` seconds; half way, it costs double."""
    recipe = {"items": 3, "periods": 3, "count": instances}
    spec = {"instances": [{"generate": recipe}], "repetitions": repetitions, "seed": seed, "algorithm": list(blocks)}
    study = load_study(spec)
    folder.mkdir(exist_ok=True)
    writer = StoreWriter(folder, study)
    for run in study.runs():
        params = run.configuration.methods[0].params
        cost = script(params, list(study.instances).index(run.instance_id), run.repetition)
        seconds = params.get("tries", 1)
        if cost == FAILS:
            writer.add(run, RunResult(run.id, "failed", "ZeroDivisionError: <no luck>\n  File ..."))
        elif cost != MISSING:
            trace = np.array([(0, 1, seconds / 2, 2 * cost, np.nan), (0, 9, seconds, cost, np.nan)], TRACE)
            rows = {name: table.tobytes() for name, table in ({"trace": trace} | records).items()}
            writer.add(run, RunResult(run.id, "ok", cost=cost, island_work=[9], epochs=1, seconds=seconds, **rows))
    writer.close()
    return folder


def steady(params, instance, repetition):
    """A gap of 0 at 3 tries, and of 1% more for each try less."""
    return (instance + 1) * (103 - params["tries"])


def sound_page(study):
    page = Page(study.html)
    assert not re.search(r"\b(nan|NaN|inf|None)\b", " ".join([page.text, *page.drawn]))
    assert all(link.startswith(("data:", "#")) for link in page.links) and "script" not in page.tags
    return page


def test_the_summary_has_the_papers_columns(tmp_path):
    costs = {1: [[100, 110], [220, 260]], 2: [[101, 101], [200, 200]]}
    study = report(scripted(tmp_path, lambda p, i, r: costs[p["tries"]][i][r], tries(1, 2), instances=2, repetitions=2))
    assert study.tables["summary"].iloc[1].to_dict() == approx(
        {
            "rank": 2,
            "configuration": "ivnd tries=1",
            "mean cost": 172.5,
            "gap, %": 12.5,
            "best found, %": 25,
            "gap when missed, %": 50 / 3,
            "best run: cost": 160,
            "best run: gap, %": 5,
            "best run: found, %": 50,
            "seconds": 1,
        }
    )
    assert study.answer.startswith('"ivnd tries=2" finds the cheapest plans: 0.500% above the best found over 2 ')
    assert '"ivnd tries=1", 12.0 percentage points behind' in study.answer


@pytest.mark.parametrize(
    ("instances", "repetitions", "verdict"),
    [(5, 30, "no test can tell this from noise"), (6, 1, "The lead is more than noise (Wilcoxon, p = 0.031)")],
)
def test_instances_are_evidence_and_repetitions_are_not(tmp_path, instances, repetitions, verdict):
    study = report(scripted(tmp_path, steady, tries(1, 3), instances=instances, repetitions=repetitions))
    assert verdict in study.answer
    assert study.tables["wilcoxon"][["wins", "p", "effect"]].to_numpy().tolist() == [[instances, 2 / 2**instances, 1]]


@pytest.mark.parametrize("count", [3, 45])
def test_the_correction_counts_every_pair(tmp_path, count):
    study = report(scripted(tmp_path, steady, tries(*range(1, count + 1)), instances=16))
    assert study.tables["wilcoxon"]["Holm p"].tolist() == approx([count * (count - 1) / 2**16] * (count - 1))
    assert study.tables["friedman"]["mean rank"].tolist() == list(range(1, count + 1))


@pytest.mark.parametrize(
    ("script", "instances", "sentence"),
    [
        (lambda *_: 7, 6, "They tie on every instance"),
        (lambda *_: 0, 2, "a plan that costs nothing"),
        (lambda p, i, r: i and steady(p, i, r), 3, "Percentages leave out 1 instance"),
        (lambda *_: FAILS, 2, "No run has found a plan"),
        (lambda *_: MISSING, 2, "No run has ended yet"),
        (steady, 1, "With 1 instance, no test"),
        (lambda p, i, r: 5 if i == p["tries"] else MISSING, 4, "Not ranked"),
    ],
)
def test_ties_and_too_few_data_get_a_sentence(tmp_path, script, instances, sentence):
    study = report(scripted(tmp_path, script, tries(1, 2, 3), instances=instances))
    assert sentence in study.answer and sentence in sound_page(study).text


def test_failing_on_the_hard_instances_does_not_win(tmp_path):
    def script(params, instance, repetition):
        if params["tries"] == 3 and instance >= 6:
            return FAILS
        is_first = (params["tries"], instance) == (2, 0)
        return [MISSING, FAILS, 101][repetition] if is_first else steady(params, instance, repetition)

    study = report(scripted(tmp_path, script, tries(1, 2, 3), repetitions=3))
    assert study.answer.startswith('"ivnd tries=2" finds')
    for sentence in ("Missing: 1 of 72", "7 runs failed", "1 of them the leader's", '"ivnd tries=3" is 1.00 points ah'):
        assert sentence in study.answer
    summary = study.tables["summary"].set_index("configuration")
    assert summary[["instances", "failed", "missing"]].to_numpy().tolist() == [[8, 1, 1], [8, 0, 0], [6, 6, 0]]
    assert summary["best found, %"]["ivnd tries=3"] == 75 and np.isnan(summary["rank"]["ivnd tries=3"])
    assert study.tables["errors"][["message", "runs"]].to_numpy().tolist() == [["ZeroDivisionError: <no luck>", 7]]
    assert study.tables["time-to-target"]["runs that reach it, %"][0] == approx(100 * 22 / 23)
    sound_page(study)


def test_a_running_sweep_and_a_race_say_so(tmp_path):
    scripted(tmp_path, lambda p, i, r: steady(p, i, r) if p["tries"] == 3 or i < 4 else MISSING, tries(1, 3))
    with locked(tmp_path):
        assert "still running" in (answer := report(tmp_path).answer) and "Missing: 4 of 16" in answer
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    race = {"hold_out": 0.5, "max_runs": 12, "winner": manifest["configurations"][1]["id"]}
    edit_manifest(race=race, spec="# <spec>")(tmp_path)
    study = report(tmp_path)
    assert 'a race, which "ivnd tries=3" won' in study.answer and "issing" not in study.html
    command = f"mlls-dist tune study.toml --out results/{tmp_path.name} --hold-out 0.5 --max-runs 12"
    assert {command, "# <spec>"} <= set(Page(study.html).texts)


def test_a_setting_is_compared_with_all_else_equal(tmp_path):
    block = {"name": "ivnd", "params": {"tries": 2, "k_max": 2}, "vary": {"tries": [1, 2, 3], "k_max": [1, 2, 9]}}
    study = report(scripted(tmp_path, lambda p, i, r: (i + 1) * (100 + 10 * p["tries"] + p["k_max"]), block))
    table = study.tables["sensitivity"]
    assert table["setting"].tolist() == ["tries"] * 3 + ["k_max"] * 3
    assert (table["mean cost"] / 4.5).tolist() == approx([112, 122, 132, 121, 122, 129])
    assert "tries matters most" in study.answer
    assert not [name for name in study.figures if name.startswith("grid")]
    assert "interactions" not in study.tables["variance"]["source"].tolist()


def test_a_grid_beside_a_stray_configuration(tmp_path):
    grid = {"name": "ivnd", "grid": {"tries": [1, 3], "k_max": [1, 2]}}
    stray = {"name": "ivnd", "params": {"tries": 7, "k_max": 7}}
    folder = scripted(tmp_path / "grid", lambda p, i, r: 97 + 2 * p["tries"] + p["k_max"], grid)
    shares = report(folder).tables["variance"].set_index("source")["cost, %"]
    assert shares[["tries", "k_max", "interactions"]].tolist() == approx([1600 / 17, 100 / 17, 0])
    study = report([folder, scripted(tmp_path / "stray", lambda *_: 500, stray)])
    assert study.tables["sensitivity"]["gap, %"].tolist() == approx([0.5, 4.5, 2, 3])
    cells = study.figures["grid-ivnd-k_max-tries"].axes[0].collections[0].get_array()
    assert cells.ravel().tolist() == approx([0, 4, 1, 5])


def test_a_value_that_rules_out_another_setting_is_still_compared(tmp_path):
    alone, islands = tries(1), tries(1) | {"islands": {"count": 4}, "grid": {"islands.topology": ["ring", "star"]}}
    table = report(scripted(tmp_path, steady, alone, islands, instances=2)).tables["sensitivity"]
    assert table[["value", "choices"]].to_numpy().tolist() == [["1", 2], ["4", 2], ["ring", 1], ["star", 1]]


def test_the_front_convergence_and_time_to_target(tmp_path):
    study = report(scripted(tmp_path, lambda p, i, r: {1: 104, 2: 105, 4: 100}[p["tries"]], tries(1, 2, 4)))
    assert study.tables["pareto"]["configuration"].tolist() == ["ivnd tries=4", "ivnd tries=1"]
    times = study.tables["time-to-target"]
    assert times["target gap, %"].tolist() == [0] * 3 + [5] * 3
    assert times["median seconds"].fillna(-1).tolist() == [4, -1, -1, 4, 1, 2]
    seconds, gaps = study.figures["convergence"].axes[0].lines[0].get_data()
    assert [seconds[0], gaps[0], seconds[-1], gaps[-1]] == approx([2, 100, 4, 0], rel=0.16)


def test_a_migrant_pays_if_it_is_taken_and_beats_its_new_island(tmp_path):
    trace = np.array([(0, 1, 0.1, 100, np.nan), (1, 1, 0.2, 120, np.nan), (1, 5, 0.6, 100, np.nan)], TRACE)
    routes = [(0, 1, 100, True), (0, 1, 110, False), (0, 1, 130, True), (1, 0, 120, True)]
    migrations = np.array([(1, 5, 0.5, *route) for route in routes], MIGRATION)
    block = {"name": "ivnd", "islands": {"count": 2}}
    study = report(scripted(tmp_path, lambda *_: 100, block, trace=trace, migrations=migrations))
    assert study.tables["migrations"].iloc[0, 2:].tolist() == [4, 75, 25]
    assert {"islands", "migrations"} <= set(study.figures)
    sound_page(study)


def test_moves_are_counted_by_operator_and_distance(tmp_path):
    moves = np.array([(0, 1, "flip", 1, 0, 1), (0, 2, "flip", 1, 0, 1), (0, 3, "$x$", 7, 30, 6)], MOVE)
    study = report(scripted(tmp_path, steady, tries(3), instances=2, moves=moves))
    operators = study.tables["operators"].set_index("operator")
    assert operators.loc["$x$"].tolist()[1:] == approx([2, 100 / 3, 75, 7, 30])
    assert study.tables["distances"][["1", "6-10"]].iloc[0].tolist() == approx([200 / 3, 100 / 3])
    assert any("$x$ (2)" in text and "all together (6)" in text for text in sound_page(study).drawn)


def test_stores_load_together(tmp_path):
    one = scripted(tmp_path / "one", lambda p, i, r: steady(p, i, r) if i else FAILS, tries(1), instances=2)
    two = scripted(tmp_path / "two", steady, tries(3), instances=2)
    again = scripted(tmp_path / "again", steady, tries(1), instances=2)
    reseeded = scripted(tmp_path / "reseeded", steady, tries(1), instances=2, seed=2)
    shutil.rmtree(two / "moves")
    folders = [one, two, again, reseeded, one]
    runs = load_results(folders)
    assert runs["label"].tolist() == ["ivnd [one]"] * 4 + ["ivnd [two]"] * 2 and set(runs["status"]) == {"ok"}
    assert len(load_results(folders, "traces")) == 12
    assert load_results(two, "moves").dtypes.equals(load_results(folders, "moves").dtypes)
    study = report(folders)
    assert study.tables["summary"]["gap, %"].tolist() == approx([0, 2]) and "Missing" not in study.answer
    assert study.tables["sensitivity"]["value"].tolist() == ["1", "3"]
    with pytest.raises(InputError, match="list of folders is empty"):
        report([])


def test_stores_are_compared_on_the_instances_that_all_were_given(tmp_path):
    wide, narrow = scripted(tmp_path / "a", steady, tries(1)), scripted(tmp_path / "b", steady, tries(3), instances=6)
    study = report([wide, narrow])
    assert study.answer.startswith('"ivnd [b]" finds') and "Left out: 2 instances that not every" in study.answer
    assert study.tables["summary"]["mean cost"].tolist() == approx([350, 357])


def test_names_stay_text_everywhere(tmp_path):
    blocks = [tries(3) | {"label": NASTY}, tries(1) | {"label": "_two\nlines\x01 計画"}]
    folder, out = scripted(tmp_path / "<b>", steady, *blocks, instances=1), tmp_path / "paper"
    result = invoke("report", folder, "--export", out)
    assert result.exit_code == 0 and NASTY in result.stdout
    page = Page((folder / "report.html").read_text())
    assert NASTY in page.texts and not {"script", "b"} & page.tags
    assert NASTY in page.drawn[0] and r"_two\nlines\x01 計画" in page.drawn[0]

    with (out / "costs.csv").open(newline="") as file:
        assert next(csv.reader(file))[1] == f"'{NASTY}"
    assert pd.read_csv(out / "summary.csv")["configuration"].tolist() == [f"'{NASTY}", blocks[1]["label"]]
    markdown = MarkdownIt("commonmark").enable("table").render((out / "summary.md").read_text())
    assert NASTY in Page(markdown).texts
    latex = (
        r"=1+\textless{}script\textgreater{}\$\textbackslash{}frac\{a\$ \& 5\% \#\_\{\textbar{}\}\textasciitilde{}"
        r"\textasciicircum{} {[}x](y) {*}z{*}"
    )
    assert f"1 & {latex} & 100.00 & 0.000 &" in (out / "summary.tex").read_text()
    study = report(folder)
    files = [f"{name}.{kind}" for name in study.tables for kind in ("csv", "md", "tex")]
    files += [f"{name}.{kind}" for name in study.figures for kind in ("svg", "pdf")]
    assert sorted(path.name for path in out.iterdir()) == sorted(files)
    assert (out / "pareto.pdf").read_bytes().startswith(b"%PDF")


def test_many_configurations_keep_legends_short_and_labels_apart(tmp_path):
    grid = {"tries": list(range(1, 15)), "k_max": [1, 2, 3, 4], "patience": [1, 10, 100, 1000, 10_000]}
    block = {
        "name": "ivnd",
        "label": "a rather long name for a method, as a careful person might give it",
        "grid": grid,
    }
    noise = np.random.default_rng(1)
    folder = scripted(tmp_path, lambda p, i, r: 100 + 9 / p["tries"] + noise.random() / p["k_max"], block, instances=6)
    for name, figure in report(folder).figures.items():
        FigureCanvasAgg(figure).draw()
        texts = [text for legend in figure.legends for text in legend.get_texts()]
        assert len(texts) <= 8
        for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
            low, high = sorted(axis.get_view_interval())
            ticks = [tick for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
            texts += [axis.label, *(label for tick in ticks for label in (tick.label1, tick.label2))]
        boxes = [(one.get_window_extent(), one) for one in texts if one.get_visible() and one.get_text()]
        assert not [(name, a, b) for (box, a), (other, b) in itertools.combinations(boxes, 2) if box.overlaps(other)]
        assert all(figure.bbox.padded(1).contains(*corner) for box, _ in boxes for corner in box.corners()), name


def test_real_runs_against_best_known_costs(tmp_path):
    blocks = [{"name": "sww"}, {"name": "hga", "islands": {"count": 3, "interval": 100}}]
    fill(tmp_path, {"instances": ["example:weed-6x10"], "budget": {"max_work": 1000}, "algorithm": blocks})
    study = report(tmp_path)
    last = study.tables["summary"].iloc[-1]
    assert last[["gap, %", "gap to bound, %"]].tolist() == approx([100 * (1707 / 1493 - 1)] * 2)
    assert study.tables["migrations"]["migrants a run"][0] == len(load_results(tmp_path, "migrations")) > 0
    assert "above best known" in sound_page(study).drawn[0]


def test_an_optimum_matches_its_rounded_best_known_cost(tmp_path, dj2000):
    fill(tmp_path, {"instances": [dj2000 / "small/ph1in17st1de5mh0ms0.req"], "algorithm": [{"name": "ivnd"}]})
    study = report(tmp_path)
    assert study.tables["summary"]["best found, %"][0] == 100 and "beats" not in study.answer


def edit_manifest(**changes):
    def edit(folder):
        path = folder / "manifest.json"
        path.write_text(json.dumps(json.loads(path.read_text()) | changes))

    return edit


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda out: (shutil.rmtree(out), out.mkdir()), "holds no results"),
        (edit_manifest(format="mlls-store/2"), "upgrade mlls-dist"),
        (edit_manifest(instances=[{"id": 3}]), "damaged: the key 'id' holds 3"),
        (edit_manifest(configurations=[]), "damaged"),
        (edit_manifest(seed=2**70), "damaged"),
        (lambda out: (out / "manifest.json").write_text('{"format": "mlls'), "manifest.json"),
        (lambda out: (out / "traces/part-000000.parquet").write_text("junk"), "part-000000.parquet: damaged"),
        (
            lambda out: pd.DataFrame({"run_id": [1]}).to_parquet(out / "runs/part-000001.parquet"),
            "no column 'configuration_id'",
        ),
    ],
)
def test_a_bad_folder_gets_a_message_and_is_left_alone(tmp_path, damage, message):
    damage(folder := scripted(tmp_path / "out", steady, tries(1, 3), instances=2))
    before = files_of(tmp_path)
    result = invoke("report", folder, "--export", tmp_path / "paper")
    assert (result.exit_code, files_of(tmp_path)) == (2, before) and message in result.stderr


@pytest.mark.parametrize(
    ("option", "place", "message"),
    [
        ("--out", "manifest.json", "end the name in .html"),
        ("--out", "runs/page.html", "where a sweep keeps its runs"),
        ("--out", "nowhere/page.html", "cannot be written"),
        ("--export", "traces", "where a sweep keeps its traces"),
        ("--export", "manifest.json", "cannot write here"),
    ],
)
def test_output_cannot_harm_the_store(tmp_path, option, place, message):
    before = files_of(scripted(tmp_path, lambda *_: FAILS, tries(1), instances=1))
    result = invoke("report", tmp_path, option, tmp_path / place)
    assert (result.exit_code, files_of(tmp_path)) == (2, before) and message in result.stderr


@pytest.mark.parametrize(("losses", "wins", "is_offered"), [(8, 0, False), (12, 0, False), (6, 5, True), (0, 0, True)])
def test_a_faster_setting_is_offered_only_if_a_test_could_have_shown_it_to_be_worse(tmp_path, losses, wins, is_offered):
    def script(params, instance, _):
        if params["tries"] == 1:
            return 1000 + (instance < losses) * (10 + instance) - (losses <= instance < losses + wins) * (3 + instance)
        return 1000 if params["tries"] == 2 else 1100 + 10 * params["tries"] + instance

    answer = report(scripted(tmp_path, script, tries(*range(1, 8)), instances=12)).answer
    assert ('not shown to be worse is "ivnd tries=1"' in answer or 'fastest is "ivnd tries=1"' in answer) == is_offered


def test_one_poor_setting_does_not_flatten_the_lead(tmp_path):
    gaps = {1: 0, 2: 0.1, 3: 0.4, 4: 300}
    study = report(scripted(tmp_path, lambda p, i, _: 1000 + 10 * gaps[p["tries"]] * (1 + i / 50), tries(*gaps)))
    (axes,) = (figure := study.figures["lead"]).axes
    FigureCanvasAgg(figure).draw()
    close, next_one = axes.transData.transform([(0.1, 0), (0.4, 0)])[:, 0]
    assert next_one - close > 0.05 * axes.bbox.width


@pytest.mark.parametrize("rows", [3, 60])
def test_a_wide_latex_table_is_split_and_loses_no_column(rows):
    columns = [Column(f"setting {c}", [1e6 + c] * rows, hundredths) for c in range(30)]
    text = to_latex(Table("costs", "Costs.", [Column("instance", [f"plant {r}" for r in range(rows)]), *columns]))
    first_rows = [line for line in text.splitlines() if line.startswith("plant 0 &")]
    assert max(len(row.replace(" & ", " ")) for row in first_rows) < 100
    assert [cell for row in first_rows for cell in row.removesuffix(r" \\").split(" & ")[1:]] == [
        f"{1e6 + c:,.2f}" for c in range(30)
    ]
