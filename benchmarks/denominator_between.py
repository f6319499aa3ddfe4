"""Do the denominator model's intervals hold between censuses? Real counts are left out of the middle of each decade.

Needs POPSTORE_MIRROR with the panels. Usage: python benchmarks/denominator_between.py
"""

import numpy as np
from denominator_learn import left_out
from denominator_panels import held
from panels import Trial

from popstore.models.denominator.fitting import Problem
from popstore.models.denominator.knots import knots_for

TRIALS = [
    Trial("AUS_sa3", (2006, 2016), 2011),
    Trial("FIN_region", (1995, 2005, 2015), 2010),
    Trial("ISL_region", (1998, 2008, 2018), 2013),
    Trial("KOR_province", (2011, 2021), 2016),
    Trial("MEX_state", (1990, 2000, 2010), 2005),
    Trial("NOR_municipality", (2006, 2016), 2011),
    Trial("NZL_ta", (1996, 2006, 2013), 2001),
]


def main() -> None:
    coverages = []
    for trial in TRIALS:
        problem, census = Problem.of(trial.inputs(), learned=left_out(trial.country)), trial.census(trial.year)
        posterior = problem.posterior(knots_for(problem.evidence.times, []))
        blocks = problem.shares(posterior, [census.time], 200, np.random.default_rng(0))
        shares = np.concatenate([block[:, :, 0, :-1] for _, block in blocks], axis=1).swapaxes(0, 1)
        counted = census.population.reshape(len(census.areas), -1)
        coverages.append(held(shares, counted / counted.sum(axis=0))[0])
        print(f"{trial!s:24} {coverages[-1]:.0f}% of shares inside 90% intervals", flush=True)
    print(f"{'All':24} {np.mean(coverages):.0f}%")


if __name__ == "__main__":
    main()
