"""CPU time to observe one year of bigeye, beside the time to simulate that year.

python tests/benchmarks/bench_observation.py [ITERATIONS]
"""

import sys
import time

import numpy as np

import mse
from mse.components.step import Dates
from mse.loop.history import simulate_history
from observation import (
    CPUE,
    AgeingError,
    GrowthCurve,
    LengthSlicing,
    MeanLength,
    MultinomialAges,
    Sampling,
    Survey,
)
from operating_models import bigeye

YEARS = range(2002, 2102)
GROWTH = GrowthCurve(linf=285.37, k=0.11, t0=-1)
CASES = {
    "one survey": Sampling(index_cv=0.2),
    "and errors in catch, weight and M": Sampling(
        index_cv=0.2, catch_cv=0.1, weight_cv=0.1, m_cv=0.1
    ),
    "CPUE": Sampling(index_cv=0.2, indices={"cpue": CPUE(fleet="baitboat")}),
    "biomass survey": Sampling(index_cv=0.2, indices={"survey": Survey(biomass=True)}),
    "mean length": Sampling(indices={"length": MeanLength(growth=GROWTH, sample_size=200)}),
    "multinomial ages": Sampling(indices={}, errors=[MultinomialAges(sample_size=500)]),
    "ageing error": Sampling(indices={}, errors=[AgeingError(cv=0.1)]),
    "slicing": Sampling(indices={}, errors=[LengthSlicing(growth=GROWTH)]),
}


def milliseconds(model, sampling, iters):
    """The median CPU time of a year: (to observe, to simulate)."""
    scenario = mse.Scenario(operating_model=model, observation=sampling)
    history, times = simulate_history(scenario, 1, np.arange(1, iters + 1)), []
    for year in YEARS:
        dates, start = Dates.during(year, YEARS[0] - 1), time.process_time()
        with history.model.call(dates) as step:
            truth = model.advance(mse.Advice(f=0.2), step)
        middle = time.process_time()
        with history.observers[""].call(dates) as step:
            sampling.observe(truth, step)
        times.append((time.process_time() - middle, middle - start))
    return 1000 * np.median(times, axis=0)


if __name__ == "__main__":
    iters = int(sys.argv[1]) if len(sys.argv) > 1 else 250
    for title, mixing in (("one area and season", None), ("three areas and seasons", "partial")):
        print(f"{title}, {iters} iterations: ms a year to observe, and to simulate")
        for name, sampling in CASES.items():
            observing, simulating = milliseconds(bigeye(mixing=mixing), sampling, iters)
            print(f"  {name:36}{observing:6.2f}{simulating:8.2f}")
