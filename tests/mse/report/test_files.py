"""What `mse run` and `mse report` print and write, and what the findings say."""

import csv
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli.main import main
from mse.quantities.quantiles import LEVELS, quantiles
from mse.statistics.numbers import number
from mse.statistics.source import Source
from mse.statistics.spread import Sample
from tests.support.results import AWKWARD_NAMES, embedded, random_results, results_of


def status_of(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return stop.value.code


def test_run_prints_a_table_and_report_rebuilds_both_files_from_the_results_alone(tmp_path, capsys):
    run, copy = tmp_path / "run", tmp_path / "copy"
    assert status_of("run", "bigeye", "--iters", 4, "--years", 4, "--out", run) == 0
    printed = capsys.readouterr().out
    assert re.search(r"Constant catch 65 kt +65,000 ±0", printed)
    assert "illustrative" in printed
    table = pd.read_csv(run / "performance.csv")
    np.testing.assert_allclose(table["value"], mse.open_results(run).performance()["value"])
    assert "mse run bigeye --iters 4 --years 4" in (run / "report.html").read_text("utf-8")

    copy.mkdir()
    assert status_of("report", shutil.copy(run / "results.nc", copy)) == 0
    for name in ("report.html", "performance.csv"):
        assert (copy / name).read_bytes() == (run / name).read_bytes()
    assert status_of("report", tmp_path / "nowhere") == 2


def test_names_stay_text_and_the_page_needs_no_network(tmp_path):
    results = random_results(procedures=6, mps=AWKWARD_NAMES, oms=["@model"])
    results.data.attrs["title"] = AWKWARD_NAMES[0]
    page = results.report(tmp_path).read_text("utf-8")
    assert page.count("<script") == 2 and "<img" not in page
    assert set(re.findall(r"https?://[^\"]*", page)) == {"http://www.w3.org/2000/svg"}
    with (tmp_path / "performance.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert {row["om"] for row in rows} == {"'@model"}
    assert {row["mp"] for row in rows} == {*AWKWARD_NAMES, "'=1+1"} - {"=1+1"}


def test_findings(tmp_path):
    ones = np.ones((2, 4))
    ssb = np.array([[50, 200, 200, 200], [50, 50, 200, 200]])[:, :, None, None] * ones
    results = results_of(
        ssb=ssb,
        catch=np.array([90, 80, 70, 60])[:, None, None] * ones,
        fbar=0.1 * ones,
        ssb_msy=100,
        f_msy=0.2,
        weights=[3, 1],
        mps=["A", "B", "C", "D"],
        stored={"goals": {"p_green": 0.75}},
    )
    views = embedded(results, tmp_path)["views"]
    whole, _, second = (view["stocks"][0]["findings"][0] for view in views)
    assert whole["lead"] == (
        "3 of the 4 procedures meet the goal. Of those, “B” catches the most: 80.0 t a year."
    )
    assert "“C” catches the most" in second["lead"]
    assert whole["dominated"] == [False, False, False, True]
    assert "“C” and “D” meet the goals in every one of the 2 models" in " ".join(whole["points"])


def test_problems_count_simulations_and_years(tmp_path):
    flags = np.zeros((2, 4, 5))
    flags[1, [0, 2], 1] = flags[1, 3, 4] = 1
    results = results_of(
        catch=np.ones((4, 5)), flag_assessment_failed=flags, flag_extinct=0 * flags
    )
    (problem,) = embedded(results, tmp_path)["problems"]
    assert (problem["simulations"], problem["occasions"]) == ([[[0], [2]]], [[[0], [3]]])
    assert re.search("mp1: the assessment could not be used.*3 times in 2 of", results.summary())


def test_chart_summaries_equal_plain_numpy(tmp_path):
    results = random_results(iters=30)
    ssb = results["ssb"].values[0, 1]
    drawn = embedded(results, tmp_path)["views"][0]["stocks"][0]["charts"][1]
    np.testing.assert_allclose(drawn["series"]["ssb"][:5], np.quantile(ssb, LEVELS, 1), rtol=5e-3)
    np.testing.assert_allclose(np.sum(drawn["kobe"], axis=0), 1, atol=2e-3)
    gappy = np.where(ssb > 500, np.nan, ssb)
    np.testing.assert_allclose(quantiles(gappy), np.nanquantile(gappy, LEVELS, 1).T)


def test_charts_of_a_set_pool_models_by_weight():
    ssb = np.array([1, 2])[:, None, None, None] * np.ones((2, 30))
    source = Source(results_of(ssb=ssb, weights=[1, 3]).data)
    assert Sample.of(source, [0, 1], 0, 0).by_year("ssb").mean() == 1.75


def test_numbers():
    assert [number(v) for v in (66_450, 0.97, 0, np.nan)] == ["66,500", "0.970", "0", "n/a"]
    shares = [number(v, "probability") for v in (0, 1e-4, 0.5765, 0.9999, 1)]
    assert shares == ["0.0%", "<0.1%", "57.7%", ">99.9%", "100.0%"]
