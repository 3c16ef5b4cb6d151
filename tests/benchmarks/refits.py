"""The box against true NUTS refits, on the example and on Meyers' first company of each line.

python -m tests.benchmarks.refits
"""

import numpy as np

import bayesres as br
from bayesres.yearly.reliability import total_cdr
from tests.refits import errors_against_refits

panel = br.schedule_p_panel().query("as_of == 1997")
companies = panel.groupby("line")["company"].min().items()
for triangle in [br.example_triangle(), *(br.schedule_p(c, line, 1997) for line, c in companies)]:
    fit = br.fit(triangle)
    year = br.one_year(fit)
    errors, cdr = errors_against_refits(fit, year, draws=750), total_cdr(year)
    print(
        f"{triangle.name}: root mean square {np.sqrt(np.mean(errors**2)):.3f}, worst scenario "
        f"{errors[0]:+.2f}, mean CDR {cdr.mean() / cdr.std() * len(cdr) ** 0.5:+.1f} SE"
    )
