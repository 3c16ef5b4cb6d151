"""`bayesres backtest`: would the percentiles have held?"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesres import ranges
from bayesres.cli.batch import SchedulerOption, WorkersOption
from bayesres.cli.modelling import (
    DrawsOption,
    ModelOption,
    SeedOption,
    chosen_triangle,
    refuse_file,
)
from bayesres.cli.numbers import number_option
from bayesres.cli.output import (
    JsonFlag,
    print_json,
    print_table,
    print_warnings,
    results,
    showing_progress,
)
from bayesres.cli.reading import Source, reads_triangle

if TYPE_CHECKING:
    from bayesres.backtesting.cases import Panel
    from bayesres.reading.read import Group
    from bayesres.triangle.data import Triangle


@reads_triangle(optional=True)
def backtest(
    source: Source,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder to write, and to resume from.")
    ] = Path("backtest"),
    model: ModelOption = "auto",
    seed: SeedOption = 1,
    schedule_p: Annotated[
        str | None,
        typer.Option(
            metavar="panel|COMPANY:LINE[:YEAR]",
            help="The 436 squares of US insurers, or one company, in place of FILE.",
        ),
    ] = None,
    years: Annotated[int, number_option(ranges.YEARS, "Years to hide of a single triangle.")] = 3,
    hide: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Fit without incurred, or exposure. May be repeated."),
    ] = None,
    draws: DrawsOption = 1000,
    scenarios: Annotated[
        int, number_option(ranges.SCENARIOS.at_least(0), "Of next year; 0 skips it.")
    ] = 10_000,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Forecast the past, and score the model beside Mack and Merz-Wüthrich.

    FILE is a triangle, whose last years are hidden in turn, or a panel: many books of any shape,
    or whole squares with the further column as_of. Without FILE, the built-in example of simulated
    data is used.
    """
    import bayesres as br
    from bayesres.outputs import check_writable
    from bayesres.report.backtest import BACKTEST_FILES, backtest_tables, failures, write_backtest

    data = _data(source, schedule_p)
    if out.exists():
        check_writable(out, BACKTEST_FILES)
    with showing_progress():
        result = br.backtest(
            data,
            model,
            seed,
            years=years,
            hide=hide or (),
            draws=draws,
            scenarios=scenarios,
            workers=workers,
            scheduler=scheduler,
            store=out / "finished",
        )
        write_backtest(result, out)

    summary = result.summary()
    if as_json:
        print_json(summary)
    else:
        for table in backtest_tables(result):
            print_table(table.title, table.headings, table.text())
        results.print(
            f"{summary['cases']} forecasts by {result.model}: {summary['converged']} converged, "
            f"{summary['failed']} failed.\nReport: {out / 'backtest.html'}",
            soft_wrap=True,
        )
    print_warnings(data.warnings if isinstance(data, br.Triangle) else ())
    print_warnings(f"No forecast for {failure}" for failure in failures(result))


def _data(source: Source, schedule_p: str | None) -> "Triangle | Panel | list[Group]":
    from bayesres.backtesting.schedule_p import schedule_p_panel
    from bayesres.reading.keyed import panel_groups

    if schedule_p == "panel":
        refuse_file(source, "--schedule-p")
        return schedule_p_panel()
    if schedule_p is None and source.path is not None:
        groups = panel_groups(source.path, source.incremental, source.options)
        return groups if groups[0].keys else groups[0].read()
    return chosen_triangle(source, schedule_p)
