import numpy as np
import pytest

import mse
from management_procedures import ConstantEffort
from mse.loop.history import simulate_history
from mse.loop.simulation import Simulation
from observation import AgeingError, Sampling, SpeciesConfusion, UnreportedCatch, simulate_data
from operating_models import bigeye, tropical_tunas
from tests.support.observing import assert_mean_and_cv, assert_same, history_of, steady_bigeye

SHARES = {"bigeye": {"yellowfin": 0.2, "skipjack": 0.1}, "yellowfin": {"bigeye": 0.05}}


def reported(model, *errors, iters=1):
    return simulate_data(model, Sampling(errors=errors, indices={}), iters=iters)


def test_unreported_catch_by_year():
    share = mse.quantity(np.linspace(0, 0.3, 27), year=range(1975, 2002))
    true = history_of(steady_bigeye()).stock
    stock = reported(steady_bigeye(), UnreportedCatch(share=share)).stock
    assert_same(stock["catch_n"], (1 - share) * true["catch_n"])
    assert_same(stock["catch"], (1 - share) * true["catch"])


def test_unreported_catch_of_one_fleet_in_one_area_and_season():
    heavier = {"fleets.baitboat.landings_wt": 1.5 * bigeye().stock_wt}
    model = steady_bigeye(mixing="partial", **heavier)
    truth, part = history_of(model), {"fleet": "baitboat", "season": 2, "sex": "both"}
    hidden = 0.4 * truth.detail["catch_n"].sel(part | {"area": "north"}, drop=True)
    tonnes = (hidden * truth.detail["catch_wt"].sel(part, drop=True)).sum("age")
    error = UnreportedCatch(share=0.4, fleets=["baitboat"], areas=["north"], seasons=[2])
    stock = reported(model, error).stock
    assert_same(stock["catch_n"], truth.stock["catch_n"] - hidden)
    assert_same(stock["catch"], truth.stock["catch"] - tonnes)


@pytest.fixture(scope="module")
def tunas():
    model = tropical_tunas(sigma_r=0)
    return model, history_of(model)


def test_small_fish_pass_to_the_age_that_is_nearest_in_weight(tunas):
    model, truths = tunas
    confusion = SpeciesConfusion(shares={"bigeye": {"skipjack": 0.25}}, max_weight=4)
    data = reported(model, confusion)
    change = {name: data[name].stock["catch_n"] - t.stock["catch_n"] for name, t in truths.items()}
    moved = 0.25 * truths["bigeye"].stock["catch_n"].sel(age=[0, 1])
    assert_same(change["bigeye"], -moved.reindex(age=range(8), fill_value=0))
    # Bigeye of 0.6 and 4 kg are most like skipjack of 0.6 and 3.4 kg.
    gained = moved.assign_coords(age=[0, 2]).reindex(age=range(5), fill_value=0)
    assert_same(change["skipjack"], gained)
    assert_same(change["yellowfin"], 0)


def test_only_the_named_fleets_confuse_species(tunas):
    model, truths = tunas
    fleet = "Venezuelan purse seine"
    data = reported(model, SpeciesConfusion(shares=SHARES, max_weight=1000, fleets=[fleet]))
    moved = 0.05 * truths["yellowfin"].stock["fleet_catch"].sel(fleet=fleet, drop=True)
    assert_same(data["bigeye"].stock["catch"], truths["bigeye"].stock["catch"] + moved)


@pytest.mark.parametrize("cv", [0, 0.3, 5])
def test_all_species_together_keep_their_numbers_and_tonnes_in_the_loop(cv):
    sampling = Sampling(errors=[SpeciesConfusion(shares=SHARES, max_weight=10, cv=cv)])
    gaps = {}

    class Auditor(mse.ObservationModel):
        def observe(self, truth, step):
            data = sampling.observe(truth, step)
            assert (data.stock["catch"] != truth.stock["catch"]).all()
            for slot in ("catch", "catch_n"):
                gap = data.stock[slot] - truth.stock[slot]
                gaps.setdefault((slot, step.year), []).append(gap.sum(set(gap.dims) & {"age"}))
            return data

    scenario = mse.Scenario(operating_model=tropical_tunas(), observation=Auditor())
    history = simulate_history(scenario, 1, np.arange(1, 6))
    Simulation(history, mse.Procedure(ConstantEffort(effort=1)), 2).run()
    assert len(gaps) == 6
    assert max(np.abs(sum(by_stock)).max() for by_stock in gaps.values()) < 1e-8


def test_the_share_has_the_mean_and_cv_asked_for(tunas):
    model, truths = tunas
    confusion = SpeciesConfusion(shares={"bigeye": {"skipjack": 0.1}}, max_weight=5, cv=0.3)
    kept = reported(model, confusion, iters=300)["bigeye"].stock["catch_n"]
    assert_mean_and_cv((1 - kept / truths["bigeye"].stock["catch_n"]).sel(age=0), 0.1, 0.3)


def confusion(shares=SHARES, **parameters):
    return SpeciesConfusion(shares=shares, max_weight=10, **parameters)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: [UnreportedCatch(share=1.2)], "share: .* between 0 and 1"),
        (lambda: [UnreportedCatch(share=0.2, fleets=["IUU"])], "unknown fleet 'IUU'"),
        (lambda: [confusion({"bigeye": {"skipjack": 0.6, "yellowfin": 0.5}})], "sum to 1.1"),
        (lambda: [confusion({"bigeye": {"bigeye": 0.8}})], "leave out the share"),
        (lambda: [confusion({"bigeye": {"yelowfin": 0.2}})], "'yelowfin', but besides this stock"),
        (lambda: [confusion({"bigeye": {}})], r"shares\.bigeye: is empty"),
        (lambda: [confusion(fleets=["trawl"])], "unknown fleet 'trawl'"),
        (lambda: [AgeingError(cv=0.1), confusion()], "must come first"),
    ],
)
def test_bad_input_is_refused_by_name(tunas, make, message):
    with pytest.raises(mse.InputError, match=message):
        reported(tunas[0], *make())


def test_one_stock_has_nothing_to_be_confused_with():
    with pytest.raises(mse.InputError, match="only in a model of several stocks"):
        reported(bigeye(), confusion())
