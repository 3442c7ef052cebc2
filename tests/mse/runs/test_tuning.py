import math
import re

import pytest

import mse
from management_procedures import ConstantF
from mse.cli.main import main
from mse.runs.root_search import crossing
from operating_models import bigeye
from tests.support.experiments import experiment
from tests.support.results import value_of


def search(function, low, high, tolerance=1e-3, whole=False):
    tried = []
    found = crossing(
        lambda xs: tried.extend(xs) or [*map(function, xs)], low, high, tolerance, whole
    )
    assert len(set(tried)) == len(tried)
    return found, len(tried)


def test_a_smooth_crossing_takes_few_trials_and_ends_on_the_good_side():
    found, trials = search(lambda x: math.exp(-3 * x) - 0.4, 0, 1)
    assert 0 <= math.exp(-3 * found) - 0.4 <= 1e-3
    assert trials <= 9


def test_a_hump_is_found_although_both_ends_fall_short():
    assert search(lambda x: x * (1 - x) - 0.21, 0, 1)[0] == pytest.approx(0.3, abs=0.003)
    assert search(lambda x: x * (1 - x) - 0.26, 0, 1)[0] is None


def test_jumps_whole_numbers_and_undefined_ends():
    assert 0.4 <= search(lambda x: 1 if x >= 0.4 else -1, 0, 1)[0] < 0.4001
    assert search(lambda x: 7.5 - x, 1, 20, whole=True)[0] == 7
    assert search(lambda x: x - 0.3 if x else math.nan, 0, 1)[0] == pytest.approx(0.3, abs=1e-3)


@pytest.fixture(scope="module")
def small():
    return experiment(procedures={"f": mse.Procedure(ConstantF(f=0.2))}, years=9, iters=40)


def test_a_tuned_procedure_reaches_its_target_in_a_run_of_its_own(small):
    tuned = small.tune("f", "hcr.f", "p_green", 0.6, between=(0.05, 0.3), progress=False)
    again = small.replace(procedures={"tuned": tuned.procedure}).run(progress=False)
    assert value_of(again, "p_green") == tuned.achieved
    assert 0.6 - 1e-12 <= tuned.achieved <= 0.603
    assert tuned.procedure.hcr.f == tuned.value == tuned.trials["value"].iloc[-1]


def test_tuning_on_a_weighted_set_finds_the_known_answer(small):
    models = {
        "a": mse.Scenario(operating_model=bigeye(), weight=3),
        "b": bigeye(steepness=0.8),
        "ignored": mse.Scenario(operating_model=bigeye(steepness=0.5), group="robustness"),
    }
    chosen = small.replace(operating_models=models, years=2, iters=2)
    a, b, _ = chosen.run(progress=False)["f_msy"].values[:, 0]
    tuned = chosen.tune("f", "hcr.f", "f_fmsy", 1, between=(0, 1), tolerance=1e-4, progress=False)
    assert tuned.value == pytest.approx(1 / (0.75 / a + 0.25 / b), rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"target": 5}, "out of reach: 9 values of hcr.f from 0.1 to 0.3 give from 0.1 (at 0.1)"),
        ({"parameter": "hcr.g"}, "unknown parameter of ConstantF 'g'"),
        ({"procedure": "g"}, "unknown procedure 'g'"),
        ({"statistic": "p_green", "target": 60}, "write 60% as 0.6"),
        ({"between": (0.3, 0.1)}, "a lower and a higher number"),
        ({"between": (-1, 0.1)}, "with hcr.f = -1"),
        ({"period": "never"}, "unknown period"),
        ({"models": "robustness"}, "unknown operating model or set"),
        ({"stock": "cod"}, "unknown stock"),
    ],
)
def test_mistakes(small, changes, message):
    aim = {
        "procedure": "f",
        "parameter": "hcr.f",
        "statistic": "f",
        "target": 0.2,
        "between": (0.1, 0.3),
    }
    with pytest.raises(mse.InputError, match=re.escape(message)):
        small.replace(years=1, iters=2).tune(**aim | changes, progress=False)


def test_the_command(capsys):
    aim = "--parameter hcr.catch --between 40000 60000 --statistic catch --target 55000"
    rest = [*aim.split(), "--iters", "2", "--years", "2", "--tolerance", "0.1"]
    with pytest.raises(SystemExit) as stop:
        main(["tune", "bigeye", "--procedure", "Constant catch 65 kt", *rest])
    assert stop.value.code == 0
    assert "Constant catch 65 kt: hcr.catch = 55000" in capsys.readouterr().out
