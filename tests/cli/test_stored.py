"""The commands that work on stored results, given a portfolio."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

import bayesres as br
from bayesres.cli.app import app
from bayesres.cli.stored import stored_fit

FILES = Path(__file__).parents[1] / "fitting"
PORTFOLIO = FILES / "format_2.nc"


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize("command", ["compare", "study variance"])
def test_a_portfolio_needs_its_line_named(command):
    with pytest.raises(br.InputError, match="--line, one of: motor, fire"):
        run(*command.split(), PORTFOLIO)


def test_a_stored_portfolio_answers_for_all_its_lines():
    rows = json.loads(run("ask", PORTFOLIO, "--by", "line", "--json").stdout)["rows"]
    reserves = br.load(PORTFOLIO).cash_flows.sum("future_year")
    for row in rows:
        own = reserves.sel(line=row["line"]).values
        assert row["mean"] == pytest.approx(float(own.mean()), abs=5 * own.std() / own.size**0.5)
    assert [row["line"] for row in rows] == ["motor", "fire"]


def test_a_line_comes_with_its_stored_one_year_view():
    portfolio = br.load(PORTFOLIO)
    alone = br.summarise(portfolio, portfolio.data["one_year"].to_dataset())["lines"]["motor"]
    found = json.loads(run("scenario", PORTFOLIO, "--line", "motor", "--json").stdout)
    base = found["scenarios"]["dearer"]["base"]
    assert base["one_year"]["scr"] == pytest.approx(alone["one_year"]["scr"])


def test_a_wrong_line_is_refused():
    with pytest.raises(br.InputError, match="Did you mean 'motor'"):
        stored_fit(PORTFOLIO, "motors")
    with pytest.raises(br.InputError, match="holds a single fit"):
        stored_fit(FILES / "format_1.nc", "motor")
