import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mse.cli.main import main
from tests.support.stock_synthesis import ALB4Q, CASES, changed_copy, largest_error, scaled


def project(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["project", *map(str, arguments)])
    return stop.value.code


def test_replay(tmp_path, capsys):
    assert project(ALB4Q, "--replay", "--out", tmp_path / "out.nc") == 0
    results, theirs = xr.load_dataset(tmp_path / "out.nc"), pd.read_csv(ALB4Q / "ssb.csv")
    assert results["ssb"].dims == results["recruits"].dims == ("year",)
    assert results["year"].values.tolist() == theirs["year"].tolist()
    assert 0 < largest_error(results["ssb"], theirs["fcur"]) < 1e-4
    printed = capsys.readouterr()
    assert "The replay is within" in printed.err and "SSB_MSY" in printed.out


def test_a_replay_shows_a_disagreement_that_stops_a_projection(tmp_path, capsys):
    run = changed_copy(tmp_path, lambda text: scaled(text, "TIME_SERIES", "Area", "F:_1", 1.5))
    assert project(run, "--replay") == 0
    assert "Warning: the replay differs" in capsys.readouterr().err
    assert project(run, "--out", tmp_path / "out.nc") == 2
    assert not (tmp_path / "out.nc").exists()


def test_scenarios_from_options_and_files(tmp_path, capsys):
    fleets = ["Troll", "PoleLine", "Longline", "LonglineNum"]
    rows = [
        f"2021,{fleet},{season},{1000 * (season > 1)}" for fleet in fleets for season in range(1, 5)
    ]
    (tmp_path / "tac.csv").write_text("\n".join(["year,fleet,season,catch", *rows]))
    (tmp_path / "sst.csv").write_text("year,anomaly\n2021,0\n2022,-1\n")
    names = ["mean-f=0", "spr=30", "catch=5e4", f"catch={tmp_path / 'tac.csv'}", "albacore-rule"]
    options = [part for name in names for part in ("--scenario", name)]
    options += ["--environment", tmp_path / "sst.csv", "--effect", 0.5, "--sigma-r", 0]
    options += ["--years", 2, "--iters", 2, "--f-years", "2016-2018", "--out", tmp_path / "out.nc"]
    assert project("albacore", *options) == 0
    results = xr.load_dataset(tmp_path / "out.nc").sel(year=2022, iter=1)
    np.testing.assert_allclose(results["catch"][[0, 2, 3]], [0, 50_000, 12_000])
    ssb = results["ssb"]
    curve = 3.6 * 191075 * ssb / (16740.7 + 3.5 * ssb)
    np.testing.assert_allclose(results["recruits"], curve * np.exp(-0.5))
    assert "P(ever under)" in capsys.readouterr().out


def test_figures(tmp_path):
    assert project("albacore", "--years", 3, "--iters", 5, "--figures", tmp_path) == 0
    names = [
        "catch",
        "f_at_age",
        "fleet_catch",
        "numbers_female",
        "numbers_male",
        "overview",
        "ssb",
    ]
    assert sorted(path.stem for path in tmp_path.glob("*.png")) == names


def test_grid(tmp_path):
    for name in ("low", "high"):
        changed_copy(tmp_path / name)
    assert project(tmp_path, "--grid", "--years", 1, "--iters", 2, "--out", tmp_path / "o.nc") == 0
    assert xr.load_dataset(tmp_path / "o.nc")["om"].values.tolist() == ["high", "low"]


@pytest.mark.reference
def test_starting_from_mcmc(tmp_path):
    options = ["--mcmc", CASES / "alb4q_mcmc", "--years", 1, "--iters", 99]
    assert project(ALB4Q, *options, "--out", tmp_path / "o.nc") == 0
    ssb = xr.load_dataset(tmp_path / "o.nc")["ssb"].sel(year=2020)
    assert (ssb.mean(), ssb.std()) == pytest.approx((60707, 6576), rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--scenario", "mean_f"], "did you mean 'mean-f'"),
        (["--scenario", "spr=0.4"], "a percentage"),
        (["--scenario", "msy=much"], "--scenario msy=much"),
        (["--scenario", "catch=-5"], "--scenario catch=-5"),
        (["--scenario", "catch=absent.csv"], "absent.csv"),
        (["--f-years", "recent"], "FIRST-LAST"),
        (["--iters", "0"], "iters must be"),
        (["--years", "0"], "years must be"),
        (["--iters", "900000000"], "fewer iterations"),
        (["--method", "monthly"], "method"),
        (["--limit", "20"], "must be a fraction"),
        (["--effect", "2"], "needs --environment"),
        (["--replay", "--iters", "5"], "--iters is for projections"),
        (["--hessian", "--mcmc", "draws"], "--start-from"),
        (["--out", "Report.sso"], "must be a .nc file"),
        (["--set", "f_yaers=[2018, 2019]"], "did you mean 'f_years'"),
    ],
)
def test_bad_options(options, message, capsys):
    assert project("albacore", *options) == 2
    assert message in capsys.readouterr().err


def test_only_a_stock_synthesis_run_hides_the_built_in(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "albacore").mkdir()
    assert project("albacore", "--years", 1, "--iters", 2) == 0
    (tmp_path / "albacore" / "Report.sso").write_text("cut short")
    assert project("albacore", "--years", 1, "--iters", 2) == 2
    assert "Report.sso" in capsys.readouterr().err
