"""The commands, their files, and the example."""

import inspect
import json
import runpy
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import bayesres as br
from bayesres.cli import study as commands
from tests.studies.study_support import fitted

ROOT = Path(__file__).parents[2]
NAMES = [name for name in br.study.__all__ if name != "Study"]


def run(*arguments):
    return CliRunner().invoke(commands.app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.filterwarnings("ignore::bayesres.BayesresWarning")
def test_the_example_writes_every_study(tmp_path):
    example = runpy.run_path(str(ROOT / "examples" / "parameter_study.py"))
    example["main"](tmp_path, "chain-ladder", draws=150, scenarios=1000, refits=0)
    for name in NAMES:
        page = tmp_path / f"{name.replace('_', '-')}.html"
        figures = json.loads(page.with_suffix(".json").read_text())
        assert figures["study"] == name
        assert "<svg" in page.read_text()
        assert page.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
        table = pd.read_csv(page.with_suffix(".csv"))
        assert (len(table), list(table)) == (len(figures["table"]), list(figures["table"][0]))


def test_the_command_gives_pythons_figures_on_a_file_of_the_first_format(tmp_path):
    stored = ROOT / "tests" / "fitting" / "format_1.nc"
    printed = run("plug-in", stored, "--out", tmp_path, "--scenarios", 2000, "--json").stdout
    with pytest.warns(br.BayesresWarning, match="converge"):
        study = br.study.plug_in(br.load(stored), scenarios=2000)
    assert json.loads(printed) == study.to_dict()
    with pytest.raises(br.InputError, match="holds a single fit"):
        run("plug-in", stored, "--line", "motor")


def test_a_portfolio_is_studied_a_line_at_a_time(tmp_path):
    fits = {"motor": fitted("chain-ladder"), "fire": fitted("odp")}
    portfolio = br.portfolio(fits, correlation=[[1, 0], [0, 1]])
    portfolio.save(tmp_path / "results.nc")
    with pytest.raises(br.InputError, match="one of: motor, fire"):
        run("plug-in", tmp_path)
    with pytest.raises(br.InputError, match="Did you mean 'fire'"):
        run("plug-in", tmp_path, "--line", "fir")
    with pytest.raises(br.InputError, match="Choose a line"):
        br.study.plug_in(portfolio)
    shown = run("plug-in", tmp_path, "--line", "fire", "--scenarios", 2000).stdout
    assert "by the model odp" in shown


def test_hostile_labels_stay_text(tmp_path):
    labels = tuple(f"=<img src={year}>[red]" for year in range(10))
    now = replace(fitted("mack-bootstrap").triangle, origins=labels, name="<script>")
    for name, triangle in (("results", now), ("old", now.as_at(now.valuation - 12))):
        br.fit(triangle, "mack-bootstrap", draws=100).save(tmp_path / f"{name}.nc")
    shown = run("movement", tmp_path, "--previous", tmp_path / "old.nc").stdout
    assert labels[0] in shown
    page = (tmp_path / "studies" / "movement.html").read_text()
    assert "&lt;img src=0" in page
    assert "<img" not in page
    assert "<script>" not in page
    table = pd.read_csv(tmp_path / "studies" / "movement-actual-against-expected.csv")
    assert table["origin"][0] == f"'{labels[0]}"


@pytest.mark.parametrize("name", NAMES)
def test_a_commands_defaults_are_its_functions(name):
    flags = inspect.signature(getattr(commands, name)).parameters
    for option in inspect.signature(getattr(br.study, name)).parameters.values():
        if option.kind is option.KEYWORD_ONLY:
            assert flags[option.name].default == option.default
