import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pytest import approx

import mse
from operating_models import Closure, LognormalDeviances, MixedFishery, by_period
from tests.support.models import OLD, Fished, by_iter, seine, small_model, trawl
from tests.support.odd_models import odd_model

SPECIES = {
    "cod": small_model(),
    "hake": small_model(
        m=0.5,
        fleets={"line": trawl(), "trawl": trawl(catchability=0.5), "seine": seine(catchability=2)},
    ),
}


def fish(stop="first quota", iters=(1,), **advice):
    fished = Fished(MixedFishery(species=SPECIES, stop=stop), iters)
    advice = {n: a if isinstance(a, mse.Advice) else mse.Advice(catch=a) for n, a in advice.items()}
    return fished.advance(advice), fished.flags


def multiples(truth):
    reference = mse.quantity([0.2, 0.1, 0.2], fleet=["trawl", "seine", "line"])
    return (truth.detail["effort"] / reference).squeeze(("year", "season"))


def quotas(name, tac):
    return Fished(SPECIES[name]).advance(mse.Advice(catch=tac)).stock["fleet_catch"]


@pytest.mark.parametrize("tacs", [(300, 900), (1500, 500), (830, 1100)])
@pytest.mark.parametrize(
    "stop", ["first quota", "last quota", "cod", {"seine": "hake", "trawl": "last quota"}]
)
def test_each_fleet_stops_at_the_quota_that_its_rule_names(stop, tacs):
    tacs = dict(zip(SPECIES, tacs, strict=True))
    truths, _ = fish(stop, **tacs)
    used = {n: (truths[n].stock["fleet_catch"] / quotas(n, tacs[n])).squeeze() for n in SPECIES}
    assert used["hake"].sel(fleet="line") == approx(1)
    for fleet in ("trawl", "seine"):
        own = {name: values.sel(fleet=fleet).item() for name, values in used.items()}
        rule = stop[fleet] if isinstance(stop, dict) else stop
        assert {**own, "first quota": max(own.values()), "last quota": min(own.values())}[
            rule
        ] == approx(1)
        assert multiples(truths["cod"]).sel(fleet=fleet) == multiples(truths["hake"]).sel(
            fleet=fleet
        )


def test_the_stock_that_chokes_every_fleet_fares_as_it_would_alone():
    truths, flags = fish(cod=300, hake=2000)
    xr.testing.assert_allclose(
        truths["cod"].stock, Fished(SPECIES["cod"]).advance(mse.Advice(catch=300)).stock
    )
    assert flags["catch_shortfall"].values.tolist() == [False, True]
    assert not flags["advice_exceeded"].any()
    assert fish("last quota", cod=300, hake=2000)[1]["advice_exceeded"].values.tolist() == [
        True,
        False,
    ]


def test_advice_in_f_effort_and_by_fleet():
    truths, flags = fish(cod=mse.Advice(f=0.05), hake=mse.Advice(effort=0.8))
    assert truths["cod"].stock["fbar"].item() == approx(0.05)
    assert multiples(truths["hake"]).sel(fleet="line") == approx(0.8)
    assert flags["target_missed"].values.tolist() == [False, True]
    by_fleet = mse.quantity([0, 70], fleet=["trawl", "seine"])
    truths, _ = fish(cod=by_fleet, hake=mse.Advice(catch=5000, max_effort=2))
    assert_allclose(truths["cod"].stock["fleet_catch"].squeeze(), by_fleet)
    assert multiples(truths["hake"]).sel(fleet="line") == approx(2)


@pytest.mark.parametrize("stop", ["first quota", "last quota", "cod"])
def test_zero_missing_and_huge_tacs(stop):
    cod, hake = by_iter(400, 0, np.nan, np.nan, 1e7, 0), by_iter(700, 700, 700, np.nan, 1e7, 0)
    truths, flags = fish(stop, range(1, 7), cod=cod, hake=hake)
    assert all(np.isfinite(v).all() for truth in truths.values() for v in truth.stock.values())
    catch = {name: truth.stock["catch"].squeeze() for name, truth in truths.items()}
    assert (catch["cod"].sel(iter=2) > 0) == (stop == "last quota")
    assert catch["hake"].sel(iter=3) == approx(700)
    assert_allclose(multiples(truths["hake"]).sel(iter=4), 1)
    assert flags["f_capped"].tolist() == [False] * 4 + [True, False]
    assert catch["hake"].sel(iter=6) == 0
    alone = fish(stop, cod=400, hake=700)[0]["hake"].stock
    xr.testing.assert_equal(truths["hake"].stock.sel(iter=1, drop=True), alone)


