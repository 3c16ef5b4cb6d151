"""`bayesres learn-priors`: priors from the user's own market."""

from pathlib import Path
from typing import Annotated

import typer

from bayesres import ranges
from bayesres.cli.batch import SchedulerOption, WorkersOption
from bayesres.cli.modelling import ModelOption, SeedOption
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
from bayesres.errors import InputError


@reads_triangle
def learn_priors(
    source: Source,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The model file to write, as a new file.")
    ] = Path("market.toml"),
    model: ModelOption = "auto",
    seed: SeedOption = 1,
    rounds: Annotated[int, number_option(ranges.ROUNDS, "How often each case is fitted.")] = 6,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Learn a model's priors from many triangles, with the back-test before and after.

    FILE is a long table with a column such as book or company that tells the triangles apart.
    """
    import bayesres as br
    from bayesres.outputs import check_writable
    from bayesres.reading.keyed import panel_groups
    from bayesres.report.backtest import learning_tables

    if out.suffix != ".toml":
        raise InputError(f"--out names the model file to write, such as market.toml, not {out}.")
    if out.exists():
        raise InputError(f"{out} exists already. Choose another name, or delete it first.")
    assert source.path is not None
    groups = panel_groups(source.path, source.incremental, source.options)
    check_writable(out.parent, [out.name])
    with showing_progress():
        learned = br.learn_priors(
            groups, model, seed, rounds=rounds, workers=workers, scheduler=scheduler
        )
    learned.write(out)

    summary = learned.summary()
    if as_json:
        print_json(summary)
    else:
        for table in learning_tables(summary):
            print_table(table.title, table.headings, table.text())
        results.print(f"To use them: bayesres fit FILE --model {out}", soft_wrap=True)
    print_warnings(learned.warnings)
