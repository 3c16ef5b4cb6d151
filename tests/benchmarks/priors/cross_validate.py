"""Back-test the learned priors, each company under priors that were learned without it.

    python -m tests.benchmarks.priors.cross_validate PRIORS OUT VARIANT ...

PRIORS is the folder that learn.py filled. An interrupted run resumes.
"""

import sys
from pathlib import Path

import pandas as pd

import bayesres as br
from bayesres.report.backtest import backtest_tables, write_backtest
from tests.benchmarks.priors.learn import fold_of, model_after

GENERAL = ("both", "paid", "no-exposure")
# Only the default is run at full size. Short chains suffice for scores, though not for diagnostics.
LIGHT = {"chains": 2, "draws": 400, "retry": False, "scenarios": 0}
VARIANTS = {
    "default": {"scenarios": 4000},
    "paid-only": LIGHT | {"hide": ["incurred"]},
}


def cross_validate(priors, out, variant):
    panel, parts = br.schedule_p_panel(), []
    for fold, squares in panel.groupby(panel["company"].map(fold_of)):
        model = model_after(priors, GENERAL, fold)
        parts.append(br.backtest(squares, model, store=out / "finished", **VARIANTS[variant]).cases)
    result = br.Backtest(f"paid-incurred ({variant})", pd.concat(parts, ignore_index=True))
    write_backtest(result, out)
    for table in backtest_tables(result):
        print(variant, table.title, pd.DataFrame(table.text(), columns=table.headings), sep="\n")


if __name__ == "__main__":
    for name in sys.argv[3:]:
        cross_validate(Path(sys.argv[1]), Path(sys.argv[2]) / name, name)
