"""Learn the default model's priors from three panels, and back-test them by cross-validation.

    python -m tests.benchmarks.priors PANELS OUT learn
    python -m tests.benchmarks.priors PANELS OUT RUN ...

PANELS holds development.csv, rough.csv and world.csv, which docs/backtest.md describes. `learn`
writes each fold's priors to OUT, and their average, which is shipped. A RUN is named in `RUNS`; it
scores each case under priors that were learned without it, and resumes if interrupted.
"""

import hashlib
import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesres.backtesting.backtest import Backtest
from bayesres.backtesting.cases import panel_cases
from bayesres.families.gaussian.spec import PARAMETERS
from bayesres.families.priors import Prior
from bayesres.fitting.models import load_model, parse_model
from bayesres.learning.descent import FOLDS, Descent, Lesson
from bayesres.learning.evidence import TABLES
from bayesres.learning.market import cross_validated
from bayesres.report.backtest import backtest_tables, write_backtest

MODEL, ROUNDS = "adaptive", 4
SOURCES = (
    ("apc", "chainladder-r", "sfcr", "swissre"),
    ("casdatasets", "profileladder", "psrwp", "tryangle"),
    ("avanzi", "clmplus", "dcl", "friedland", "tenk"),
)
WORLD_WEIGHT = 2  # Its cases are few.
LEAST_LOSS_RATIO_SPREAD = 0.25
# The likelihood only stands in for the real law, and would move these to where forecasts are worse.
CHOSEN_BY_SCORE = (
    *("origin_sd", "origin_drift_sd", "speed_sd", "speed_drift_sd", "inflation_sd"),
    *("cell_skew", "case_lead", "volume_power"),
)

FULL = {"chains": 4, "draws": 1000, "retry": True}
ONE_YEAR = {"draws": 500, "scenarios": 2000}
RUNS = {
    "development": ("development", ONE_YEAR),
    "rough": ("rough", ONE_YEAR),
    "world": ("world", FULL),
    "paid-only": ("development", {"hidden": ("incurred",)}),
    "no-exposure": ("development", {"hidden": ("exposure",)}),
    "paid-only-no-exposure": ("development", {"hidden": ("exposure", "incurred")}),
}


def lessons(panel):
    def fold(keys):
        if "source" in keys:
            return next(at for at, sources in enumerate(SOURCES) if keys["source"] in sources)
        return hashlib.sha256(keys["company"].encode()).digest()[0] % FOLDS

    return [Lesson(case=case, fold=fold(case.keys)) for case in panel_cases(panel)]


def rounded_model():
    """Learning starts from the shipped priors, rounded to half a spread to leak little."""
    model = load_model(MODEL)

    def rounded(name, prior):
        if prior.is_fixed or name in CHOSEN_BY_SCORE:
            return prior
        centre, spread = prior.normal(PARAMETERS[name])
        spread = float(f"{spread:.1g}")
        centre = round(2 * centre / spread) * spread / 2
        if PARAMETERS[name].positive:
            return Prior(median=np.exp(centre), log_sd=spread, max=prior.max)
        return Prior(mean=centre, sd=spread)

    return model.model_copy(
        update={t: {n: rounded(n, x) for n, x in getattr(model, t).items()} for t in TABLES}
    )


def by_judgement(place, position):
    table, name = place
    if name in CHOSEN_BY_SCORE:
        centre, spread = getattr(load_model(MODEL), table)[name].normal(PARAMETERS[name])
        return np.array([centre, np.log(spread)])
    # The underwriting cycle of these years must not be taken for a law.
    if name == "trend" and table != "priors_without_exposure":
        return np.array([0, position[1]])
    if name == "loss_ratio":
        return np.maximum(position, [-np.inf, np.log(LEAST_LOSS_RATIO_SPREAD)])
    return position


def learn(panels, out):
    squares = [*lessons(panels / "development.csv"), *lessons(panels / "rough.csv")]
    world = [x for x in lessons(panels / "world.csv") if x.case.known.origin_months == 12]
    both = [x for x in world if x.case.known.incurred is not None]
    # The priors for paid alone also learn from books whose other columns are hidden.
    hidden = [
        replace(x, case=x.case.without(("incurred", "exposure") if at % 2 else ("incurred",)))
        for at, x in enumerate(squares[::3])
    ] + [replace(x, case=x.case.without(("incurred",))) for x in both]
    world = [replace(x, weight=WORLD_WEIGHT) for x in world]
    descent = Descent(
        start=rounded_model(),
        lessons=squares + world + hidden,
        limit=by_judgement,
    )
    descent.run(ROUNDS, 1, None, None)
    models = [descent.model(fold) for fold in (*range(FOLDS), None)]
    tables = [model.model_dump(exclude_none=True) for model in models]
    (out / "priors.json").write_text(json.dumps(tables, indent=1), encoding="utf-8")
    print("Unused:", dict(descent.failures))


def score(panels, out, run):
    tables = json.loads((out / "priors.json").read_text(encoding="utf-8"))
    models, (panel, settings) = [parse_model(x, "priors.json") for x in tables], RUNS[run]
    cases = lessons(panels / f"{panel}.csv")
    scored = cross_validated(MODEL, models, cases, 1, store=out / run / "finished", **settings)
    result = Backtest(MODEL, scored.cases.assign(fold=[each.fold for each in cases]))
    write_backtest(result, out / run)
    for table in backtest_tables(result):
        print(run, table.title, *table.text(), sep="\n")


if __name__ == "__main__":
    panels, out = map(Path, sys.argv[1:3])
    out.mkdir(parents=True, exist_ok=True)
    for job in sys.argv[3:]:
        learn(panels, out) if job == "learn" else score(panels, out, job)
