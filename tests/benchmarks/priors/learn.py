"""Learn the default model's priors from the Schedule P panel, once for each fold of companies.

    python -m tests.benchmarks.priors.learn OUT [STAGE ...]        (needs jax)

OUT gets the priors of each fold, learned without its companies, and their average under the fold
"None": those are the ones to ship. Finished stages are kept.
"""

import hashlib
import json
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import bayesres as br
from bayesres.families.spec import Prior
from bayesres.fitting.models import load_model

FOLDS = 3
LINES = ("commercial_auto", "other_liability", "private_passenger_auto", "workers_compensation")

# Learning starts from Posthuma's model and round guesses, not from priors that have seen the panel.
GUESSES = {
    "loss_ratio": Prior(median=0.7, log_sd=0.4),
    "paid_noise": Prior(median=0.12, log_sd=0.7),
    "paid_noise_power": Prior(median=1.2, log_sd=0.25),
    "incurred_noise_ratio": Prior(median=1, log_sd=0.5),
    "incurred_noise_power": Prior(median=1.2, log_sd=0.25),
    "excess_paid": Prior(median=1, log_sd=0.2),
    "paid_with_incurred": Prior(mean=0.5, sd=0.4),
    "origin_sd": Prior(median=0.1, log_sd=0.7),
    "origin_drift_sd": Prior(median=0.05, log_sd=0.5),
    "speed_drift_sd": Prior(median=0.05, log_sd=0.5),
    "inflation_sd": Prior(median=0.04, log_sd=0.5),
    "adequacy_sd": Prior(median=0.05, log_sd=0.5),
}
GUESSES_WITHOUT_EXPOSURE = {
    "trend": Prior(mean=0.03, sd=0.06),
    "origin_sd": Prior(median=0.1, log_sd=0.7),
    "origin_drift_sd": Prior(median=0.1, log_sd=0.5),
}
# With paid alone and no premium to lean on, the learned drift left the intervals too narrow.
JUDGED_WITHOUT_EXPOSURE = {"speed_drift_sd": Prior(median=0.1, log_sd=0.3)}


@dataclass(frozen=True)
class Stage:
    table: str  # The table of the model file that it fills.
    hidden: tuple[str, ...]
    rounds: int
    after: tuple[str, ...] = ()
    by_line: bool = False  # Few rounds keep a line's priors near the general ones.


STAGES = {
    "both": Stage("priors", (), 60),
    "paid": Stage("priors_one_table", ("incurred",), 60),
    "no-exposure": Stage("priors_without_exposure", ("incurred", "exposure"), 24, ("paid",)),
    "both-by-line": Stage("priors", (), 18, ("both",), by_line=True),
    "paid-by-line": Stage("priors_one_table", ("incurred",), 24, ("paid",), by_line=True),
}


def fold_of(company):
    return hashlib.sha256(str(company).encode()).digest()[0] % FOLDS


def starting_model():
    default, posthuma = load_model("paid-incurred"), load_model("posthuma")
    fixed = {name: prior for name, prior in default.priors.items() if prior.is_fixed}
    tables = {
        "priors": posthuma.priors | GUESSES | fixed,
        "priors_one_table": {},
        "priors_without_exposure": GUESSES_WITHOUT_EXPOSURE | JUDGED_WITHOUT_EXPOSURE,
    }
    return default.model_copy(update={name: with_ceilings(each) for name, each in tables.items()})


def with_ceilings(priors):
    shipped = load_model("paid-incurred").priors
    return {n: prior.model_copy(update={"max": shipped[n].max}) for n, prior in priors.items()}


def model_after(out, stages, fold, line=None):
    """The model with what these stages learned without `fold`, or on average if that is None."""
    model = starting_model()
    for name in stages:
        stage = STAGES[name]
        learned = json.loads((out / f"{name}.json").read_text())
        priors = learned[f"{fold} {line if stage.by_line else None}"]
        table = getattr(model, stage.table) | {n: Prior(**prior) for n, prior in priors.items()}
        model = model.model_copy(update={stage.table: with_ceilings(table)})
    return model


def learn(panel, out, name):
    from tests.benchmarks.priors.training import Trainer

    stage = STAGES[name]
    lines = LINES if stage.by_line else (None,)
    groups = [(fold, line) for line in lines for fold in range(FOLDS)]
    models = [model_after(out, stage.after, fold) for fold, _ in groups]
    members = []
    for (_, company, line), rows in panel.groupby(["as_of", "company", "line"]):
        square = br.read_triangle(rows.drop(columns=["as_of", "company", "line"]))
        known = replace(square.as_at(120), **dict.fromkeys(stage.hidden))
        for group, (fold, own_line) in enumerate(groups):
            if fold != fold_of(company) and own_line in (None, line):
                family = models[group].apply(known)
                if not any("relative size" in w or "no business" in w for w in family.warnings):
                    members.append((family, square, group))
    names = GUESSES_WITHOUT_EXPOSURE if "exposure" in stage.hidden else models[0].priors
    # With one table the tails need more weight, or the sharp middle wins.
    trainer = Trainer(*zip(*members, strict=True), names, 1.2 if stage.hidden else 0.6)
    learned = trainer.run(stage.rounds)

    found = {group: {n: each[at] for n, each in learned.items()} for at, group in enumerate(groups)}
    for line in lines:
        folds = [found[fold, line] for fold in range(FOLDS)]
        found[None, line] = {n: np.mean([each[n] for each in folds], axis=0) for n in learned}
    text = {
        f"{fold} {line}": {
            n: prior.model_dump(exclude_none=True) for n, prior in trainer.as_priors(**each).items()
        }
        for (fold, line), each in found.items()
    }
    (out / f"{name}.json").write_text(json.dumps(text, indent=1))


if __name__ == "__main__":
    folder, *wanted = sys.argv[1:]
    Path(folder).mkdir(parents=True, exist_ok=True)
    for stage_name in wanted or STAGES:
        if not (Path(folder) / f"{stage_name}.json").exists():
            learn(br.schedule_p_panel(), Path(folder), stage_name)
            print("Learned", stage_name, flush=True)
