"""What the summary and the findings say about all that a weighted mean would hide."""

import io

import numpy as np
import pytest

import mse
from tests.support.results import embedded, results_of, value_of

POINTS = {"ssb0": 1000, "ssb_msy": 300, "f_msy": 0.2, "msy": 50}
ONES = np.ones((4, 10))


def printed(results):
    return " ".join(results.summary().split())


def test_collapses_and_medians(tmp_path):
    ssb, f = np.full((2, 2, 4, 10), 400.0), np.full((2, 2, 4, 10), 0.1)
    ssb[1, 1, 1:, :4], f[1, 1, 1:, :4] = 5, 4
    results = results_of(ssb=ssb, fbar=f, catch=ONES, weights=[3, 1], **POINTS)
    collapse = "10.0% of simulations under “mp1” (40.0% in “om1”)."
    assert collapse in printed(results)
    assert "F / Fmsy: “mp1” has a mean of 2.45 but a median of 0.500" in printed(results)
    content = embedded(results, tmp_path)
    whole, sound, _ = (view["stocks"][0] for view in content["views"])
    assert whole["findings"][0]["collapses"].endswith(collapse)
    column = [item["name"] for item in content["statistics"]].index("f_fmsy")
    assert whole["medians"][f"1,0,{column}"] == 0.5
    assert (sound["findings"][0]["collapses"], sound["medians"]) == ("", {})


def test_a_collapse_without_an_unfished_size_or_in_a_model_without_weight():
    ssb = np.full((2, 1, 4, 10), 400.0)
    ssb[1, 0, 2] = 3
    text = printed(results_of(ssb=ssb, catch=ONES, weights=[1, 0]))
    assert "largest size in the history, in 0.0% of simulations" in text
    assert "(100.0% in “om1”)" in text


def test_each_robustness_test_and_period_is_judged_by_itself(tmp_path):
    ssb = np.full((4, 2, 4, 10), 400.0)
    ssb[3, 0, :, :6] = ssb[0, 0, 3] = 250
    groups, stored = ["reference", *["robustness"] * 3], {"goals": {"p_green": 0.6}}
    results = results_of(
        ssb=ssb, fbar=0.1 * ONES, catch=ONES, groups=groups, stored=stored, **POINTS
    )
    assert results.across_models("p_green", "all")["mean"].min() > 0.6
    reference, tests = (
        view["stocks"][0]["findings"][0] for view in embedded(results, tmp_path)["views"][:2]
    )
    miss = "“mp0” misses a goal in 1 of the 3 robustness tests: “om3” (Kobe green 40.0%)."
    assert f"“mp1” also meets the goals in every robustness test. {miss}" in reference["points"]
    assert "“mp0” misses a goal in the period “long” (Kobe green 0.0%)." in reference["points"]
    assert tests["lead"].startswith("Only “mp1” meets the goal in every test")
    assert miss in printed(results)


def test_undefined_years_and_iterations_are_told():
    catch = ONES.copy()
    catch[1:, :2] = catch[2, 2:] = 0
    share = {"formula": "1 / catch", "label": "Share"}
    text = printed(results_of(catch=catch, stored={"statistics": {"share": share}}))
    assert "Catch variability in 2 of 10 iterations" in text
    catch[1:, :2] = 1
    text = printed(results_of(catch=catch, stored={"statistics": {"share": share}}))
    assert "Share in 26.7% of years under “mp0”" in text


def test_a_trace_of_catch_counts_as_a_closure():
    def of(*catches):
        return results_of(catch=np.array(catches, float)[:, None])

    assert value_of(of(100, 1e-9, 100, 50), "catch_change") == pytest.approx((1 + 0.5) / 2)
    assert np.isnan(value_of(of(100, 1e-9, 1e-9), "aav"))


class Ratio(mse.Statistic):
    def measure(self, period):
        return period["ssb"].copy(data=np.log(period["ssb"].values / period["catch"].values))


@pytest.mark.parametrize("level", [0, np.nan])
def test_no_numpy_warning_comes_from_a_stock_at_zero(level, tmp_path):
    nothing = np.full((2, 2, 4, 3), level)
    series = dict.fromkeys(("ssb", "catch", "fbar", "estimated_ssb"), nothing)
    results = results_of(**series, **POINTS, stored={"goals": {"aav": 0.1}})
    lead = embedded(results, tmp_path)["views"][0]["stocks"][0]["findings"][0]["lead"]
    assert "cannot be judged" in lead
    assert results.performance({"ratio": Ratio()})["value"].isna().all()
    for plot in (results.plot.kobe, results.plot.boxes, results.plot.heat_table):
        plot().savefig(io.BytesIO(), dpi=20)
