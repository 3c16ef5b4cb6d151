"""docs/year-end.md, run as it is written but with fewer simulations."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayesres as br
from bayesres.cli.app import app

pytestmark = pytest.mark.filterwarnings("ignore::bayesres.BayesresWarning")

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs/year-end.md").read_text(encoding="utf-8")
FEWER = ["--draws", "100", "--scenarios", "1000", "--refits", "0"]


def blocks(language):
    return re.findall(f"```{language}\n(.*?)```", GUIDE, flags=re.DOTALL)


def run(*words):
    done = CliRunner().invoke(app, [*map(str, words), "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def test_the_worked_example(tmp_path, monkeypatch):
    monkeypatch.setattr("bayesres.one_year_risk.outlook._SCENARIOS", (1000, 1000))
    monkeypatch.setattr("bayesres.scenarios.baseline._FUTURES", (1000, 1000))
    monkeypatch.chdir(shutil.copytree(ROOT / "examples/year_end", tmp_path / "year_end"))
    assert blocks("toml")[0] == Path("2025/year-end.toml").read_text(encoding="utf-8")
    commands = [shlex.split(line) for line in "".join(blocks("sh")).splitlines()]
    before, review, now, export, amended, study, scenario = (
        run(*words, *FEWER * (words[0] == "fit")) for tool, *words in commands if tool != "cd"
    )
    assert not review["restated"]
    assert (before["seed"], now["seed"]) == (2024, 2025)
    for year, summary in ((2024, before), (2025, now)):
        booked = pd.read_csv(f"{year}/booked.csv")["reserve"].sum()
        assert summary["reserve"]["mean"] == pytest.approx(booked)

    for movement in (now["movement"], study):
        for end, summary in (("opening", before), ("closing", now)):
            published = {
                "reserve": summary["reserve"]["mean"],
                "booked": summary["booked"]["booked"],
                "discounted": summary["discounted_reserve"]["mean"],
                "scr": summary["one_year"]["scr"],
                "risk_margin": summary["risk_margin"],
            }
            assert {x: movement["figures"][f"{end}_{x}"] for x in published} == pytest.approx(
                published
            )
        *steps, closing = (row["amount"] for row in movement["table"])
        assert sum(steps) == pytest.approx(closing)
        assert movement["figures"]["curve_change"] < 0 < movement["figures"]["unwind"]

    totals = pd.read_csv("results/one-year.csv").groupby("scenario")["one_year_loss"].sum()
    assert np.quantile(totals, 0.995) == pytest.approx(now["one_year"]["scr"])
    assert export["booked"]
    assert amended["risk_margin"] < now["risk_margin"]
    assert "movement" not in amended
    assert scenario["scenarios"]["scenario"]["by_line"]["liability"]["ceded"] == 0
    assert br.valuation(br.load("results/2025/results.nc")).movement == now["movement"]
    page = Path("results/2025/report.html").read_text(encoding="utf-8")
    for text in ("A market pattern", "Why the booked reserve moved", "Gross, ceded and net"):
        assert text in page
    exec(blocks("python")[0], {})
    assert Path("results/one-year-cash-flows.parquet").exists()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("drawz = 10", "Did you mean 'draws'"),
        ("discount = 0.03", r"discount belongs in \[capital\]"),
        ("draws = 1", "--draws"),
        ('previous = "last-year"', "no results file at .*last-year"),
    ],
)
def test_a_slip_in_the_run_table_is_refused(tmp_path, table, message):
    (tmp_path / "model.toml").write_text(f'extends = "auto"\n[run]\n{table}', encoding="utf-8")
    with pytest.raises(br.BayesresError, match=message):
        run("fit", "--model", tmp_path / "model.toml", "--out", tmp_path)
