"""An SCR report for a portfolio: three simulated annual lines, with the correlations estimated.

python examples/scr_report.py results
"""

import sys
from pathlib import Path

from simulate_lines import LINES, simulate

import bayesres as br


def main(folder: Path, lines: list[str], draws: int, scenarios: int, refits: int) -> None:
    claims = simulate(per_year=1)
    fits = {line: br.fit(br.read_triangle(claims, line=line), draws=draws) for line in lines}
    portfolio = br.portfolio(fits, correlation="estimate", seed=1)
    year = br.one_year(portfolio, scenarios=scenarios, seed=1, refits=refits)
    summary = br.write_results(portfolio, year, folder, br.CapitalBasis(discount=0.03))

    print(portfolio.correlation.to_pandas().round(2), end="\n\n")
    for line, scr in summary["diversification"]["scr"]["by_line"].items():
        print(f"{line:10} SCR alone {scr['stand_alone']:6,.0f}, its share {scr['portfolio']:6,.0f}")
    print(f"Reserve risk             {summary['one_year']['scr']:6,.0f}")
    print(f"Reserve and premium risk {summary['combined_risk']['scr']:6,.0f}")
    print(f"Risk margin              {summary['risk_margin']:6,.0f}")
    print(f"Report: {folder / 'report.html'}")


if __name__ == "__main__":
    out = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
    main(out, list(LINES), draws=1000, scenarios=10_000, refits=12)
