import shutil

import numpy as np
import pandas as pd
import pytest

import mse
from operating_models import (
    AsForecast,
    AtFMSY,
    AtMeanF,
    GivenDeviances,
    StockSynthesis,
    plot_ss3_uncertainty,
    read_ss3_bootstrap,
    read_ss3_grid,
    read_ss3_hessian,
    read_ss3_mcmc,
)
from operating_models.models.standalone import outside_the_loop
from tests.support.stock_synthesis import (
    ALB4Q,
    CASES,
    changed_copy,
    deterministic,
    fit_of,
    largest_error,
    one_run,
    replacing_text,
)

reference = pytest.mark.reference


@pytest.fixture(scope="module")
def bootstrap():
    return read_ss3_bootstrap(CASES / "alb4q_boot")


@pytest.fixture(scope="module")
def posterior():
    return read_ss3_mcmc(CASES / "alb4q_mcmc", fit=fit_of("alb4q_fcur"))


@pytest.fixture(scope="module")
def hessian():
    return read_ss3_hessian(CASES / "alb4q_fcur", draws=500)


def drawn(name):
    return pd.read_csv(CASES / "alb4q_mcmc" / "expected" / f"{name}.csv")


@reference
@pytest.mark.parametrize("method", ["seasonal", "annual"])
def test_each_bootstrap_replicate_is_kept_whole(bootstrap, method):
    assert "It lacks" in bootstrap.notes and bootstrap.sizes["replicate"] == 10
    data = (
        deterministic(bootstrap, method=method)
        .forecast(AtFMSY(), years=5, iters=13)
        .data.isel(scenario=0)
    )
    for iteration, case in ((2, "02"), (10, "10"), (13, "03")):
        alone = one_run(deterministic(fit_of(f"alb4q_boot/{case}"), method=method), AtFMSY(), 5)
        for name in ("ssb", "stock_n", "fleet_catch", "dynamic_ssb0"):
            np.testing.assert_allclose(data[name].sel(iter=iteration), alone[name], rtol=1e-7)


@reference
def test_each_replicate_has_its_own_forecast(bootstrap):
    ssb = deterministic(bootstrap).forecast(AsForecast(), years=30, iters=10).data["ssb"][0]
    assert largest_error(ssb, bootstrap["ssb"]) < 1e-4


@reference
def test_mcmc_draws_with_reports():
    fit = read_ss3_mcmc(CASES / "alb4q_mcmc")
    assert fit["replicate"].values.tolist() == ["50", "85", "120"]
    theirs = drawn("ssb").pivot(index="year", columns="draw", values="ssb")[[50, 85, 120]]
    assert largest_error(StockSynthesis(fit=fit).replay()["ssb"], theirs) < 1e-4


@reference
def test_mcmc_draws_from_the_posterior_files(posterior):
    assert "draw 21" in posterior.notes and "lack selectivity" in posterior.notes
    numbers = drawn("natage").set_index(["sex", "age", "draw"])["n"].to_xarray()
    assert largest_error(posterior["final_n"][0], numbers) < 1e-9
    points = drawn("refpts").pivot(index="draw", columns="quantity", values="value")
    assert largest_error(posterior["r0"], points["R0"]) < 1e-9
    theirs = drawn("ssb").pivot(index="year", columns="draw", values="ssb")
    own = posterior["deviance"].rename(replicate="iter").assign_coords(iter=range(1, 100))
    model = StockSynthesis(fit=posterior, deviances=GivenDeviances(values=own))
    ssb = model.forecast(AtMeanF(), years=30, iters=99).data["ssb"][0]
    # With the point estimate's F as it is, these errors would be 2% and 20%.
    assert largest_error(ssb.sel(year=2021), theirs.loc[2021]) < 0.005
    assert largest_error(ssb.sel(year=2050), theirs.loc[2050]) < 0.05


@reference
def test_draws_predict_the_indices_that_were_seen(posterior):
    truth, _ = StockSynthesis(fit=posterior)._simulate_history(outside_the_loop(99, 1)[0])
    residuals = np.log(truth.detail["observed index:Index"] / truth.detail["index:Index"])
    assert abs(residuals.mean("year")).max() < 0.02


