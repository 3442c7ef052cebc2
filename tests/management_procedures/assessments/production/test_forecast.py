import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from management_procedures import XSA, HarvestRateForecast, ProductionModel
from mse.components.real_data import real_data
from mse.components.step import Dates
from tests.support.production import SYNTHETIC, series_in
from tests.support.reference import DATA, indices_in, stock_in


@pytest.mark.parametrize("model", ["fox", "schaefer", "pella_tomlinson"])
def test_the_forecast_follows_the_model_through_the_advice_in_force(model):
    observations, step = real_data(*series_in(SYNTHETIC / "synthetic.csv"))
    fit = ProductionModel(model=model).assess(observations, step)
    in_force = {2021: mse.Advice(catch=9000.0), 2022: mse.Advice(f=0.3)}
    step = dataclasses.replace(
        step, _dates=Dates(2021, 2020, range(2024, 2026), 2020), past_advice=in_force
    )
    r, k, z = (float(fit.details.get(name, 0)) for name in ("r", "K", "z"))

    def grown(biomass):
        return biomass * (1 + r * (1 - (biomass / k) ** z if z else np.log(k / biomass)))

    biomass = grown(grown(fit.biomass[-1].item()) - observations.stock.catch[-1].item()) - 9000
    for rate in (0.3, fit.fbar[-1].item()):
        biomass = grown(biomass) - rate * biomass
    advice = mse.Advice(f=0.2)
    assert_allclose(HarvestRateForecast().adjust(advice, fit, step).catch, 0.2 * biomass)
    assert_allclose(HarvestRateForecast()._ssb_in_advice_year(fit, step)(np.ones(1)), biomass)
    each = HarvestRateForecast(each_year=True).adjust(advice, fit, step).catch
    assert_allclose(each, [0.2 * biomass, 0.2 * (grown(biomass) - 0.2 * biomass)])


def test_it_needs_a_production_model_and_advice_on_f():
    observations, step = real_data(
        stock_in(DATA / "xsa_synthetic"), indices_in(DATA / "xsa_synthetic")
    )
    fit = XSA().assess(observations, step)
    with pytest.raises(mse.InputError, match="use CatchForecast"):
        HarvestRateForecast().adjust(mse.Advice(f=0.2), fit, step)
    with pytest.raises(mse.InputError, match="needs advice on F"):
        HarvestRateForecast().adjust(mse.Advice(catch=1), fit, step)
