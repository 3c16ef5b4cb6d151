"""Run independent tasks in this process, in local processes or on a Dask cluster.

A task is a function without arguments, usually a `partial`. It and its result travel as values,
so workers need no disk in common with the caller. Inside a task, further tasks run in place.
"""

import atexit
import gc
import os
import threading
import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager, suppress
from contextvars import copy_context
from functools import cache
from itertools import chain, islice
from typing import Any, Protocol

from bayesres import ranges
from bayesres.errors import BayesresError, InputError
from bayesres.progress import announce
from bayesres.tasks import Lost as Lost
from bayesres.tasks import Task as Task
from bayesres.tasks import one_thread as one_thread
from bayesres.tasks import run_task, share

_LOCAL_ATTEMPTS = 3
_LOOK_AROUND_SECONDS = 1
_MOST_THREADS = 4


class Pool(Protocol):
    attempts: int

    def capacity(self) -> int:
        """How many tasks can run at once, just now."""

    def submit(self, task: Task[Any]) -> Future[Any]: ...

    def result(self, future: Future[Any]) -> Any:
        """Of a future that is done; `Lost` if its worker died."""

    def close(self) -> None: ...


def available_cores() -> int:
    """How many cores this process may use: inside a task, only its share."""
    return share.get() or _machine_cores()


def check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None:
        ranges.WORKERS.check(workers, "workers")
    if workers is not None and scheduler is not None:
        raise InputError("Give either workers or a scheduler: a cluster has its own workers.")


def run_all[T](
    tasks: Sequence[Task[T]],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    step: str = "Working",
) -> list[T]:
    """The results of a few short tasks, in order. Progress is announced as "`step`: 3 of 12".

    They run in this process unless workers or a scheduler are given, since starting processes
    takes seconds.
    """
    if workers is None and scheduler is None:
        finished = _in_place(enumerate(tasks), available_cores())
    else:
        finished = as_finished(enumerate(tasks), workers=workers, scheduler=scheduler)
    results: dict[int, T] = {}
    if tasks:
        announce(f"{step}: 0 of {len(tasks):,}")
    with closing(finished):
        for position, result in finished:
            if isinstance(result, Lost):
                raise BayesresError(f"{step}: number {position + 1} failed. {result.cause}")
            results[position] = result
            announce(f"{step}: {len(results):,} of {len(tasks):,}")
    return [results[position] for position in range(len(tasks))]


def as_finished[K, T](
    tasks: Iterable[tuple[K, Task[T]]], *, workers: int | None = None, scheduler: str | None = None
) -> Generator[tuple[K, T | Lost]]:
    """Each task's key and result, as soon as it is in. An error that a task raises ends the run.

    `workers` is the number of cores to use, by default all, each by a process of its own. One
    worker means this process. Tasks are drawn only as workers fall free, so memory stays flat.
    """
    check_workers(workers, scheduler)
    if share.get():
        return _in_place(tasks, available_cores())
    if scheduler is None and (workers or available_cores()) == 1:
        return _in_place(tasks, 1)
    return _in_pool(iter(tasks), int(workers or available_cores()), scheduler)


def in_threads[T](tasks: Sequence[Task[T]]) -> list[T]:
    """The results, in order, of short tasks that mostly free the interpreter, as NumPy does.

    The first goes ahead, so that the others find everything imported, compiled and cached.
    """
    if len(tasks) < 2 or (cores := min(available_cores(), _MOST_THREADS)) == 1:
        return [task() for task in tasks]
    # With a thread to spare, an odd task does not run alone at the end.
    with one_thread(), ThreadPoolExecutor(cores + 1) as threads:
        first, others = tasks[0](), [threads.submit(copy_context().run, x) for x in tasks[1:]]
        try:
            return [first, *(each.result() for each in others)]
        finally:
            threads.shutdown(cancel_futures=True)


@contextmanager
def meanwhile(task: Task[Any] | None) -> Iterator[None]:
    """Fill a cache on a spare core, if there is one. A failure is left to whoever asks next."""
    with ThreadPoolExecutor(1) as thread:
        if task and available_cores() > 1:
            thread.submit(task)
        yield


def cause_of(error: Exception) -> str:
    """Why a task failed, for its row in a table."""
    return str(error) if isinstance(error, BayesresError) else f"{type(error).__name__}: {error}"


@cache
def _machine_cores() -> int:
    # Unlike the standard library, joblib heeds a container's limit.
    from joblib import cpu_count

    return int(cpu_count())


def _in_place[K, T](
    tasks: Iterable[tuple[K, Task[T]]], cores: int
) -> Generator[tuple[K, T | Lost]]:
    for key, task in tasks:
        yield key, run_task(task, cores)


def _in_pool[K, T](
    tasks: Iterator[tuple[K, Task[T]]], workers: int, scheduler: str | None
) -> Generator[tuple[K, T | Lost]]:
    pool: Pool
    if scheduler is None:
        first = list(islice(tasks, workers))
        tasks, processes = chain(first, tasks), max(1, len(first))
        pool = _Processes(processes, max(1, min(workers, available_cores()) // processes))
    else:
        from bayesres.cluster import Cluster

        pool = Cluster(scheduler)

    fresh = ((key, task, 1) for key, task in tasks)
    again: deque[tuple[K, Task[T], int]] = deque()
    running: dict[Future[Any], tuple[K, Task[T], int]] = {}
    finished: list[tuple[K, T | Lost]] = []
    with closing(pool):
        while True:
            # Workers get their next tasks before the caller gets the results.
            for _ in range(pool.capacity() - len(running)):
                if each := again.popleft() if again else next(fresh, None):
                    running[pool.submit(each[1])] = each
            yield from finished
            if not running:
                return
            finished = []
            for future in wait(running, _LOOK_AROUND_SECONDS, FIRST_COMPLETED).done:
                (key, task, attempt), result = running.pop(future), pool.result(future)
                if isinstance(result, Lost) and attempt < pool.attempts:
                    again.append((key, task, attempt + 1))
                else:
                    finished.append((key, result))


class _Processes:
    """Each process is a pool of its own, because a death fails every task of its pool.

    They are loky's, which unlike those of the standard library do not rerun the caller's script.
    """

    attempts = _LOCAL_ATTEMPTS

    def __init__(self, count: int, cores_each: int) -> None:
        self._count, self._cores_each = count, cores_each
        self._idle: list[Any] = []
        self._busy: dict[Future[Any], Any] = {}

    def capacity(self) -> int:
        return self._count

    def submit(self, task: Task[Any]) -> Future[Any]:
        from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

        if self._idle:
            process = self._idle.pop()
        else:
            process = ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),))
        try:
            future = process.submit(run_task, task, self._cores_each)
        except BrokenProcessPool:  # It died while idle.
            process.shutdown(kill_workers=True)
            return self.submit(task)
        self._busy[future] = process
        return future

    def result(self, future: Future[Any]) -> Any:
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        process = self._busy.pop(future)
        if isinstance(future.exception(), TerminatedWorkerError):
            process.shutdown(kill_workers=True)
            return Lost()
        self._idle.append(process)
        return future.result()

    def close(self) -> None:
        for process in self._busy.values():
            process.shutdown(kill_workers=True)  # loky needs psutil for this, or it hangs.
        with ThreadPoolExecutor(self._count) as threads:
            list(threads.map(lambda process: process.shutdown(), self._idle))


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive a parent that is killed."""
    import signal

    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    atexit.register(gc.freeze)  # Or Python would spend a second at exit, looking for garbage.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
