"""CPU time of production models beside TMB and JAGS, on Indian Ocean albacore.

    python tests/benchmarks/bench_production.py [--published]

A peer is run where R has it. Otherwise, or with --published, its published figure stands in.
"""

import sys
import time
from functools import partial

import numpy as np
from measuring import SHARED, cpu_seconds, peer_output

import mse
from management_procedures import (
    BayesianProductionModel,
    HarvestRateForecast,
    HockeyStick,
    ProductionModel,
)
from management_procedures.assessments.production import search
from mse.components.real_data import real_data
from mse.formats.tables import read_series
from observation import Sampling, Survey
from operating_models import bigeye

DATA = SHARED / "reference" / "production" / "io_albacore.csv"
BATCH = 200


def peer(script, package, *arguments, published):
    """The script's last line as a number, and where the figure came from."""
    printed = "--published" not in sys.argv and peer_output(script, [package], DATA, *arguments)
    if not printed:
        return published, "published figure, not run"
    return float(printed.split()[-1]), "run here"


def from_one_start(setup):
    """The work that TMB's script does: one search from the usual starting values."""
    owners = np.arange(BATCH)
    theta, states = search.cold_start(setup, owners)
    return search.from_start(setup, owners, theta, states, search.STARTS[0])


def maximum_likelihood(stock, indices):
    model, copies = ProductionModel(), mse.quantity(1, iter=range(1, BATCH + 1))
    block = {name: index * copies for name, index in indices.items()}
    observations, step = real_data(stock, block)
    setup = model._setup(observations, step)
    before = search.best_optima(model._setup(*real_data(stock.isel(year=slice(-1)), block)))
    cold, warm = (
        peer("tmb_production.R", "TMB", "fox", "K", "0.1", "1950", mode, published=figure)
        for mode, figure in (("cold", 0.047), ("warm", 0.026))
    )
    print(f"Model 2 by maximum likelihood; nll {from_one_start(setup).objective[0]:.6f}")
    for name, work, fits, (theirs, source) in (
        ("one cold start", partial(from_one_start, setup), BATCH, cold),
        ("three cold starts (default)", partial(search.best_optima, setup), BATCH, cold),
        ("warm, one year added", partial(search.best_optima, setup, before), BATCH, warm),
        ("a lone .fit(), with errors", partial(model.fit, stock, indices), 1, cold),
    ):
        ours = cpu_seconds(work) / fits
        beside = f"TMB {1e3 * theirs:.1f} ms ({source})"
        print(f"  {name:28}{1e3 * ours:7.3f} ms; {beside}: {theirs / ours:.0f}x")


def bayesian(stock, indices):
    theirs, source = peer("jags_production.R", "rjags", published=35)
    print(f"Model 5, least effective samples per second; JAGS {theirs:.0f} ({source})")
    print("  Our time includes the warm-up and all summaries; that of JAGS does not.")
    for sampler in ("metropolis", "gibbs", "nuts"):
        try:
            model = BayesianProductionModel(sampler=sampler, initial="estimated", first_year=1979)
        except mse.InputError as error:
            print(f"  {error}")
            continue
        model.replace(draws=20, warmup=20).fit(stock, indices)
        start = time.process_time()
        details = model.replace(draws=2000).fit(stock, indices).details
        spent = time.process_time() - start
        ours = min(value.item() for name, value in details.items() if name.endswith("_ess")) / spent
        print(f"  {sampler:12}{ours:7.0f}: {ours / theirs:.1f}x")


def loop():
    rule = HockeyStick(target=0.05, trigger=400_000)
    print("Bigeye, 100 iterations, 27 + 50 years, a fit every 4 years")
    for settings in ({}, {"initial": "estimated", "priors": {"r": {"median": 0.25, "cv": 0.3}}}):
        procedure = mse.Procedure(
            ProductionModel(**settings), rule, HarvestRateForecast(), interval=4
        )
        experiment = mse.Experiment(
            operating_models={"bigeye": bigeye()},
            observation=Sampling(indices={"cpue": Survey(biomass=True)}, index_cv=0.2),
            procedures={"production": procedure},
            years=50,
            iters=100,
        )
        spent = cpu_seconds(partial(experiment.run, progress=False, workers=1), repeats=3)
        print(f"  {spent:.2f} s with {procedure.assessment}")


if __name__ == "__main__":
    data = read_series(DATA)
    maximum_likelihood(*data)
    bayesian(*data)
    loop()
