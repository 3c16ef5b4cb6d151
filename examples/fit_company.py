"""Fit a company's triangles, and write the report for its reserving committee.

    python examples/fit_company.py [claims.csv]

Without a file it uses simulated.csv, which is beside this script.
"""

import sys
from pathlib import Path

import bayesres as br

source = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_name("simulated.csv")
triangle = br.read_triangle(source)
print(triangle)

# The default model reads the paid and the incurred table together.
fit = br.fit(triangle, seed=1)

# Next year is simulated, and the reserve is set anew on each outcome.
year = br.one_year(fit, seed=1)

summary = br.write_results(fit, year, "results", br.CapitalBasis(discount=0.03))
br.plot.development(fit).savefig("results/development.png")

reserve = summary["reserve"]
low, high = reserve["percentiles"]["5"], reserve["percentiles"]["95"]
print(f"Best estimate {reserve['mean']:,.0f}; 90% between {low:,.0f} and {high:,.0f}")
print(f"SCR {summary['one_year']['scr']:,.0f}; risk margin {summary['risk_margin']:,.0f}")
print(summary["verdict"]["headline"])
print("Open results/report.html")
