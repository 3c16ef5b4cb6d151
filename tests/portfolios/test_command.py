"""`bayesres fit` on a file with several lines, and the example of an SCR report."""

import json
import runpy
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr
from typer.testing import CliRunner

import bayesres as br
from bayesres.cli.app import app
from bayesres.fitting.models import load_model
from bayesres.portfolios.settings import PortfolioSettings
from examples.simulate_lines import CORRELATION, simulate

pytestmark = pytest.mark.filterwarnings("ignore::bayesres.errors.BayesresWarning")

EXAMPLES = Path(__file__).parents[2] / "examples"
CLAIMS = simulate(per_year=1)


def run(folder, *flags, claims=CLAIMS, table=""):
    claims.to_csv(folder / "lines.csv", index=False)
    (folder / "model.toml").write_text(f'extends = "mack-bootstrap"\n[portfolio]\n{table}')
    files = [folder / "lines.csv", "--model", folder / "model.toml", "--out", folder / "out"]
    command = ["fit", *map(str, files), "--draws", "100", "--scenarios", "1000", *flags]
    return CliRunner().invoke(app, command, catch_exceptions=False)


def test_a_file_of_lines_is_fitted_as_a_portfolio(tmp_path):
    two = CLAIMS[CLAIMS["line"] != "motor"]
    claims = pd.concat([two, two[two["line"] == "fire"].assign(line="Total")])
    table = 'quantile = 0.9\nmodels = { fire = "odp-bootstrap" }'
    printed = run(tmp_path, "--quantile", "0.75", claims=claims, table=table).stdout
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert {name: line["model"] for name, line in summary["lines"].items()} == {
        "fire": "odp-bootstrap",
        "liability": "model",
    }
    assert summary["diagnostics"]["ok"]
    assert "Reserves at the 75% quantile" in printed
    assert f"{summary['diversification']['scr']['gain']:,.0f}" in printed
    assert 0 < summary["risk_margin"] < sum(x["risk_margin"] for x in summary["lines"].values())
    assert any("estimated from the lines' chain-ladder" in x for x in summary["assumptions"])
    assert summary["correlation"]["low"][0][1] < 0.53 < summary["correlation"]["high"][0][1]
    assert any("'Total' is taken for the sum" in each for each in summary["warnings"])


@pytest.mark.parametrize(
    ("flags", "table", "reason"),
    [
        ("--correlation 0.9,0.9,-0.9", "", "not positive definite"),
        ("", "correlation = -0.6", "not positive definite"),
        ("", "corelation = 0.2", "at portfolio: .* Did you mean 'correlation'"),
        ("", 'models = { moter = "odp" }', "Did you mean 'motor'"),
        ("--quantile 80", "", "--quantile must be above 0 and below 1"),
        ("--quantile 0.999", "", "Too few samples"),
    ],
)
def test_bad_settings_are_refused_before_any_fit(flags, table, reason, tmp_path):
    with pytest.raises(br.BayesresError, match=reason):
        run(tmp_path, *flags.split(), table=table)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("company", [CLAIMS["line"].str[0], np.arange(len(CLAIMS)) % 2])
def test_lines_of_several_companies_are_not_taken_for_a_portfolio(company, tmp_path):
    with pytest.raises(br.InputError, match="several triangles"):
        run(tmp_path, claims=CLAIMS.assign(company=company))


def test_a_line_may_differ_from_the_model_file_in_a_few_settings(tmp_path):
    (path := tmp_path / "book.toml").write_text(
        'extends = "paid-incurred"\npriors.trend = 0.01\n'
        "[portfolio.models.fire]\npriors.delay_scale = 0.4\n"
    )
    spec = load_model(path)
    fire, motor = PortfolioSettings.of(spec).specs(spec, ["fire", "motor"]).values()
    assert (fire.priors["delay_scale"].mean, fire.priors["trend"].mean) == (0.4, 0.01)
    assert motor == spec


def test_the_example_recovers_the_simulated_correlation_and_reports_the_scr(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.syspath_prepend(EXAMPLES)
    # A retry would triple the time, and these few draws are enough for what is checked.
    # How much of the cells' correlation reaches the totals depends on the model, so it is named.
    monkeypatch.setattr(br, "fit", partial(br.fit, model="paid-incurred", retry=False))
    main = runpy.run_path(str(EXAMPLES / "scr_report.py"))["main"]
    main(tmp_path, ["fire", "liability"], draws=100, scenarios=1000, refits=0)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert f"{summary['one_year']['scr']:,.0f}" in capsys.readouterr().out

    found = summary["correlation"]
    assert found["method"] == "joint"
    error = (found["high"][0][1] - found["low"][0][1]) / (2 * 1.645)
    assert error < 0.1
    assert found["matrix"][0][1] == pytest.approx(CORRELATION[0, 2], abs=3 * error)
    stored = br.load(tmp_path / "results.nc")
    # By rank, since one surge can decide a plain correlation among so few draws.
    for amounts in (stored.reserve, stored.data["one_year"]["cdr"]):
        totals = (amounts * ~amounts["is_future"]).sum("origin").values.reshape(-1, 2)
        assert 0.5 < spearmanr(totals).statistic / found["matrix"][0][1] < 1.1
