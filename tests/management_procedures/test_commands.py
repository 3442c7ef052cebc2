import json
import runpy
import shutil

import pytest
import xarray as xr
from numpy.testing import assert_allclose

from management_procedures import ADAPT
from mse.cli.file_summary import summary_of
from mse.cli.main import main
from mse.formats.write import write_indices, write_stock
from tests.support.production import SYNTHETIC
from tests.support.reference import DATA, REFERENCE, ROOT, indices_in, stock_in, table

SERIES = SYNTHETIC / "synthetic.csv"


@pytest.fixture
def assess(tmp_path, capsys):
    def call(*arguments, status=0):
        with pytest.raises(SystemExit) as stopped:
            main(["assess", *map(str, arguments), "--out", str(tmp_path / "fit.nc")])
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        if status:
            assert not (tmp_path / "fit.nc").exists()
            return printed.err
        return xr.load_dataset(tmp_path / "fit.nc"), printed.out

    return call


@pytest.fixture
def files(tmp_path):
    write_stock(stock_in(DATA / "xsa_synthetic"), tmp_path / "stock.nc")
    write_indices(indices_in(DATA / "xsa_synthetic"), tmp_path / "indices.nc")
    return tmp_path / "stock.nc", "--tuning", tmp_path / "indices.nc"


@pytest.mark.reference
@pytest.mark.parametrize(
    ("case", "settings"),
    [("defaults", []), ("defaults_tight", ["--set", "tol=1e-20", "--set", "maxit=5000"])],
)
def test_xsa_from_lowestoft_files_matches_flr(assess, case, settings):
    folder = REFERENCE / "flr/ple4/lowestoft"
    found, printed = assess(
        "xsa", folder / "ple4-INDEX.txt", "--tuning", folder / "ple4-TUNE.txt", *settings
    )
    expected = table(REFERENCE / "flr/xsa/results.csv", "case", "age", "year").sel(case=case)
    for slot in ("stock_n", "harvest"):
        assert found[slot].dims == ("age", "year")
        assert_allclose(found[slot], expected[slot], rtol=1e-8, atol=1e-12)
    assert ("did not converge" in printed) == (case == "defaults") == (not found.converged)


@pytest.mark.reference
@pytest.mark.parametrize("method", ["xsa", "adapt"])
@pytest.mark.parametrize(
    ("name", "options", "first"), [("nscod", [], 1963), ("nsher", ["--years", "1980-2014"], 1980)]
)
def test_real_sets_whose_biology_runs_past_the_catches(assess, method, name, options, first):
    folder = REFERENCE / "lowestoft" / name
    found, _ = assess(method, folder, "--tuning", folder / "survey.dat", *options)
    assert found.year[[0, -1]].values.tolist() == [first, 2014] and (found.ssb > 0).all()


def test_plus_group_fbar_ages_retrospective_and_plots(assess, files, tmp_path):
    options = (
        "--plus-group",
        6,
        "--fbar-ages",
        "2-4",
        "--retrospective",
        2,
        "--figures",
        tmp_path / "p",
    )
    found, printed = assess("xsa", *files, *options, "--set", "maxit=3")
    assert found.age[-1] == 6 and found.retrospective_ssb.sizes["peel"] == 3
    assert_allclose(found.fbar, found.harvest.sel(age=[2, 3, 4]).mean("age"))
    assert "did not converge; raise maxit" in printed and "Mohn's rho over 2 peels" in printed
    names = {path.stem for path in (tmp_path / "p").iterdir()}
    assert names == {"fit", "residuals", "trajectory", "retrospective"}


def test_adapt_takes_its_settings(assess, files):
    found, _ = assess("adapt", *files, "--set", "f_ratio=0.8", "--set", "estimated_ages=[1,5]")
    data = stock_in(DATA / "xsa_synthetic"), indices_in(DATA / "xsa_synthetic")
    assert_allclose(
        found.stock_n, ADAPT(f_ratio=0.8, estimated_ages=(1, 5)).fit(*data).stock.stock_n
    )


def test_production_matches_tmb(assess):
    case = json.loads((SYNTHETIC / "ml_fits.json").read_text())["synthetic_schaefer_ss"]
    found, printed = assess("production", SERIES, "--set", "model=schaefer", "--set", "cv=0.05")
    expected = [case["estimate"]["r"], case["estimate"]["K"], case["derived"]["MSY"], case["nll"]]
    assert_allclose([found.r, found.K, found.msy, found.nll], expected, rtol=1e-5)
    assert found.biomass.dims == ("year",) and "Warning" not in printed


def test_a_sampler_makes_the_fit_bayesian_and_dots_reach_into_priors(assess, tmp_path):
    settings = ["sampler=metropolis", "draws=100", "priors.r.median=0.3", "priors.r.cv=0.01"]
    found, printed = assess("production", SERIES, *(f"--set={s}" for s in settings))
    assert_allclose(found.r, 0.3, rtol=0.01)
    assert "WAIC" in printed and "R-hat" in printed
    assert "r_rhat" in summary_of(tmp_path / "fit.nc")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "qages=3"], "did you mean 'qage'"),
        (["--set", "shk.f=false"], "did you mean 'shk_f'"),
        (["--set", "maxit=0"], "maxit"),
        (["--fbar-ages", "two"], "as in 2-6"),
        (["--years", "1900-2000"], "within the stock's 1975-2001"),
        (["--fbar-ages", "2-40"], "fbar_ages is 2-40"),
        (["--plus-group", "40"], "--plus-group: the plus group 40"),
    ],
)
def test_bad_options_give_one_message_and_status_2(assess, files, options, message):
    assert message in assess("xsa", *files, *options, status=2)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2001,5,1\n2002,-5,1\n", "line 3"),
        ("2001,5,1\n2003,5,1\n", "2002"),
        ("2001,5,1\n2002,5,1\n", "too few index values"),
    ],
)
def test_bad_series_give_one_message_and_status_2(assess, tmp_path, rows, message):
    (tmp_path / "data.csv").write_text("year,catch,index\n" + rows)
    assert message in assess("production", tmp_path / "data.csv", status=2)


def test_the_results_never_replace_the_data(tmp_path, capsys):
    data = shutil.copy(SERIES, tmp_path)
    with pytest.raises(SystemExit):
        main(["assess", "production", data, "--out", data])
    assert "would replace the data" in capsys.readouterr().err


def test_the_example_prints_all_18_models(capsys):
    example = runpy.run_path(str(ROOT / "docs/examples/production_scenarios.py"))
    example["main"]([str(SERIES), "--second-start", "1961", "--draws", "20"])
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 19 and "WAIC" in lines[0]
    assert "1961-2020" in lines[4] and "degenerate" in lines[4]
