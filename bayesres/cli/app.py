"""The `bayesres` command. Each subcommand imports what is heavy only when it runs."""

import atexit
import gc
import sys

import typer

from bayesres.cli import study
from bayesres.cli.ask import ask
from bayesres.cli.backtest import backtest
from bayesres.cli.chain_ladder import chain_ladder
from bayesres.cli.check import check
from bayesres.cli.compare import compare
from bayesres.cli.emerge import emerge
from bayesres.cli.export import export
from bayesres.cli.fit import fit
from bayesres.cli.ifrs17 import ifrs17
from bayesres.cli.learn_priors import learn_priors
from bayesres.cli.models import models
from bayesres.cli.output import saying_input_warnings, use_utf8
from bayesres.cli.price import price
from bayesres.cli.report import report
from bayesres.cli.review import review
from bayesres.cli.scenario import scenario
from bayesres.cli.solvency import solvency
from bayesres.errors import BayesresError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def bayesres(context: typer.Context) -> None:
    """Bayesian claims reserving: from triangles to a one-year SCR report."""
    context.with_resource(saying_input_warnings())


app.command()(fit)
app.command()(check)
app.command()(review)
app.command()(models)
app.command()(report)
app.command()(solvency)
app.command()(ifrs17)
app.command()(export)
app.command()(ask)
app.command()(price)
app.command()(scenario)
app.add_typer(study.app, name="study")
app.command()(chain_ladder)
app.command()(compare)
app.command()(emerge)
app.command()(backtest)
app.command()(learn_priors)


def main() -> None:
    # Python would spend a second at exit, searching the libraries' objects for garbage.
    atexit.register(gc.freeze)
    # And a twentieth of the run while they are imported, so the first search comes after that.
    gc.set_threshold(1_000_000)
    gc.callbacks.append(lambda *_: gc.set_threshold(50_000))
    use_utf8()
    try:
        app(prog_name="bayesres")
    except BayesresError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        advice = "Use fewer --draws or --scenarios, or a coarser --grain."
        print(f"Error: There is not enough memory. {advice}", file=sys.stderr)
        sys.exit(2)
