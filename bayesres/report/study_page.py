"""A study's files, and how it shows in a notebook."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

from bayesres.files import replacing, write_text
from bayesres.report.page import render
from bayesres.report.study_charts import study_chart
from bayesres.report.study_tables import study_tables
from bayesres.report.text import write_csv
from bayesres.studies.findings import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {
    "variance": "Process, parameter and model error",
    "plug_in": "What taking the parameters as known would hide",
    "priors": "How far the results lean on the priors",
    "leave_out": "How far the results lean on single cells and diagonals",
    "models": "Models compared on held-out cells",
    "movement": "This valuation against the previous one",
}


def figure(study: Study) -> "Figure":
    from bayesres.report.drawing import draw

    return draw(study_chart(study))


def fragment(study: Study) -> str:
    return render(
        "notebook.html",
        title=f"{_TITLES[study.name]}: {study.subject}",
        facts=study.finding,
        warnings=study.warnings,
        tables=study_tables(study),
    )


def page_of(study: Study, folder: Path) -> Path:
    return folder / f"{study.name.replace('_', '-')}.html"


def write_study(study: Study, folder: Path) -> None:
    page, blocks = page_of(study, folder), [study_chart(study), *study_tables(study)]
    title = _TITLES[study.name]
    write_text(page, render("study_page.html", title=title, study=study, blocks=blocks))
    write_text(
        page.with_suffix(".json"), json.dumps(study.to_dict(), indent=2, allow_nan=False) + "\n"
    )
    write_csv(study.table.reset_index(), page.with_suffix(".csv"))
    for name, table in study.details.items():
        write_csv(table.reset_index(), folder / f"{page.stem}-{name.replace('_', '-')}.csv")
    with replacing(page.with_suffix(".png")) as draft:
        figure(study).savefig(draft, format="png", dpi=150)
