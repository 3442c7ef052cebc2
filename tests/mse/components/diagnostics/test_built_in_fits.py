import io

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mse
from management_procedures import (
    ADAPT,
    XSA,
    BayesianProductionModel,
    ProductionModel,
    retrospective,
)
from tests.support.production import simulated_fox
from tests.support.reference import DATA, indices_in, stock_in


def by_age():
    return stock_in(DATA / "xsa_synthetic", fbar_ages=(2, 5)), indices_in(DATA / "xsa_synthetic")


class Optimist(mse.Assessment):
    """Too high in the last year, by a tenth of that year's index."""

    fails_in: int = 0

    def assess(self, observations, step):
        index = observations.index()
        assert index.year[-1] == step.data_year + 1
        catch = observations.stock.catch
        ssb = catch.where(
            catch.year < step.data_year, catch * (1 + index.sel(year=step.data_year) / 10)
        )
        return mse.Estimate(
            xr.Dataset({"ssb": ssb}), observations, converged=step.data_year != self.fails_in
        )


def test_mohns_rho_is_the_mean_relative_error_of_the_last_estimates():
    stock = mse.stock(catch=mse.quantity([5, 6, 7, 8, 9], year=range(2001, 2006)))
    indices = {"survey": mse.quantity([0, 1, 2, 6, 0, 0], year=range(2001, 2007))}
    analysis = retrospective(Optimist(), stock, indices, peels=3)
    assert_allclose(analysis.mohns_rho.ssb, 0.3)
    assert analysis.estimates.ssb.count("year").values.tolist() == [5, 4, 3, 2]
    assert repr(analysis) == "Mohn's rho over 3 peels: ssb +0.300"
    failed = retrospective(Optimist(fails_in=2003), stock, indices, peels=3)
    assert np.isnan(failed.mohns_rho.ssb) and "did not converge in peel 2" in repr(failed)
    with pytest.raises(mse.InputError, match="between 1 and 4"):
        retrospective(Optimist(), stock, indices, peels=5)


def test_a_peel_with_too_few_data_is_named():
    stock, indices, _ = simulated_fox(1, years=8)
    with pytest.raises(mse.InputError, match="peel 3, up to 1975: too few index values"):
        retrospective(ProductionModel(), stock, indices)


def test_figures_show_the_numbers_of_the_fit():
    stock, indices, _ = simulated_fox(1)
    fit = ProductionModel().fit(stock, {"$1 a^b_$": indices["cpue"]})
    figures = fit.figures()
    assert list(figures) == ["fit", "residuals", "trajectory", "kobe"]
    assert_allclose(figures["fit"].axes[0].lines[0].get_ydata(), indices["cpue"])
    assert_allclose(
        [bar.get_height() for bar in figures["residuals"].axes[0].patches],
        fit.residuals["$1 a^b_$"],
    )
    assert_allclose(figures["trajectory"].axes[0].lines[0].get_ydata(), fit.biomass)
    assert_allclose(
        figures["kobe"].axes[0].lines[0].get_data(), [fit.details.b_bmsy, fit.details.f_fmsy]
    )
    for name in ("fit", "residuals"):
        figures[name].savefig(io.BytesIO(), format="png", dpi=20)


def test_a_bayesian_fit_adds_trace_and_posterior():
    stock, indices, _ = simulated_fox(1, years=20)
    model = BayesianProductionModel(draws=50, warmup=50, sigma_by_index=True)
    fit = model.fit(stock, indices | {"other": 2 * indices["cpue"]})
    figures = fit.figures()
    assert_allclose(figures["kobe"].axes[0].lines[1].get_xdata(), fit.details.b_bmsy)
    titles = [ax.get_title() for ax in figures["trace"].axes]
    assert titles == ["r", "K", "q cpue", "q other", "sigma_add cpue", "sigma_add other", "tau"]
    assert len(figures["posterior"].axes) == len(titles) + len(["msy", "b_msy", "f_msy"])


def test_a_fit_by_age_needs_reference_points_for_a_kobe_plot():
    fit = XSA().fit(*by_age())
    with pytest.raises(mse.InputError, match="give ssb_msy and f_msy"):
        fit.plot.kobe()
    assert_allclose(
        fit.plot.kobe(1e5, 0.2).axes[0].lines[0].get_data(), [fit.ssb / 1e5, fit.fbar / 0.2]
    )


def test_a_file_holds_indices_with_and_without_ages_for_every_iteration(tmp_path):
    stock, indices = by_age()
    total = next(iter(indices.values())).sum("age") * mse.quantity([1, 2], iter=[1, 2])
    fit = ADAPT().fit(stock, indices | {"a/b": total})
    fit.save(tmp_path / "fit.nc")
    saved = xr.load_dataset(tmp_path / "fit.nc")
    for name, residuals in fit.residuals.items():
        stored = saved["residuals_at_age" if "age" in residuals.dims else "residuals"].sel(
            index=name
        )
        assert_allclose(stored.reindex_like(residuals), residuals)
    assert saved.attrs["method"] == "ADAPT()" and saved.converged.all()
    assert "medians of 2 iterations" in repr(fit)
    assert list(fit.figures()) == ["fit", "residuals", "trajectory"]
