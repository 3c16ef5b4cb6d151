"""Simulation-based calibration: on data from a model's prior, the true reserve's rank is uniform.

python -m tests.benchmarks.ranks [MODEL] [FITS]
"""

import sys

import numpy as np
from scipy.stats import kstest

from tests.simulation import blank_triangle, rank_of_truth

model = sys.argv[1] if sys.argv[1:] else "paid-incurred"
fits = int(sys.argv[2]) if sys.argv[2:] else 200
ranks = np.array([rank_of_truth(model, blank_triangle(10), seed, 250) for seed in range(fits)])
test = kstest(ranks, "uniform")
print(f"{model}, {fits} fits: KS {test.statistic:.3f} (p = {test.pvalue:.2f})")
print(f"In the 90% interval: {np.mean(abs(ranks - 0.5) < 0.45):.1%}")
print("Ranks by tenth:", np.histogram(ranks, 10, (0, 1))[0])
