"""Time and memory of reading simulated files, up to the limits.

Run from the repository root: python tests/benchmarks/reading.py
"""

import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import bayesres as br


def triangle(size, frequency):
    origins = pd.period_range("1975", periods=size, freq=frequency).astype(str)
    origin, lag = np.nonzero(np.fliplr(np.triu(np.ones((size, size)))))
    paid = (1e6 * (1 - 0.9 ** (lag + 1))).round(2)
    return pd.DataFrame({"origin": origins[origin], "development": lag + 1, "paid": paid})


def write_triangle(path):
    triangle(600, "M").pivot(index="origin", columns="development", values="paid").to_csv(path)


def write_payments(path, rows):
    random = np.random.default_rng(1)
    day = random.integers(0, 7305, rows)
    delay = (random.random(rows) ** 3 * (7305 - day)).astype(int)
    start = np.datetime64("2005-01-01")
    columns = {
        "claim_id": np.arange(rows),
        "accident_date": start + day.astype("m8[D]"),
        "payment_date": start + (day + delay).astype("m8[D]"),
        "paid": random.lognormal(7, 1.5, rows).round(2),
    }
    pyarrow.csv.write_csv(pa.table(columns), path)


def measure(title, source, repeats=1):
    read = br.read_triangle
    start = time.process_time()
    for _ in range(repeats):
        read(source)
    seconds = (time.process_time() - start) / repeats
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{title}: {seconds:.3f} CPU s, {peak:.1f} GB at most", flush=True)


def apart(function, *arguments):
    """In a process of its own, so that each peak of memory is that step's alone."""
    process = multiprocessing.get_context("spawn").Process(target=function, args=arguments)
    process.start()
    process.join()


if __name__ == "__main__":
    apart(measure, "10 x 10 DataFrame", triangle(10, "Y"), 100)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "simulated.csv"
        apart(write_triangle, path)
        apart(measure, "600 x 600 wide CSV", path)
        for rows in (1_000_000, 10_000_000):
            apart(write_payments, path, rows)
            apart(measure, f"{rows:,} payments in a CSV", path)
