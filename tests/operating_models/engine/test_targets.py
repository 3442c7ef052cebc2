import dataclasses

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mse.numerics.compiled import kernel_input
from operating_models.engine.targets import Controls, fish_at, fish_for_catch, fish_for_fbar
from operating_models.engine.year import State
from tests.support.engine import random_population, seeds, simulator

flags = st.booleans()


def setting(seed, by_season=False, by_fleet=False, **options):
    rates, state = random_population(seed, **options)
    controls = Controls(rates, by_season, by_fleet)
    return simulator(rates, state), controls, controls.ceiling(4.0)


def some_share_of(ceiling, seed, low, high):
    return ceiling * np.exp(
        np.random.default_rng(seed).uniform(*np.log([low, high]), (len(ceiling), 11))
    )


@given(seeds, flags, flags, flags)
def test_a_catch_that_can_be_taken_is_met(seed, by_season, by_fleet, pope):
    simulate, controls, ceiling = setting(seed, by_season, by_fleet, pope=pope)
    known = some_share_of(ceiling, seed, 1e-6, 0.3 / len(ceiling) ** 0.5)
    wanted = controls.totals(simulate(controls.effort(known)).catch)

    fished = fish_for_catch(simulate, controls, wanted, ceiling)

    assert_allclose(controls.totals(fished.year.catch), wanted, rtol=1e-9)
    assert not fished.missed.any()


@given(seeds, flags, flags, flags)
def test_each_catch_is_met_or_its_effort_is_at_the_ceiling(seed, by_season, by_fleet, pope):
    simulate, controls, ceiling = setting(seed, by_season, by_fleet, pope=pope)
    most = controls.totals(simulate(controls.effort(ceiling / len(ceiling))).catch)
    wanted = some_share_of(most, seed, 0.2, 4)
    wanted[0, 0] = 0

    fished = fish_for_catch(simulate, controls, wanted, ceiling)

    caught = controls.totals(fished.year.catch)
    met, held = np.abs(caught - wanted) <= 1e-9 * wanted, fished.multipliers == ceiling
    assert (met | (held & (caught < wanted))).all()
    assert np.array_equal(fished.missed, ~met.all(0))
    assert np.array_equal(fished.capped, fished.missed)


@given(seeds)
def test_a_mean_f_is_met(seed):
    simulate, controls, ceiling = setting(seed)
    highest = simulate(controls.effort(ceiling)).fbar
    wanted = highest * np.array([[0, 1e-8, 1e-4, 0.01, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 0.99]])
    fished = fish_for_fbar(simulate, controls, wanted, ceiling)
    assert_allclose(fished.year.fbar, wanted[0], rtol=1e-9, atol=1e-13)
    assert not fished.missed.any()


@given(seeds)
def test_each_fleets_part_of_mean_f_is_met(seed):
    simulate, controls, ceiling = setting(seed, by_fleet=True, fleets=3)
    wanted = np.array([[0.02], [0.0], [0.05]])
    year = fish_for_fbar(simulate, controls, wanted, ceiling).year
    assert_allclose(year.fbar, 0.07, rtol=1e-9)
    assert_allclose(year.fleet_fbar - wanted, 0, atol=1e-11)
    assert not year.effort[:, 1].any()


@given(seeds, flags)
def test_an_iteration_is_solved_alike_in_any_block(seed, by_fleet):
    rates, state = random_population(seed)
    wanted = np.random.default_rng(seed).uniform(
        10, 4000, (rates.effort.shape[1] if by_fleet else 1, 11)
    )

    def solved(columns):
        def cut(array):
            return kernel_input(array[..., columns] if array.shape[-1] > 1 else array)

        given = {f.name: getattr(rates, f.name) for f in dataclasses.fields(rates)[1:]}
        arrays = {name: cut(array) for name, array in given.items() if array is not None}
        past = (tuple(map(cut, values)) for values in (state.past_ssb, state.past_recruits))
        part = dataclasses.replace(rates, **arrays)
        controls, simulate = (
            Controls(part, by_fleet=by_fleet),
            simulator(part, State(cut(state.numbers), *past)),
        )
        return fish_for_catch(
            simulate, controls, cut(wanted), controls.ceiling(4.0)
        ).year.end.numbers

    block = solved(slice(None))
    assert np.array_equal(solved(slice(9, 10)), block[..., 9:10])
    assert np.array_equal(solved(slice(2, 5)), block[..., 2:5])


def test_the_ceiling_is_the_highest_f_at_any_age():
    simulate, controls, ceiling = setting(5, seasons=1)
    fished = fish_at(simulate, controls, np.full((1, 11), 1e6), ceiling)
    assert_allclose(fished.year.seasons[0].mortality.fishing.max((0, 1, 2)), 4.0)
    assert fished.capped.all()


@given(seeds)
def test_one_tac_in_one_season_needs_no_search(seed):
    rates, state = random_population(seed, seasons=1)
    # Otherwise this year's recruits may depend on its fishing, and the start is only close.
    rates = dataclasses.replace(rates, f_before_spawning=0 * rates.f_before_spawning)
    simulate, controls, efforts = simulator(rates, state), Controls(rates), []
    known = some_share_of(controls.ceiling(4.0), seed, 1e-6, 0.3)
    wanted = controls.totals(simulate(controls.effort(known)).catch)

    def counted(effort):
        efforts.append(effort)
        return simulate(effort)

    fished = fish_for_catch(counted, controls, wanted, controls.ceiling(4.0))

    assert_allclose(fished.multipliers, known, rtol=1e-10)
    assert sum(effort.any() for effort in efforts) == 1