@reference
def test_draws_from_the_hessian_have_its_errors_and_correlations(hessian):
    theirs = pd.read_csv(CASES / "alb4q_fcur" / "expected" / "hessian.csv", index_col="label")
    for label, draws in [
        ("SSB_2020", hessian["ssb"].sel(year=2020)),
        ("NatAge_std_1_Fem_A_1", hessian["final_n"][0, 0, 1]),
        ("NatAge_std_1_Mal_A_15", hessian["final_n"][0, 1, 15]),
    ]:
        value, sd = theirs.loc[label]
        assert np.log(draws / value).std() == pytest.approx(sd / value, rel=0.1)
        assert abs(np.log(draws / value).mean()) < 3 * sd / value / np.sqrt(500)
    # SSB0 is a multiple of R0, and the sexes of a young cohort are alike.
    assert np.corrcoef(hessian["r0"], hessian["ssb0"])[0, 1] > 0.999
    assert np.corrcoef(*hessian["final_n"][0, :, 1])[0, 1] > 0.999
    assert "It lacks selectivity" in hessian.notes


@reference
@pytest.mark.parametrize(("label", "count"), [("NatAge_std", 8), ("Other_std", 0)])
def test_a_hessian_with_few_or_no_numbers_at_age(tmp_path, label, count):
    changed_copy(tmp_path, replacing_text("NatAge_std", label), source=CASES / "simple_small")
    shutil.copyfile(CASES / "simple_small" / "covar.sso.gz", tmp_path / "covar.sso.gz")
    fit = read_ss3_hessian(tmp_path, draws=300)
    assert f"and {count} of the final numbers" in fit.notes
    ssb = deterministic(fit).forecast(AtMeanF(), years=1, iters=300).data["ssb"][0, -1]
    point = fit_of("simple_small").sel(label="SSB_2023")
    assert np.log(ssb).std() == pytest.approx((point.estimate_sd / point.estimate).item(), rel=0.2)


@reference
def test_comparison_plot(bootstrap, posterior):
    fits = {"Hessian": fit_of("alb4q_fcur"), "Bootstrap": bootstrap, "MCMC": posterior}
    lines = plot_ss3_uncertainty(fits).axes[0].lines
    assert [line.get_ydata()[-1] for line in lines] == pytest.approx([58767, 62722, 60707], abs=1)
    with pytest.raises(mse.InputError, match=r"one: .*without the Hessian"):
        plot_ss3_uncertainty({"one": fit_of("alb4q_boot/01")})


@reference
@pytest.mark.parametrize("name", ["derived_posteriors.sso", "posterior_vectors.sso"])
def test_truncated_posterior_files(tmp_path, name):
    for path in (CASES / "alb4q_mcmc").glob("*posterior*"):
        shutil.copyfile(path, tmp_path / path.name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:100_000])
    with pytest.raises(mse.InputError, match=rf"{name}.*truncated"):
        read_ss3_mcmc(tmp_path, fit=fit_of("alb4q_fcur"))


def test_missing_files_are_named():
    with pytest.raises(mse.InputError, match=r"no covar\.sso"):
        read_ss3_hessian(ALB4Q)
    with pytest.raises(mse.InputError, match=r"no derived_posteriors\.sso"):
        read_ss3_mcmc(ALB4Q)
    with pytest.raises(mse.InputError, match="at least two re-fits"):
        read_ss3_bootstrap(ALB4Q)


def test_sets_of_runs(tmp_path):
    for name in ("run 10", "run 2"):
        changed_copy(tmp_path / name)
    changed_copy(tmp_path / "x" / "bad", replacing_text("Level: 1.43018e-05", "Level: 3.5"))
    grid = read_ss3_grid(tmp_path, f_years=(2015, 2017))
    assert list(grid) == ["run 2", "run 10", "x/bad"] and grid["run 2"].f_years == (2015, 2017)
    assert list(read_ss3_grid(tmp_path / "run 1*")) == ["run 10"]
    fit = read_ss3_bootstrap(tmp_path)
    assert fit.sizes["replicate"] == 2 and "gradient over 0.1: x/bad" in fit.notes
    other = changed_copy(tmp_path / "other", replacing_text("Troll", "Gillnet"))
    with pytest.raises(mse.InputError, match="not fits of one model: fleet is Gillnet"):
        read_ss3_bootstrap([ALB4Q, other])
