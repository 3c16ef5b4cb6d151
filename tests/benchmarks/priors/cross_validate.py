"""Back-test the learned priors, each company under priors that were learned without it.

    python -m tests.benchmarks.priors.cross_validate PRIORS OUT VARIANT ...

PRIORS is the folder that learn.py filled. An interrupted run resumes.
"""

import sys
from pathlib import Path

import pandas as pd

import bayesres as br
from bayesres.report.backtest import backtest_tables, write_backtest
from tests.benchmarks.priors.learn import FOLDS, LINES, fold_of, model_after

GENERAL = ("both", "paid", "no-exposure")
BY_LINE = (*GENERAL, "both-by-line", "paid-by-line")
# Only the default is run at full size. Short chains suffice for scores, though not for diagnostics.
LIGHT = {"chains": 2, "draws": 400, "retry": False, "scenarios": 0}
VARIANTS = {
    "default": (GENERAL, {"scenarios": 4000}),
    "paid-only": (GENERAL, LIGHT | {"hide": ["incurred"]}),
    "no-exposure": (GENERAL, LIGHT | {"hide": ["exposure"]}),
    "paid-only-no-exposure": (GENERAL, LIGHT | {"hide": ["incurred", "exposure"]}),
    "by-line": (BY_LINE, LIGHT),
    "by-line-paid-only": (BY_LINE, LIGHT | {"hide": ["incurred"]}),
}


def cross_validate(priors, out, variant):
    stages, options = VARIANTS[variant]
    panel, parts = br.schedule_p_panel(), []
    folds = panel["company"].map(fold_of)
    for fold in range(FOLDS):
        for line in LINES if stages == BY_LINE else (None,):
            squares = panel[(folds == fold) & ((panel["line"] == line) if line else True)]
            model = model_after(priors, stages, fold, line)
            parts.append(br.backtest(squares, model, store=out / "finished", **options).cases)
    result = br.Backtest(f"paid-incurred ({variant})", pd.concat(parts, ignore_index=True))
    write_backtest(result, out)
    for table in backtest_tables(result):
        print(variant, table.title, pd.DataFrame(table.text(), columns=table.headings), sep="\n")


if __name__ == "__main__":
    for name in sys.argv[3:]:
        cross_validate(Path(sys.argv[1]), Path(sys.argv[2]) / name, name)
