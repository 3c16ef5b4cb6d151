"""How the SCR and the risk margin vary with the seed, against their stated errors.

python -m tests.benchmarks.precision [ROW ...] [--seeds N] [--model NAME] [--file TRIANGLE]

A ROW is one of seeds, paid, portfolio, nudged and plain; by default all are run. The book is the
built-in example unless a file is given, and the portfolio is always three simulated lines.
"""

import argparse
import warnings
from dataclasses import replace
from itertools import islice

import numpy as np

import bayesres as br
from bayesres.fitting.result import family_of
from bayesres.one_year_risk.box import revalue
from bayesres.one_year_risk.refits import further_draws
from tests.benchmarks.claims import simulated_table

PLAIN_ROUNDS, DRAWS = 100, 4000
NUDGE = 0.001


def figures(results, seed):
    """The SCR, the TVaR and the risk margin, each with its stated error."""
    valuation = br.valuation(results, br.one_year(results, seed=seed))
    risk, margin = valuation.one_year, valuation.margin
    return [
        (risk.scr, risk.scr_se),
        (risk.tvar, risk.tvar_se),
        (margin.risk_margin, margin.risk_margin_se),
    ]


def over_seeds(name, fit_with):
    found = [figures(fit_with(seed), seed) for seed in range(1, 1 + arguments.seeds)]
    values, errors = np.transpose(found, (2, 1, 0))
    means, stated = values.mean(axis=1), np.sqrt((errors**2).mean(axis=1))
    cells = zip(values.std(axis=1, ddof=1) / means, stated / means, strict=True)
    spreads = " | ".join(f"{sd:.1%} ({error:.1%})" for sd, error in cells)
    print(f"| {name} | {means[0]:,.0f} | {spreads} |", flush=True)


def seeds():
    over_seeds("The book", lambda seed: br.fit(triangle, arguments.model, seed))


def paid():
    over_seeds("Paid alone", lambda x: br.fit(replace(triangle, incurred=None), arguments.model, x))


def portfolio():
    lines = {x: br.read_triangle(simulated_table(10, 12, n)) for n, x in enumerate("abc")}

    def joined(seed):
        fits = {name: br.fit(each, arguments.model, seed) for name, each in lines.items()}
        return br.portfolio(fits, 0.5, seed)

    over_seeds("Three lines", joined)


def nudged():
    """How far the SCR moves under one seed when the youngest origin has paid a little more."""
    amounts = triangle.paid.copy()
    amounts[-1] *= 1 + NUDGE
    books, moves = (triangle, replace(triangle, paid=amounts)), []
    for seed in range(1, 1 + arguments.seeds):
        years = (br.one_year(br.fit(x, arguments.model, seed), seed=seed) for x in books)
        before, after = (np.quantile(-x["cdr"].sum("origin"), 0.995) for x in years)
        moves.append(after / before - 1)
    print(f"\nA cell {NUDGE:.1%} higher moves the SCR by {np.sqrt(np.mean(np.square(moves))):.1%}.")


def plain():
    """Independent years, all reweighted, and each round of them from new draws."""
    family, past = family_of(br.fit(triangle, arguments.model)), ~triangle.is_future
    rng, losses = np.random.default_rng(0), []
    for draws in islice(further_draws(family, DRAWS, rng), PLAIN_ROUNDS):
        year_end = family.simulate_year(draws, rng)
        losses.append(revalue(family, draws, past, year_end, np.arange(DRAWS), rng).losses(past))
    scr = br.capital.value_at_risk(np.concatenate(losses))
    print(f"\n{np.size(losses):,} plain years: {scr.value:,.0f} ± {scr.standard_error:,.0f}.")


if __name__ == "__main__":
    rows = {row.__name__: row for row in (seeds, paid, portfolio, nudged, plain)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", choices=[*rows])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--model", default="auto")
    parser.add_argument("--file")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    triangle = br.read_triangle(arguments.file) if arguments.file else br.example_triangle()
    print("| Book | Mean SCR | SCR: SD (stated) | TVaR | Risk margin |\n|---|--:|--:|--:|--:|")
    for name in arguments.rows or rows:
        rows[name]()
