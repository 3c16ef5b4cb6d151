"""A study of parameter uncertainty, on the simulated example triangle.

python examples/parameter_study.py study
"""

import sys
from pathlib import Path

import bayesres as br


def main(
    folder: Path, model: str = "auto", draws: int = 1000, scenarios: int = 20_000, refits: int = 30
) -> None:
    triangle = br.example_triangle()
    fit = br.fit(triangle, model, draws=draws)
    last_year = br.fit(triangle.as_at(triangle.valuation - 12), model, draws=draws)
    studies = [
        br.study.variance(fit, scenarios=scenarios),
        br.study.plug_in(fit, scenarios=scenarios),
        br.study.priors(fit, scenarios=4 * scenarios, refits=refits),
        br.study.leave_out(fit, scenarios=4 * scenarios, refits=refits),
        br.study.models(fit, ["chain-ladder", "odp"]),
        br.study.movement(fit, last_year),
    ]
    for study in studies:
        study.save(folder)
        print(study.finding, end="\n\n")

    # Every table is a DataFrame.
    print(studies[0].details["drivers"].head(5)[["reserve_share", "cdr_share"]].round(2))
    print(f"Pages, tables and plots: {folder}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "study"))
