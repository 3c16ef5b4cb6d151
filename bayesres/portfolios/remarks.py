"""The lines' remarks and diagnostics, gathered for the portfolio."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

from bayesres.errors import BayesresError, BayesresWarning
from bayesres.executor import Task, in_threads
from bayesres.progress import prefixed
from bayesres.reading.context import of_lines as of_lines
from bayesres.sampling.diagnostics import Diagnostics

# The warnings so far of the line that this thread is working on.
_doubts: ContextVar[list[Warning]] = ContextVar("doubts")


@contextmanager
def about_line(name: str) -> Iterator[None]:
    """Put the line's name to any progress, warning or error."""
    with _warnings_by_line([name]) as doubts, _at_line(name, doubts[name]):
        yield


def for_each_line[T](tasks: Mapping[str, Task[T]], *, at_once: bool) -> dict[str, T]:
    """Each line's task, as under `about_line`. With `at_once` they share the cores, in threads.

    That suits quick lines. A large one fills the cores itself, and a user's code may not be safe.
    """

    def run(name: str) -> T:
        with _at_line(name, doubts[name]):
            return tasks[name]()

    with _warnings_by_line(list(tasks)) as doubts:
        runs = [partial(run, name) for name in tasks]
        return dict(zip(tasks, in_threads(runs) if at_once else [x() for x in runs], strict=True))


@contextmanager
def _at_line(name: str, doubts: list[Warning]) -> Iterator[None]:
    token = _doubts.set(doubts)
    try:
        with prefixed(name):
            yield
    except BayesresError as error:
        raise type(error)(f"The line '{name}': {error}") from None
    finally:
        _doubts.reset(token)


@contextmanager
def _warnings_by_line(names: list[str]) -> Iterator[dict[str, list[Warning]]]:
    """Python has one handler of warnings for all threads, so it asks which line each is at."""
    doubts: dict[str, list[Warning]] = {name: [] for name in names}

    def keep(message: Any, *_: Any, **__: Any) -> None:
        _doubts.get(doubts[names[0]]).append(message)

    with warnings.catch_warnings(action="always", category=BayesresWarning):
        warnings.showwarning = keep
        yield doubts
    for name, own in doubts.items():
        for doubt in own:
            warnings.warn(f"{name}: {doubt}", type(doubt), stacklevel=6)


def joint_verdict(lines: Mapping[str, Mapping[str, Any]], all_well: str) -> dict[str, Any]:
    """`ok` and `verdict` of the portfolio, from those of its lines."""
    faults = {name: [] if line["ok"] else [line["verdict"]] for name, line in lines.items()}
    return {"ok": not any(faults.values()), "verdict": " ".join(of_lines(faults)) or all_well}


def joint_diagnostics(lines: Mapping[str, Diagnostics]) -> dict[str, Any]:
    """The worst of each figure. The divergences and the draws are added up."""
    every = lines.values()
    slowest = min(lines, key=lambda name: lines[name].min_ess_bulk)
    worst = Diagnostics(
        max_rhat=max(each.max_rhat for each in every),
        min_ess_bulk=lines[slowest].min_ess_bulk,
        min_ess_tail=min(each.min_ess_tail for each in every),
        divergences=sum(each.divergences for each in every),
        draws=sum(each.draws for each in every),
        slowest=f"{lines[slowest].slowest} of {slowest}",
        retried=any(each.retried for each in every),
        sampled=any(each.sampled for each in every),
    )
    all_well = "The sampler converged for every line." if worst.sampled else worst.verdict
    return vars(worst) | joint_verdict({n: each.to_dict() for n, each in lines.items()}, all_well)
