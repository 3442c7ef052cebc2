import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.equations.per_recruit import spawners_per_recruit, survivorship, yield_per_recruit
from operating_models.cases.bigeye import MATURITY, NATURAL_MORTALITY, WEIGHT
from tests.support.reference import REFERENCE, read_csv


def test_a_plus_group_holds_all_older_ages():
    z = np.array([[0.8, 0.3], [0.5, 0.2], [0.4, 0.6]])
    every_age = survivorship(np.concatenate([z, np.repeat(z[-1:], 200, 0)]), plus_group=False)
    assert_allclose(survivorship(z), [*every_age[:2], every_age[2:].sum(0)], rtol=1e-13)


def test_with_equal_rates_the_share_f_over_z_of_recruits_is_caught():
    f, m = np.full((6, 1), 0.3), np.full((6, 1), 0.2)
    assert_allclose(yield_per_recruit(f, m, np.full((6, 1), 2.0)), 2 * 0.3 / 0.5, rtol=1e-14)


def test_unfished_bigeye():
    m, fecundity = np.array([NATURAL_MORTALITY]).T, np.multiply([WEIGHT], [MATURITY]).T
    assert_allclose(spawners_per_recruit(0 * m, m, fecundity), 20.04541, rtol=1e-6)


@pytest.mark.reference
@pytest.mark.parametrize("case", ["bevholt", "bevholt_late_spawning"])
def test_matches_flbrp(case):
    inputs, curves = (
        read_csv(REFERENCE / "flr" / "brp" / name).query("case == @case", local_dict={"case": case})
        for name in ("inputs.csv", "curves.csv")
    )
    at = {name: column.to_numpy()[:, None] for name, column in inputs.items()}
    selectivity = at["landings_sel"] + at["discards_sel"]
    f = selectivity * curves["fbar"].to_numpy()
    landed = at["landings_wt"] * at["landings_sel"] / selectivity
    fecundity = at["stock_wt"] * at["mat"]
    spr = spawners_per_recruit(f, at["m"], fecundity, at["harvest_spwn"], at["m_spwn"])
    assert_allclose(spr, curves["spr"], rtol=1e-12)
    assert_allclose(yield_per_recruit(f, at["m"], landed), curves["ypr"], rtol=1e-12)
