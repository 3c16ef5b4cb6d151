"""Throughput and memory of `bayesres fit --by`, on simulated 10×10 pairs. Linux only.

    python -m tests.benchmarks.book ratio [GROUPS [FLAG ...]]    # one worker against two
    python -m tests.benchmarks.book memory [GROUPS [FLAG ...]]   # two workers; 1,000 groups

The flags are those of `bayesres fit`. Each run is held to as many cores as it has workers.
"""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import psutil

from tests.benchmarks.claims import simulated_table

COMMAND = [sys.executable, "-c", "from bayesres.cli.app import main; main()", "fit"]


def write_book(path, groups):
    tables = [simulated_table(10, 12, seed).assign(segment=seed) for seed in range(groups)]
    pd.concat(tables).to_csv(path, index=False)
    return path


def watch(book, out, workers, flags):
    """Run the command, and note the groups done and the megabytes held as it goes."""
    cores = sorted(os.sched_getaffinity(0))[:workers]
    options = ["--by", "segment", "--out", out, "--workers", str(workers), *flags]
    start, notes = time.perf_counter(), []
    client = psutil.Popen(
        [*COMMAND, book, *options],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: os.sched_setaffinity(0, cores),
    )
    while client.poll() is None:
        with suppress(psutil.Error, FileNotFoundError):
            done = len(os.listdir(out / "groups"))
            if not notes or done > notes[-1][0]:
                held = [each.memory_info().rss / 1e6 for each in (client, *client.children())]
                notes.append((done, time.perf_counter() - start, held[0], max(held[1:], default=0)))
        time.sleep(0.1)
    seconds = time.perf_counter() - start
    assert client.returncode == 0
    assert (pd.read_csv(out / "summary.csv")["status"] == "ok").all()
    return seconds, pd.DataFrame(notes, columns=["done", "seconds", "client MB", "worker MB"])


def ratio(folder, groups, flags):
    # A model that is not in the cache yet must be compiled before the clock starts.
    watch(write_book(folder / "one.csv", 1), folder / "warm", 1, flags)
    book, whole, steady = write_book(folder / "book.csv", groups), {}, {}
    for workers in (1, 2):
        whole[workers], notes = watch(book, folder / str(workers), workers, flags)
        first, last = notes[notes["done"] >= workers].iloc[0], notes.iloc[-1]
        steady[workers] = (last["done"] - first["done"]) / (last["seconds"] - first["seconds"])
        print(
            f"{workers} worker(s): {groups} groups in {whole[workers]:.1f} s; "
            f"{3600 * steady[workers]:,.0f} an hour once each worker has done its first"
        )
    assert (folder / "1/summary.csv").read_text() == (folder / "2/summary.csv").read_text()
    print(f"Ratio: {whole[1] / whole[2]:.2f} in all, {steady[2] / steady[1]:.2f} once under way")


def memory(folder, groups, flags):
    book, before = write_book(folder / "book.csv", groups), os.times()
    seconds, notes = watch(book, folder / "out", 2, flags)
    cpu = sum(os.times()[2:4]) - sum(before[2:4])
    # The workers are gone by the time of the last group.
    notes = notes[notes["done"] < groups]
    print(notes.groupby(10 * notes["done"] // groups).max().round().to_string(index=False))
    size = sum(file.stat().st_size for file in (folder / "out").rglob("*.*")) / 1e6
    print(f"{groups:,} groups in {seconds:.0f} s ({cpu:.0f} CPU seconds); {size:.0f} MB written")
    print(f"A rerun with nothing to do: {watch(book, folder / 'out', 2, flags)[0]:.0f} s")


if __name__ == "__main__":
    measure, usual = {"ratio": (ratio, 12), "memory": (memory, 1000)}[sys.argv[1]]
    with TemporaryDirectory() as scratch:
        measure(Path(scratch), int(sys.argv[2]) if sys.argv[2:] else usual, sys.argv[3:])
