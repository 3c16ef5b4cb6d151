"""What an auditor needs: every assumption and setting, and how to repeat the run."""

from collections.abc import Iterator, Mapping
from typing import Any

import tomli_w

from bayesres.fitting.storage import recorded
from bayesres.report.blocks import Block, Code, Folded, Points, Section, side_by_side
from bayesres.report.checking import parameter_table
from bayesres.report.run import FitRun
from bayesres.report.tables import Cell, Table
from bayesres.yearly.basis import CapitalBasis
from bayesres.yearly.methods import BOX
from bayesres.yearly.methods import recorded as noted

_SHOWN_ELSEWHERE = ("name", "description", "priors", "questions", "pricing", "scenarios")


def assumptions(run: FitRun) -> Section:
    model, triangle = recorded(run.fit.data, "model"), run.fit.triangle
    taken = [each for each in run.summary["assumptions"] if each not in triangle.notes]
    structure = {key: x for key, x in model.items() if not key.startswith(_SHOWN_ELSEWHERE)}
    settings = Table("Model settings", ["Key in the model file", "Value"], list(_leaves(structure)))
    blocks: list[Block] = [
        f"The model is {run.fit.model}. {model.get('description', '')}",
        Points("Taken for granted", taken),
        side_by_side(settings, basis_table(run.basis)),
    ]
    if run.checks.priors:
        blocks.append(parameter_table(run.checks.priors))
    return Section("Assumptions", blocks)


def basis_table(basis: CapitalBasis) -> Table:
    curve, weighted = basis.discount, basis.decay < 1
    weight = f"{basis.decay:g} to the power t, at least {basis.floor:g}" if weighted else "1"
    rows = [
        ["Discounting", str(curve)],
        ["Timing of payments", "the middle of each year"],
        ["Cost of capital", f"{100 * basis.cost_of_capital:g}% a year"],
        ["Weight of year t in the risk margin", weight],
        ["Level of the risk adjustment", f"{100 * basis.confidence:g}%"],
    ]
    if len(set(curve.rates)) > 1:
        pairs = zip(curve.terms, curve.rates, strict=True)
        rows.append(["Spot rates by years", ", ".join(f"{t:g}: {100 * r:g}%" for t, r in pairs)])
    rows += [
        [
            f"Event: {event.name}",
            f"chance {100 * event.probability:g}%, cost {event.severity:,g}, speed {event.speed:g}",
        ]
        for event in basis.events
    ]
    return Table("Capital basis", ["Setting", "Value"], rows)


def repeating(run: FitRun, stored: str = 'br.load("results.nc")') -> Section:
    """`stored` is the Python expression for the fit."""
    data, year = run.fit.data, run.year
    sampler, sampled = recorded(data, "sampler"), run.summary["diagnostics"]["sampled"]
    rows = [
        ["Seed of the fit", str(run.fit.seed)],
        ["Draws", f"{sampler['chains']} chains of {sampler['draws']:,}"],
        ["One-year method", year.attrs["method"]],
        ["Its seed", year.attrs["seed"]],
        ["Its scenarios", f"{year.sizes['scenario']:,}"],
        *_leaves(noted(year, "settings") or {}),
    ]
    if sampled:
        rows[2:2] = [
            ["Tuning steps a chain", f"{sampler['tune']:,}"],
            ["Target acceptance", f"{sampler['target_accept']:g}"],
        ]
    versions = [[name, f"version {x}"] for name, x in recorded(data, "versions").items()]
    note = f"SHA-256 of the data: {recorded(data, 'data_sha256')}"
    return Section(
        "Repeating the run",
        [
            "results.nc holds the data, the whole model and every draw. With these versions, the "
            "same seeds give the same figures.",
            side_by_side(
                Table("Run settings", ["Setting", "Value"], rows, note=note),
                Table("Software", ["Package", "Used for the fit"], versions),
            ),
            "Save the model file below as model.toml, beside results.nc, and run:",
            Code(_script(run, stored)),
            Folded("The model file", [Code(tomli_w.dumps(recorded(data, "model")))]),
        ],
    )


def _script(run: FitRun, stored: str) -> str:
    year, found = run.year, run.summary["diagnostics"]
    sampler = recorded(run.fit.data, "sampler")
    retry = ", retry=False" * (found["sampled"] and not found["ok"] and not found["retried"])
    method, refits = year.attrs["method"], ""
    if method == BOX and found["sampled"]:
        done = run.summary["one_year"]["reliability"]["refitted"]
        refits = f", refits={year.attrs.get('refits', done)}"
    return "\n".join(
        [
            "import bayesres as br",
            "",
            f"triangle = {stored}.triangle",
            f'fit = br.fit(triangle, "model.toml", seed={run.fit.seed}, '
            f"draws={sampler['draws']}, chains={sampler['chains']}{retry})",
            f'year = br.one_year(fit, "{method}", scenarios={year.sizes["scenario"]}, '
            f"seed={year.attrs['seed']}{refits})"
            + "  # and the method's settings"
            * (method != BOX),
            f"basis = br.CapitalBasis.from_dict({run.basis.to_dict()!r})"
            if run.basis != CapitalBasis()
            else "basis = br.CapitalBasis()",
            'br.write_results(fit, year, "repeated", basis)',
        ]
    )


def _leaves(table: Mapping[str, Any], path: str = "") -> Iterator[list[Cell]]:
    for key, entry in table.items():
        if isinstance(entry, Mapping):
            yield from _leaves(entry, f"{path}{key}.")
        elif entry is not None and entry != []:
            yield [f"{path}{key}", _in_words(entry)]


def _in_words(entry: Any) -> str:
    if isinstance(entry, Mapping):
        return f"({', '.join(f'{key} {_in_words(each)}' for key, each in entry.items())})"
    if isinstance(entry, list):
        parts = (f"[{_in_words(x)}]" if isinstance(x, list) else _in_words(x) for x in entry)
        return ", ".join(parts)
    if isinstance(entry, bool):
        return "yes" if entry else "no"
    return f"{entry:g}" if isinstance(entry, float) else str(entry)
