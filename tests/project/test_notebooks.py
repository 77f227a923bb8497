import nbformat
import pytest
from nbclient import NotebookClient

from mlls_dist.study.study import load_study
from tests.helpers.commands import ROOT

each_notebook = pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@each_notebook
def test_it_runs_without_outside_data_and_shows_its_figures(path, tmp_path, monkeypatch):
    monkeypatch.setenv("MLLS_DATA", str(tmp_path))
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.outputs for cell in code_cells(notebook)), "commit notebooks without outputs"
    NotebookClient(notebook, timeout=400, resources={"metadata": {"path": tmp_path}}).execute()
    figures = [
        cell for cell in code_cells(notebook) if cell.source.startswith("report.figures") and "\n" not in cell.source
    ]
    assert figures and all("image/svg+xml" in cell.outputs[-1].data for cell in figures)


@each_notebook
def test_its_spec_takes_the_benchmark_when_there_is_one(path, dj2000):
    names = {}
    for cell in code_cells(nbformat.read(path, as_version=4)):
        if "instances" in cell.source:
            exec(cell.source, names)
    study = load_study(names["spec"])
    assert len(study.instances) >= 8 and study.run_count < 1000
    assert all(name.startswith("ph") for name in study.instance_names.values())
