import os
import sys
import time
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose

import mse
from management_procedures import FunctionAssessment, ProgramAssessment
from management_procedures.assessments.external import worker

pytestmark = pytest.mark.filterwarnings("ignore:.*Assessment failed")
YEARS = [2001, 2002, 2003]
STOCK = mse.stock(
    catch=mse.quantity([4, 5, 6], year=YEARS),
    m=0.2,
    catch_n=mse.quantity(1, age=[1, 2], year=YEARS),
)
INDICES = {"cpue": mse.index(mse.quantity([[1, 2, 3]] * 3, year=YEARS, iter=[1, 2, 3]))}


def test_a_function_fills_each_iteration_and_its_failures_are_recorded():
    def assess(stock, indices):
        stock["catch"] *= 0
        if indices["cpue"][0] == 2:
            raise ZeroDivisionError("singular")
        ssb = 1000 * indices["cpue"][1:]
        return {"ssb": ssb, "msy": 7, "converged": ssb[0] < 3000}

    with pytest.warns(UserWarning, match="ZeroDivisionError: singular"):
        fit = FunctionAssessment(function=assess, outputs=["ssb", "msy"]).fit(STOCK, INDICES)
    assert_allclose(fit.ssb, [[np.nan] * 3, [1000, np.nan, 3000], [1000, np.nan, 3000]])
    assert_allclose(fit.reference_point("msy"), [7, np.nan, 7])
    assert fit.converged.values.tolist() == [True, False, False]
    assert fit.problems["error"].values.tolist() == [False, True, False]
    assert fit.stock.catch.values.tolist() == [4, 5, 6]
    assert "singular" in repr(fit)
    with pytest.raises(mse.ComponentError, match="iteration 2: ZeroDivisionError"):
        FunctionAssessment(function=assess, outputs=["ssb"], on_error="stop").fit(STOCK, INDICES)


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (None, "returned NoneType"),
        ({"biomass": STOCK.catch}, "gave biomass, but no ssb"),
        ({"ssb": [1, 2, 3]}, "must be a labelled quantity"),
        ({"ssb": STOCK.catch[:2]}, "must reach 2003"),
        ({"ssb": STOCK.catch_n}, "must be by year"),
        ({"ssb": -STOCK.catch}, "must be at least 0"),
        ({"ssb": STOCK.catch * np.nan}, "missing at year 2003"),
        ({"ssb": STOCK.catch, "converged": "no"}, "true or false"),
    ],
)
def test_a_wrong_result_is_a_failure_with_its_reason(result, message):
    fit = FunctionAssessment(function=lambda stock, indices: result, outputs=["ssb"]).fit(STOCK)
    assert not fit.converged and message in fit.details.message.item()


def test_a_function_that_hangs_or_dies_is_stopped_and_the_rest_go_on():
    def assess(stock, indices):
        print("printing must not disturb the reply")
        if indices["cpue"][0] == 1:
            time.sleep(600)
        if indices["cpue"][0] == 3:
            os._exit(9)
        return {"ssb": indices["cpue"]}

    fit = FunctionAssessment(function=assess, outputs=["ssb"], time_limit=2).fit(STOCK, INDICES)
    assert fit.problems["timed_out"].values.tolist() == [True, False, False]
    assert_allclose(fit.ssb[-1], [np.nan, 2, np.nan])
    assert "status 9" in fit.details.message[2].item()


def test_units_left_over_from_the_inputs_do_not_count():
    def assess(stock, indices):
        return {"fbar": (stock.catch / 10).assign_attrs(units="t")}

    fit = FunctionAssessment(function=assess, outputs=["fbar"]).fit(STOCK)
    assert_allclose(fit.fbar, [0.4, 0.5, 0.6])


PROGRAM = """
import csv, os, subprocess, sys
cpue = float(next(csv.DictReader(open("indices.csv")))["value"])
assert float(next(csv.DictReader(open("stock.csv")))["m"]) == 0.2 and os.environ["FISHMSE_SEED"]
if cpue == 2:
    sys.exit("the Hessian is singular")
if cpue == 3:
    subprocess.run([sys.executable, "-c", "import time; time.sleep(600)"])
with open("estimate.csv", "w") as out:
    print("year,ssb,fbar", file=out)
    for row in csv.DictReader(open("totals.csv")):
        print(row["year"], 10 * float(row["catch"]), 0.1, sep=",", file=out)
open("values.csv", "w").write("f_msy,converged\\n0.25,TRUE\\n")
"""


def test_a_program_reads_and_writes_files_and_its_failures_are_recorded(tmp_path):
    (script := tmp_path / "fit it; really.py").write_text(PROGRAM)
    fit = ProgramAssessment(
        command=[sys.executable, "-I", "-S", script.name],
        files=[script],
        outputs=["ssb", "fbar", "f_msy"],
        time_limit=3,
    ).fit(STOCK, INDICES)
    assert_allclose(fit.ssb.sel(iter=1), [40, 50, 60])
    assert_allclose(fit.reference_point("f_msy"), [0.25, np.nan, np.nan])
    assert fit.details.message.values.tolist() == [
        "",
        "it ended with status 1: the Hessian is singular",
        "it was stopped after 3 s",
    ]


FAMILY = """
import os, subprocess, sys, time
role, record = sys.argv[1:]
def start(role, **options):
    return subprocess.Popen([sys.executable, "-I", "-S", __file__, role, record], **options)
if role == "parent":
    start("leaver").wait()
    start("child", env={}, start_new_session=True)
if role == "leaver":
    start("orphan", start_new_session=True)
    sys.exit()
with open(record, "a") as file:
    print(os.getpid(), file=file)
time.sleep(60)
"""


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("platform", [sys.platform, "win32"])
def test_every_descendant_is_stopped_at_the_time_limit(tmp_path, monkeypatch, platform):
    monkeypatch.setattr(worker, "sys", SimpleNamespace(platform=platform))
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    (tmp_path / "family.py").write_text(FAMILY)
    command = [sys.executable, "-I", "-S", "~/family.py", "parent", "~/pids"]
    assert ProgramAssessment(command=command, time_limit=2).fit(STOCK).problems["timed_out"]
    pids = [int(pid) for pid in (tmp_path / "pids").read_text().split()]
    assert len(pids) == 3 and not any(map(is_running, pids))


@pytest.mark.parametrize("names", [["Estimate.csv"], ["stock.csv"], ["a/fit.R", "b/fit.R"]])
def test_a_file_that_would_be_replaced_or_taken_for_the_result_is_refused(tmp_path, names):
    for file in (files := [tmp_path / name for name in names]):
        file.parent.mkdir(exist_ok=True)
        file.touch()
    with pytest.raises(mse.InputError, match="rename it"):
        ProgramAssessment(command=[sys.executable], files=files)


def test_a_program_that_writes_nothing_has_failed():
    fit = ProgramAssessment(command=[sys.executable, "-I", "-S", "-c", "pass"]).fit(STOCK)
    assert fit.problems["error"] and fit.details.message.item().startswith("estimate.csv")


def test_a_missing_program_or_file_is_refused_at_once():
    with pytest.raises(mse.InputError, match="no program 'no-such-model'"):
        ProgramAssessment(command=["no-such-model"])
    with pytest.raises(mse.InputError, match=r"fit\.R: no such file"):
        ProgramAssessment(command=[sys.executable], files=["fit.R"])
