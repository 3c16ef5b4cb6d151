"""Run many independent tasks in local processes, keeping each result as soon as it is in."""

import hashlib
import json
from collections.abc import Callable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

from bayesres.files import write_text
from bayesres.progress import announce, listening

type Row = dict[str, Any]


def digest(*facts: Any) -> str:
    """A name for plain data that is safe in a path."""
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:24]


def run_all(tasks: Mapping[str, Callable[[], Row]], workers: int, store: Path | None) -> list[Row]:
    """The tasks' rows, in order. A task's name must change with whatever changes its row.

    Rows with the status "ok" are kept in `store`, and not made again.
    """
    rows = {name: row for name in tasks if store and (row := _kept(store / f"{name}.json"))}
    waiting = [(name, task) for name, task in tasks.items() if name not in rows]

    def others() -> Any:
        yield from Parallel(workers, return_as="generator_unordered", batch_size=1)(
            delayed(_run)(*each) for each in waiting[1:]
        )

    announce(f"{len(rows)} of {len(tasks)} done")
    # The first task runs alone, so that its model is compiled once and not by every worker.
    for name, row in chain((_run(*each) for each in waiting[:1]), others() if waiting[1:] else ()):
        rows[name] = row
        if store and row["status"] == "ok":
            write_text(store / f"{name}.json", json.dumps(row))
        announce(f"{len(rows)} of {len(tasks)} done")
    return [rows[name] for name in tasks]


def _run(name: str, task: Callable[[], Row]) -> tuple[str, Row]:
    with listening(None):
        return name, task()


def _kept(path: Path) -> Row | None:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
