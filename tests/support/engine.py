"""Random populations for the engine, and the same year worked out in plain NumPy."""

import numpy as np
from hypothesis import strategies as st

from mse.numerics.compiled import kernel_input
from operating_models.engine.rates import Rates
from operating_models.engine.year import State, simulate_year
from operating_models.parameters.structure import Settlement, Structure

seeds = st.integers(0, 2**32 - 1)


def random_population(seed, iters=11, pope=False, **fixed):
    """(rates, state) with random axes and timing; each array may or may not vary by iteration."""
    rng = np.random.default_rng(seed)
    sizes = {name: int(rng.integers(1, 4)) for name in ("seasons", "areas", "morphs", "fleets")}
    seasons, areas, morphs, fleets = {**sizes, **fixed}.values()
    ages, lag, spawning = int(rng.integers(3, 7)), int(rng.integers(3)), int(rng.integers(seasons))
    settlements = (Settlement(int(rng.integers(0 if lag else spawning, seasons))),)
    if rng.random() < 0.4:
        settlements += (Settlement(int(rng.integers(seasons)), age=1, delay=1),)
    structure = Structure(
        ages=tuple(range(ages)),
        fbar_ages=(1, ages - 1),
        fleets=tuple("abcdefghijkl"[:fleets]),
        areas=tuple("xyz"[:areas]),
        sex_of_morph=("female", "male", "female")[:morphs],
        season_lengths=tuple(rng.dirichlet(np.full(seasons, 5))),
        spawning_season=spawning,
        recruitment_lag=lag,
        settlements=settlements,
        pope=pope,
    )

    def draw(low, high, *shape):
        return rng.uniform(low, high, (*shape, rng.choice([1, iters])))

    gear = (seasons, fleets, morphs, ages)
    movement, shares = (
        draw(0, 1, seasons, areas, areas, morphs, ages),
        draw(0.1, 1, len(settlements), areas, morphs),
    )
    fishing_grounds = rng.random((seasons, fleets, areas, 1)) < 0.7
    fishing_grounds[:, :, 0] = True
    catch_wt = draw(0.5, 5, *gear)
    arrays = {
        "m": draw(0.05, 0.9, seasons, areas, morphs, ages),
        "stock_wt": draw(0.5, 5, seasons, morphs, ages),
        "fecundity": draw(0, 0.5, morphs, ages),
        "m_before_spawning": draw(0, 1, ages) * rng.integers(2),
        "f_before_spawning": draw(0, 1, ages) * rng.integers(2),
        "settlement": shares / shares.sum((0, 1, 2)),
        "effort": draw(0.05, 0.25 if pope else 1, seasons, fleets),
        "catchability": draw(0.2, 1, seasons, fleets, areas) * fishing_grounds,
        "selectivity": draw(0, 1, *gear),
        "catch_wt": catch_wt,
        "landed_fraction": draw(0.2, 0.8, *gear),
        "landings_wt": catch_wt * 1.1,
        "movement": movement / movement.sum(2, keepdims=True),
    }
    numbers = draw(10, 1000, areas, morphs, ages)
    numbers[:, :, 0] = 0
    state = State(
        numbers,
        tuple(draw(100, 900) for _ in range(lag)),
        (draw(100, 900),) * (len(settlements) - 1),
    )
    return Rates(structure, **{name: kernel_input(a) for name, a in arrays.items()}), state


def recruit(ssb):
    return 800 * ssb / (100 + ssb)


def simulator(rates, state):
    return lambda effort: simulate_year(rates, state, effort, recruit)


def plain_year(rates, state, effort, i):
    """Iteration `i` of a year, straight from the equations."""
    structure = rates.structure

    def one(array):
        return array[..., min(i, array.shape[-1] - 1)]

    n, lag = one(state.numbers).copy(), structure.recruitment_lag
    out = {"catch": [], "catch_n": [], "landings": [], "died": 0.0, "settled": 0.0}
    if lag:
        out["recruits"] = recruit(one(state.past_ssb[0]))

    def settle(season, now):
        for event, share in zip(structure.settlements, one(rates.settlement), strict=True):
            if event.season == season and (lag + event.delay == 0) == now:
                cohort = one(state.past_recruits[0]) if event.delay else out["recruits"]
                n[:, :, event.age] += share * cohort
                out["settled"] += (share * cohort).sum()

    for s, length in enumerate(structure.season_lengths):
        f = np.einsum(
            "f,fr,fga->frga", one(effort)[s], one(rates.catchability)[s], one(rates.selectivity)[s]
        )
        m = one(rates.m)[s] * length
        fishing = -np.log(1 - f.sum(0)) if structure.pope else f.sum(0) * length
        settle(s, now=False)
        if s == structure.spawning_season:
            before = m * one(rates.m_before_spawning) + fishing * one(rates.f_before_spawning)
            out["ssb"] = (n * np.exp(-before) * one(rates.fecundity)).sum()
            out.setdefault("recruits", recruit(out["ssb"]))
        settle(s, now=True)
        if structure.pope:
            caught = f * n * np.exp(-m / 2)
            left = (n * np.exp(-m / 2) - caught.sum(0)) * np.exp(-m / 2)
            out["died"] += (n - left - caught.sum(0)).sum()
        else:
            dead = n * (1 - np.exp(-m - fishing))
            caught, left = dead * f * length / (m + fishing), n - dead
            out["died"] += (dead * m / (m + fishing)).sum()
        out["catch_n"].append(caught.sum((1, 2, 3)))
        out["catch"].append(np.einsum("frga,fga->f", caught, one(rates.catch_wt)[s]))
        landed = one(rates.landed_fraction)[s] * one(rates.landings_wt)[s]
        out["landings"].append(np.einsum("frga,fga->f", caught, landed))
        if s == len(structure.season_lengths) - 1:
            oldest = left[:, :, -1].copy()
            left = np.concatenate([np.zeros_like(left[:, :, :1]), left[:, :, :-1]], axis=2)
            left[:, :, -1] += oldest
        n = np.einsum("rga,rdga->dga", left, one(rates.movement)[s])
    return {**out, "numbers": n}
