"""Cross-validated scores of further variants of the default model, by the learner's own chains.

    python -m tests.benchmarks.priors.compare PRIORS VARIANT ...        (needs jax)

This takes a fraction of the time of a back-test, and scores the ultimate only.
"""

import sys
from pathlib import Path

import pandas as pd

import bayesres as br
from bayesres.studies.cases import panel_cases
from bayesres.studies.forecasts import crps, mack_forecast, pit
from bayesres.studies.scores import scores
from tests.benchmarks.priors.cross_validate import GENERAL
from tests.benchmarks.priors.learn import fold_of, model_after
from tests.benchmarks.priors.training import Trainer

BY_LINE = (*GENERAL, "both-by-line", "paid-by-line")
VARIANTS = {
    "by-line": (BY_LINE, ()),
    "paid-only-by-line": (BY_LINE, ("incurred",)),
    "no-exposure": (GENERAL, ("exposure",)),
    "paid-only-no-exposure": (GENERAL, ("incurred", "exposure")),
}

cases = panel_cases(br.schedule_p_panel())
for variant in sys.argv[2:]:
    stages, hidden = VARIANTS[variant]
    families = [
        model_after(
            Path(sys.argv[1]), stages, fold_of(case.keys["company"]), case.keys["line"]
        ).apply(case.without(hidden).known)
        for case in cases
    ]
    assert all(len(family.layout.active) == 10 for family in families)
    trainer = Trainer(families, [case.later for case in cases], range(len(cases)), (), 0)
    rows = []
    for case, family, totals in zip(cases, families, trainer.ultimates(10, 6), strict=True):
        draws = family.setup.unit * totals.astype(float)
        own = {"pit": pit(draws, case.outcome), "crps": crps(draws, case.outcome)}
        rows.append(case.keys | own | mack_forecast(case) | {"status": "ok", "size": case.size})
    table = pd.DataFrame(rows)
    for name, part in [("all", table), *table.groupby("line")]:
        found = scores(part)
        figures = {"crps_ratio": found["crps_ratio"]} | found["ultimate"]
        print(variant, name, {key: round(figure, 3) for key, figure in figures.items()}, flush=True)
