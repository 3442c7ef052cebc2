import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import norm

from management_procedures import ProductionModel
from management_procedures.assessments.production.optimiser import optimise
from management_procedures.assessments.production.search import cold_start
from mse.components.real_data import real_data
from tests.support.production import ALL_CASES, SYNTHETIC, series_in, settings_of, simulated_fox
from tests.support.reference import read_csv


def evaluate(model, data, theta):
    setup, first = model._setup(*real_data(*data)), np.arange(1)
    return optimise(
        setup.block, first, np.array([theta]), cold_start(setup, first)[1], search=False
    )


@pytest.mark.parametrize(
    "folder", [SYNTHETIC, pytest.param(ALL_CASES, marks=pytest.mark.reference)]
)
def test_likelihood_and_gradient_match_tmb_at_fixed_parameters(folder):
    cases = read_csv(folder / "fixed_nll.csv").to_dict("records")
    assert len(cases) == 54 or (cases and folder == SYNTHETIC)
    names = ["r", "K", "tau", "d", "z", "sigma_add", "q"]
    for case in cases:
        theta = np.nan_to_num(np.log([case[name] for name in names]))
        theta[-1] += theta[1]
        found = evaluate(
            ProductionModel(**settings_of(case)), series_in(folder / case["data"]), theta
        )
        close = {"atol": 1e-6, "rtol": 1e-10, "err_msg": f"case {case['case']}"}
        assert_allclose(found.objective[0], case["nll"], **close)
        assert_allclose(found.states[0, -1], case["x_last"], **close)
        # TMB holds q fixed as K moves; here it is q·K that is held.
        gradient = found.gradient[0] + np.eye(7)[1] * found.gradient[0, -1]
        for name, slope in zip(names, gradient, strict=True):
            if np.isfinite(expected := case[f"dlog_{name}"]):
                assert abs(slope - expected) <= 1e-5 * max(1, abs(expected)), (case["case"], name)


def plain_laplace(catch, indices, cvs, r, k, tau, d, z, sigmas, qs):
    """Pella-Tomlinson, with a general optimiser and a dense numerical Hessian."""

    def joint(states):
        x = np.r_[np.log(d), states]
        p = np.exp(x[:-1])
        mean = np.log(np.maximum(p + r * p * (1 - p**z) - catch[:-1] / k, 1e-9))
        total = norm.logpdf(x[1:], mean, tau).sum()
        for index, cv, sigma, q in zip(indices, cvs, sigmas, qs, strict=True):
            total += np.nansum(norm.logpdf(np.log(index), np.log(q * k) + x, np.hypot(cv, sigma)))
        return -total

    size, h = len(catch) - 1, 1e-4
    mode = minimize(joint, np.full(size, -0.3), method="BFGS", jac="3-point", tol=1e-8).x
    steps = h * np.eye(size)
    hessian = [
        [
            joint(mode + a + b) - joint(mode + a - b) - joint(mode - a + b) + joint(mode - a - b)
            for a in steps
        ]
        for b in steps
    ]
    log_det = np.linalg.slogdet(np.array(hessian) / (4 * h * h))[1]
    return joint(mode) + log_det / 2 - size / 2 * np.log(2 * np.pi)


@pytest.mark.parametrize("by_index", [False, True])
def test_several_indices_with_gaps_match_plain_numpy(by_index):
    stock, indices, _ = simulated_fox(1, years=13)
    first = indices["cpue"].where(indices["cpue"].year != 1975)
    second = (3 * indices["cpue"] ** 1.2).where(first.year % 3 > 0).sel(year=slice(1974, None))
    data = stock, {"first": first, "second": second}
    model = ProductionModel(
        model="pella_tomlinson",
        initial="estimated",
        cv={"second": 0.2, "first": 0.05},
        sigma_by_index=by_index,
    )
    sigmas = [0.1, 0.15 if by_index else 0.1]
    theta = np.log([0.6, 1.2e5, 0.08, 0.9, 0.7, *sigmas, 2.0, 7.0])
    found = evaluate(model, data, theta)
    series = first.values, second.reindex_like(first).values
    qs = np.array([2.0, 7.0]) / 1.2e5
    expected = plain_laplace(
        stock.catch.values, series, [0.05, 0.2], *np.exp(theta[:5]), sigmas, qs
    )
    assert_allclose(found.objective, expected, atol=1e-5)

    def nll(theta):
        return evaluate(model, data, theta).objective[0]

    slopes = [(nll(theta + move) - nll(theta - move)) / 2e-5 for move in 1e-5 * np.eye(9)]
    assert_allclose(found.gradient[0], slopes, atol=1e-6, rtol=1e-6)
