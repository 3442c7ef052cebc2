"""Nothing is invented inside a real history, or else one warning says so."""

import warnings

import numpy as np
import pytest

import mse
from observation import Sampling, Survey, simulate_data
from operating_models import bigeye
from tests.support.observing import history_of, in_the_loop

ENDED = mse.index(mse.quantity([1.4, 1.1, 1.2, 0.9, 1.0], year=range(1976, 1981)))
REAL_YEARS, FUTURE = list(range(1976, 1981)), list(range(2002, 2007))


def observed_with_warnings(sampling):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = in_the_loop(sampling)[0]
    return data, [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("options", "years", "warned"),
    [
        ({}, REAL_YEARS + FUTURE, 1),
        ({"observed": ENDED.reindex(year=range(1976, 2002))}, REAL_YEARS + FUTURE, 1),
        ({"last_year": 1995}, REAL_YEARS, 1),
        ({"last_year": 1980}, REAL_YEARS, 0),
        ({"first_year": 1975, "last_year": 1980}, REAL_YEARS, 0),
        ({"missing_years": range(1981, 2002)}, REAL_YEARS + FUTURE, 0),
        ({"observed": ENDED.assign_coords(year=range(1997, 2002))}, [*range(1997, 2007)], 0),
    ],
)
def test_a_real_series_gets_no_invented_history(options, years, warned):
    survey = Survey(**{"observed": ENDED, "cv": "fitted", **options})
    data, messages = observed_with_warnings(Sampling(indices={"old": survey}))
    assert data.index().dropna("year")["year"].values.tolist() == years
    assert len(messages) == warned
    assert all("'old'" in message and "set last_year = 1980" in message for message in messages)


def test_a_given_q_on_another_scale_than_the_real_values_is_warned_of():
    true = simulate_data(bigeye(sigma_r=0), Sampling(indices={"a": Survey(biomass=True)})).index()
    for q, warned in ((1.0, 1), (0.001, 0)):
        survey = Survey(biomass=True, observed=true / 1000, q=q)
        messages = observed_with_warnings(Sampling(indices={"a": survey}))[1]
        assert ["jumps" in message for message in messages] == [True] * warned


def test_simulated_catches_in_the_gaps_of_real_ones_are_warned_of():
    real = history_of(bigeye()).stock[["catch_n", "catch_wt"]].copy(deep=True)
    real["catch_n"].loc[{"year": 1990}], real["catch_wt"].loc[{"year": 1990}] = 0, np.nan
    assert observed_with_warnings(Sampling(observed=real))[1] == []
    (message,) = observed_with_warnings(Sampling(observed=real.sel(year=slice(None, 1998))))[1]
    assert "catch_n, catch_wt in 1999-2001" in message
