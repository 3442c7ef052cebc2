"""Observations from inside the loop, and checks on the distribution of their errors."""

import numpy as np
import xarray as xr

import mse
from management_procedures import ConstantF
from mse.loop.history import simulate_history
from mse.loop.simulation import Simulation
from observation import GrowthCurve, PerfectKnowledge
from operating_models import bigeye

GROWTH = GrowthCurve(linf=285.37, k=0.11, t0=-1)


def steady_bigeye(**changes):
    """The same truth in every iteration, so that iterations differ only by observation error."""
    return bigeye(sigma_r=0, **changes)


def history_of(model, iters=1):
    scenario = mse.Scenario(operating_model=model, observation=PerfectKnowledge())
    truths = simulate_history(scenario, 1, np.arange(1, iters + 1)).truths
    return truths.get("", truths)


def in_the_loop(observation, model=None, years=5, iters=3, rule=None, **options):
    """(the observations at the last decision, the true stock up to the last year)."""
    seen, truths, rule = [], [], rule or ConstantF(f=0.2)

    class Recorder(mse.ObservationModel):
        def observe(self, truth, step):
            truths.append(truth.stock)
            return observation.observe(truth, step)

    class Spy(mse.HCR):
        def decide(self, estimate, step):
            seen.append(estimate.observations)
            return rule.decide(estimate, step)

    scenario = mse.Scenario(operating_model=model or steady_bigeye(), observation=Recorder())
    history = simulate_history(scenario, 1, np.arange(1, iters + 1))
    Simulation(history, mse.Procedure(Spy(), data_lag=0, **options), years + 1).run()
    return seen[-1], xr.concat(truths[:-1], "year", data_vars="all")


def assert_same(found, expected, rtol=1e-12):
    found, expected = xr.broadcast(*xr.align(found, xr.DataArray(expected), join="exact"))
    np.testing.assert_allclose(found, expected.transpose(*found.dims), rtol=rtol, atol=1e-300)


def assert_mean_and_cv(factors, mean, cv):
    """Independent draws have this mean and CV, within four standard errors."""
    values = np.ravel(factors)
    sd, squares = mean * cv, (values - mean) ** 2
    assert abs(values.mean() - mean) < 4 * sd / np.sqrt(values.size)
    assert abs(squares.mean() - sd**2) < 4 * squares.std() / np.sqrt(values.size)


def log_correlation(first, second):
    return np.corrcoef(np.log(np.ravel(first)), np.log(np.ravel(second)))[0, 1]
