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
BY_LINE = (*GENERAL, "both-by-line", "paid-by-line")
# Two chains suffice for the scores of the ultimate, though not for diagnostics.
LIGHT = {"chains": 2, "draws": 750, "retry": False, "scenarios": 0}
VARIANTS = {
    "default": (GENERAL, {"scenarios": 4000}),
    "paid-only": (GENERAL, LIGHT | {"hide": ["incurred"]}),
    "no-exposure": (GENERAL, LIGHT | {"hide": ["exposure"]}),
    "paid-only-no-exposure": (GENERAL, LIGHT | {"hide": ["incurred", "exposure"]}),
    "by-line": (BY_LINE, LIGHT),
    "paid-only-by-line": (BY_LINE, LIGHT | {"hide": ["incurred"]}),
}


def cross_validate(priors, out, variant):
    panel, parts = br.schedule_p_panel(), []
    stages, settings = VARIANTS[variant]
    for (fold, line), squares in panel.groupby([panel["company"].map(fold_of), "line"]):
        model = model_after(priors, stages, fold, line)
        parts.append(br.backtest(squares, model, store=out / "finished", **settings).cases)
    result = br.Backtest(f"paid-incurred ({variant})", pd.concat(parts, ignore_index=True))
    write_backtest(result, out)
    for table in backtest_tables(result):
        print(variant, table.title, pd.DataFrame(table.text(), columns=table.headings), sep="\n")


if __name__ == "__main__":
    for name in sys.argv[3:]:
        cross_validate(Path(sys.argv[1]), Path(sys.argv[2]) / name, name)
