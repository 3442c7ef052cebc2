"""The forecast as the analyst set it up in SS3."""

import numpy as np

from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.numerics.sums import ratio
from operating_models.engine.population import Fisher, Population
from operating_models.engine.targets import Fished, Simulate
from operating_models.stock_synthesis.projection.scenarios import Setting, SS3Scenario
from operating_models.stock_synthesis.reading.forecast import INPUT_CATCH, INPUT_F

_RAMP_FLOOR = 1e-4
_RAMPS_CATCH, _BUFFERS_CATCH = (1, 3), (3, 4)


class AsForecast(SS3Scenario):
    """SS3's own forecast: its F, control rule, input catches and level of recruitment.

    After SS3's last year, that year's settings go on.

    >>> scenario = AsForecast()
    """

    def _fisher(self, setting: Setting) -> Fisher:
        fit = setting.origin.fit
        if fit.attrs.get("method") == "annual":
            raise InputError("SS3's own forecast needs the seasonal method")
        if "forecast_f" not in fit:
            raise InputError("SS3's own forecast needs a run with one, and its Forecast-report.sso")
        return _Forecast(setting).fish


class _Forecast:
    def __init__(self, setting: Setting) -> None:
        fit, self.setting = setting.origin.fit, setting
        self.policy, self.first_year = int(fit.attrs["policy"]), fit["year"].item(0)
        self.full_f = setting.of_fit(fit["forecast_f"], "season", "fleet")
        self.cutoff = setting.of_fit(fit["forecast_cutoff"])
        self.inflection = setting.of_fit(fit["forecast_inflection"])
        self.by_year = fit[["forecast_buffer", "forecast_input", "f", "catch", "catch_numbers"]]

    def fish(self, population: Population, simulate: Simulate) -> Fished:
        setting, rates = self.setting, population.rates
        row = min(population.year - self.first_year, self.by_year.sizes["year"] - 1)
        now = self.by_year.isel(year=row)
        kind, input_f, tonnes, thousands = (
            setting.of_fit(now[name], "season", "fleet")
            for name in ("forecast_input", "f", "catch", "catch_numbers")
        )
        buffer, f = setting.of_fit(now["forecast_buffer"]), self.full_f
        if self.policy:
            # Fishing before spawning lowers this year's SSB, which SS3 takes from a trial year.
            f = f * self._ramp(simulate(f).ssb) * (1 if self.policy in _BUFFERS_CATCH else buffer)
        f = np.where(kind == INPUT_F, input_f, f)
        given = setting.in_own_units(tonnes, lambda: thousands)
        catches = np.where(kind == INPUT_CATCH, given, np.nan)
        if np.isnan(catches).all():
            fished = Fished(simulate(f), f)
        else:
            fished = setting.for_catches(rates, simulate, catches, f)
        if self.policy not in _BUFFERS_CATCH:
            return fished
        buffered = np.where(kind == INPUT_F, np.nan, buffer * setting.catches_of(fished.year))
        return setting.for_catches(
            rates, simulate, np.where(kind == INPUT_CATCH, given, buffered), f
        )

    def _ramp(self, ssb: Floats) -> Floats:
        share = np.clip(ratio(ssb - self.cutoff, self.inflection - self.cutoff, 1.0), 0, 1)
        if self.policy in _RAMPS_CATCH:
            share = share * ratio(self.inflection, ssb)
        below = np.where(
            ssb < self.cutoff,
            _RAMP_FLOOR * ratio(ssb, self.cutoff),
            _RAMP_FLOOR + (1 - _RAMP_FLOOR) * share,
        )
        return np.where(ssb >= self.inflection, 1.0, below)
