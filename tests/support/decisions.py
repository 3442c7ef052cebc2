"""Inputs for one decision, and a small stock whose forecast is worked out fish by fish."""

import math

import numpy as np
import xarray as xr
from scipy.optimize import brentq

import mse
from mse.components.random import RandomStreams
from mse.components.step import Dates

DATA_YEAR = 2019
AGES = [1, 2, 3, 4]
YEARS = list(range(2010, 2020))


def step(last=1000.0, iters=1, interval=1, data_year=DATA_YEAR, past=None):
    """A decision the year after the data, for the year after that."""
    labels = np.arange(1, iters + 1)
    advice_years = range(data_year + 2, data_year + 2 + interval)
    last = last if isinstance(last, mse.Advice) else mse.Advice(catch=last)
    return mse.Step(
        labels,
        RandomStreams(1, labels),
        Dates(data_year + 1, data_year, advice_years, DATA_YEAR),
        past_advice={data_year + 1: last} if past is None else past,
    )


def by_iter(*values):
    return mse.quantity(values, iter=range(1, len(values) + 1))


def series(values, end=DATA_YEAR):
    """By year, or by year and iteration."""
    values = np.asarray(values, dtype=float)
    iters = {"iter": range(1, values.shape[1] + 1)} if values.ndim == 2 else {}
    return mse.quantity(values, year=range(end - len(values) + 1, end + 1), **iters)


def estimate(stock=None, indices=None, points=None, **totals):
    stock = xr.Dataset(totals) if stock is None else stock
    points = None if points is None else xr.Dataset(points)
    return mse.Estimate(stock, mse.Observations(stock, indices or {}), points)


def values(advice):
    return np.asarray(advice.value, dtype=float)


def small_stock(**changes):
    """Four ages with a plus group. Weights rise by 5% a year, and F and recruitment vary."""
    trend = 1.05 ** np.arange(len(YEARS))

    def at_age(table):
        return mse.quantity(table, age=AGES, year=YEARS)

    numbers = np.outer([1000, 600, 300, 200], np.ones(len(YEARS)))
    numbers[0] *= [1, 1.2, 0.7, 1.5, 0.9, 1.1, 2, 0.6, 1.3, 3]
    slots = {
        "stock_n": at_age(numbers),
        "harvest": at_age(np.outer([0.1, 0.3, 0.4, 0.4], np.linspace(0.8, 1.2, len(YEARS)))),
        "m": mse.quantity([0.4, 0.3, 0.2, 0.2], age=AGES),
        "stock_wt": at_age(np.outer([0.4, 1, 2, 3], trend)),
        "catch_wt": at_age(np.outer([0.5, 1.2, 2.2, 3.1], trend)),
        "mat": mse.quantity([0, 0.5, 1, 1], age=AGES),
    }
    return mse.stock(fbar_ages=(2, 4), **{**slots, **changes})


class ByHand:
    """The forecast's assumptions about a stock without iterations, in scalar arithmetic."""

    def __init__(self, stock, biology_years=3):
        def mean(slot, years):
            if slot not in stock:
                return [0.0] * len(AGES)
            item = stock[slot].broadcast_like(stock["stock_n"])
            return item.isel(year=slice(-years, None)).mean("year").values.tolist()

        self.m, self.catch_wt, self.stock_wt, self.mat, self.m_spwn, self.f_spwn = (
            mean(slot, biology_years)
            for slot in ("m", "catch_wt", "stock_wt", "mat", "m_spwn", "harvest_spwn")
        )
        fishing = mean("harvest", 3)
        self.recent_f = sum(fishing[1:]) / 3
        self.selectivity = [f / self.recent_f for f in fishing]
        self.recruits = math.prod(stock["stock_n"].sel(age=1).values) ** (1 / len(YEARS))
        z = np.add(mean("m", 1), mean("harvest", 1))
        self.after_data = self._aged(mean("stock_n", 1), z)

    def _aged(self, n, z):
        left = [n[a] * math.exp(-z[a]) for a in range(4)]
        return [self.recruits, left[0], left[1], left[2] + left[3]]

    def next(self, n, f):
        return self._aged(n, [m + f * s for m, s in zip(self.m, self.selectivity, strict=True)])

    def catch(self, n, f):
        total = 0
        for a in range(4):
            z = self.m[a] + f * self.selectivity[a]
            total += n[a] * f * self.selectivity[a] / z * (1 - math.exp(-z)) * self.catch_wt[a]
        return total

    def ssb(self, n, f=0.0):
        return sum(
            n[a]
            * math.exp(-self.m[a] * self.m_spwn[a] - f * self.selectivity[a] * self.f_spwn[a])
            * self.stock_wt[a]
            * self.mat[a]
            for a in range(4)
        )

    def after_tac(self, tac):
        """Numbers at the start of the advice year."""
        f = brentq(lambda f: self.catch(self.after_data, f) - tac, 0, 4, xtol=1e-15)
        return self.next(self.after_data, f)