def test_stocks_have_their_own_deviances():
    noisy = small_model(deviances=LognormalDeviances(sigma=0.5, autocorrelation=0.5))
    history = Fished(MixedFishery(species={"a": noisy, "b": noisy}), range(1, 501)).history
    assert abs(xr.corr(*(t.stock["recruits"].sel(year=2002) for t in history.values()))) < 0.15


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stop": "first"}, "unknown rule in stop 'first'"),
        ({"stop": {"longline": "cod"}}, "unknown fleet in stop 'longline'"),
        ({"stop": {"line": "cod"}}, "cod the target of line, which does not catch it"),
        ({"species.cod.years": (2001, 2009)}, "cod has 2001-2009, hake has 2001-2010"),
    ],
)
def test_impossible_fisheries_are_refused(changes, message):
    with pytest.raises(mse.InputError, match=message):
        Fished(MixedFishery(species=SPECIES).replace(changes))


def beside_another(model, iters=(1,)):
    """`model` in a fishery whose other stock shares no fleet with it."""
    other = small_model(fleets={"pots": trawl()})
    return Fished(MixedFishery(species={"own": model, "other": other}), iters)


def random_advice(random, fleets):
    sizes = by_iter(*random.choice([0, np.nan, 0.3, 1, 1e4], 6))
    kind, usual = [("catch", 500), ("f", 0.2), ("effort", 1)][random.integers(3)]
    if random.random() < 0.3:
        # Several targets that are all out of reach have no one answer.
        sizes = sizes.clip(max=1) * mse.quantity(random.uniform(0, 1, len(fleets)), fleet=fleets)
    return mse.Advice(**{kind: usual * sizes})


@pytest.mark.parametrize("seed", range(12))
def test_a_stock_that_shares_no_fleet_fares_as_it_would_alone(seed):
    model, random, iters = odd_model(seed), np.random.default_rng(seed), range(1, 7)
    alone, mixed = Fished(model, iters), beside_another(model, iters)
    xr.testing.assert_identical(alone.history.stock, mixed.history["own"].stock)
    for _ in range(4):
        advice = random_advice(random, list(model.fleets))
        expected = alone.advance(advice).stock
        stock = mixed.advance({"own": advice, "other": mse.Advice(f=0.1)})["own"].stock
        xr.testing.assert_allclose(*xr.broadcast(stock, expected), rtol=1e-6)
        flag = "catch_shortfall" if advice.kind == "catch" else "target_missed"
        assert (mixed.flags[flag].sel(stock="own") == alone.flags[flag]).all()
        assert (mixed.flags["f_capped"] == alone.flags["f_capped"]).all()


def test_without_advice_fleets_repeat_the_last_historical_effort():
    model = small_model(fleets={"trawl": trawl(effort=by_period({2001: 0.1, 2011: 0.4, 2012: 1}))})
    fished = beside_another(model)
    for _ in range(2):
        truths = fished.advance(dict.fromkeys(("own", "other"), mse.Advice(catch=np.nan)))
        assert truths["own"].stock["fbar"].item() == approx(0.1 * OLD[1:5].mean())


def test_the_fleets_of_one_tac_cause_max_f_together():
    truths, flags = fish(cod=1e7, hake=1e7)
    assert max(truth.stock["harvest"].max() for truth in truths.values()) == approx(4)
    assert flags["f_capped"].all() and flags["catch_shortfall"].all()


def test_a_tac_that_a_closure_leaves_uncaught_is_flagged_and_the_stock_reopens():
    fished = beside_another(small_model(closures=[Closure(first_year=2012, last_year=2012)]))
    for catch in (500, 0, 500):
        truths = fished.advance(dict.fromkeys(("own", "other"), mse.Advice(catch=500)))
        assert truths["own"].stock["catch"].item() == approx(catch)
        assert fished.flags["catch_shortfall"].values.tolist() == [not catch, False]


def test_an_idle_fleet_fishes_again_on_its_own_quota_and_then_meets_its_other_stocks():
    model = small_model(
        fleets={"trawl": trawl(), "seine": seine(effort=by_period({2001: 0.1, 2010: 0}))}
    )
    own = mse.Advice(catch=mse.quantity([300, 100], fleet=["trawl", "seine"]))

    def seine_catches(stop, hake):
        fished = Fished(MixedFishery(species={"cod": model, "hake": model}, stop=stop))
        truths = fished.advance({"cod": own, "hake": hake}).values()
        return [truth.stock["fleet_catch"].sel(fleet="seine").item() for truth in truths]

    assert seine_catches("first quota", own) == approx([100, 100])
    assert seine_catches("cod", mse.Advice(catch=300)) == approx([100, 100])
    assert seine_catches("first quota", mse.Advice(catch=np.nan)) == approx([100, 100])
    assert seine_catches("first quota", mse.Advice(catch=300)) == [0, 0]


def test_the_notes_of_its_stocks_are_kept():
    fishery = MixedFishery(species=SPECIES).replace({"species.cod.note": "M is a guess."})
    assert fishery.note == "cod: M is a guess."
