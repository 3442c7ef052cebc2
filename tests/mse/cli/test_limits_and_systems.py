"""The command line refuses what is too large or has no effect, and works on Windows too."""

import io
import shlex
import shutil
import sys
from pathlib import PureWindowsPath

import numpy as np
import pytest
import xarray as xr

import mse
from mse.cli import terminal
from mse.cli.main import main
from mse.formats.paths import file_names
from operating_models import AtMeanF, albacore
from tests.support.files import small_indices, small_stock
from tests.support.reference import ROOT

EXPERIMENT = """years = 3
iters = 4
[observation]
type = "Sampling"
[procedures."F ≤ 0.2 漁"]
hcr = { type = "ConstantF", f = 0.2 }
[operating_models.b]
type = "bigeye"
"""
PROCEDURE = '[procedures.{}]\nhcr = {{ type = "ConstantF", f = 0.2 }}\n'
LEVELS = (np.arange(1, 5001) / 5000).tolist()


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    (home := tmp_path / "Jørgen's home").mkdir()
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    (home / "e.toml").write_text(EXPERIMENT, encoding="utf-8")
    mse.write_stock(small_stock(), home / "stock.nc")
    mse.write_indices(small_indices(), home / "indices.nc")
    return home


def status_of(command):
    with pytest.raises(SystemExit) as stopped:
        main(shlex.split(command))
    return stopped.value.code


def nested(function, depth):
    return f'statistics.x = "{f"{function}(" * depth}ssb{")" * depth}"\n'


TOO_MUCH = {
    "change": (nested("change", 30) + EXPERIMENT, "nested at most 10 deep"),
    "brackets": (nested("", 240) + EXPERIMENT, "cannot read the formula"),
    "formula": (nested("mean", 900) + EXPERIMENT, "5000 characters"),
    "integer": (f"seed = {'9' * 5000}\n" + EXPERIMENT, "line 1: a whole number may be at most"),
    "hexadecimal": (f"seed = 0x{'f' * 5000}\n" + EXPERIMENT, "seed: a whole number may be at most"),
    "dots": (EXPERIMENT + "a." * 100_000 + "a = 1", "line 9: .* at most 32 deep"),
    "quoted dots": (EXPERIMENT + "[" + "'a' . \"b\"." * 50_000 + "a]", "at most 32 deep"),
    "lists": (EXPERIMENT + "a = " + "[" * 200 + "]" * 200, "at most 32 deep"),
    "tables": (EXPERIMENT + "a = " + "{a=" * 9000 + "1" + "}" * 9000, "at most 32 deep"),
    "size": (EXPERIMENT + "#" * 10_000_000, "more than 10 MB"),
    "name": (EXPERIMENT + "a" * 1_000_000 + " = 1", "unknown parameter"),
    "factors": (EXPERIMENT + "".join(f"grid.a{n} = [1, 2]\n" for n in range(20_000)), "100 items"),
    "levels": (EXPERIMENT + f"grid.steepness = {LEVELS * 3}", "at most 10,000 levels"),
    "only": (EXPERIMENT + "grid.steepness = [0.7]\nonly = [" + "{}," * 10_001 + "]", "10000 items"),
    "no cells": (EXPERIMENT + "grid.steepness = [0.7]\nonly = []", "only: is empty"),
    "across grids": (
        EXPERIMENT
        + f"grid.steepness = {LEVELS}\n{PROCEDURE.format('p')}grid.hcr.f = {LEVELS[:20]}",
        "over 100,000 pairs of model and procedure: 5,000 × 21",
    ),
    "entries": (
        EXPERIMENT
        + "".join(
            f'{PROCEDURE.format(n)}[operating_models.{n}]\ntype="bigeye"\n' for n in range(400)
        ),
        "over 100,000 pairs",
    ),
    "twice": (
        EXPERIMENT + PROCEDURE.format("p") + 'grid = { hcr.f = [0.1], "hcr.f" = [0.2] }',
        "hcr.f is given twice",
    ),
}


@pytest.mark.parametrize("case", TOO_MUCH)
def test_an_experiment_file_beyond_a_limit_is_refused(home, capsys, case):
    text, message = TOO_MUCH[case]
    (home / "e.toml").write_text(text, encoding="utf-8")
    with pytest.raises(mse.InputError, match=message):
        mse.read_experiment("~/e.toml")
    assert status_of("run ~/e.toml --out out") == 2
    assert len(capsys.readouterr().err) < 1000


HUGE = "9" * 30
ADVISE, PRODUCTION = "advise ~/e.toml ~/stock.nc", "assess production ~/hake.csv --out o.nc"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        *((f"run ~/e.toml --out o --{n} {HUGE}", n) for n in ("iters", "years", "seed", "workers")),
        *((f"project albacore --{n} {HUGE}", n[:4]) for n in ("iters", "years", "seed")),
        *((f"{ADVISE} --{name} {HUGE}", f"--{name} must") for name in ("year", "seed")),
        (f"{ADVISE} --tac {HUGE}=1", "not a year"),
        (f"{ADVISE} --tac 2004=nan", "0 or more"),
        (f"{ADVISE} --last-f inf", "0 or more"),
        (f"{ADVISE} --reference-point f_msy=inf", "0 or more"),
        (f"{ADVISE} --stock cod", "leave out --stock"),
        (f"{ADVISE} --units m=1 --units m=2", "twice"),
        (f"{ADVISE} --out ~/stock.nc", "would replace"),
        (f"{ADVISE} --set interval={'9' * 5000}", "a whole number may be at most"),
        (f"{ADVISE} --set interval={'[' * 5000}", "at most 32 deep"),
        (f"{PRODUCTION} --set priors{'.a' * 5000}=1", "at most 32 parts"),
        (f"{PRODUCTION} --retrospective {HUGE}", "--retrospective must"),
        (f"{PRODUCTION} --seed -1", "--seed must"),
        (f"{PRODUCTION} --figures ~/e.toml/figures", "not a folder that you can write to"),
        ("convert ~/indices.nc o.csv --fbar-ages 1-2", "no stock for the options"),
        (f"show {'a' * 300}", "too long"),
        ("project albacore --replay --limit 0.3", "--limit is for projections"),
        ("project albacore --limit inf --limit-of tonnes", "the limit is inf"),
        ("project albacore --tolerance 1e-12", "above the tolerance"),
        ("project albacore --method annual --set method=seasonal", "not both"),
        ("project albacore --set fit=x", "unknown parameter 'fit'"),
        (f"project albacore --f-years {'9' * 5000}", "write it as FIRST-LAST"),
    ],
    ids=lambda text: text[:60],
)
def test_an_option_that_is_too_large_or_would_have_no_effect(home, capsys, command, message):
    (home / "hake.csv").write_text("year,catch,index\n2001,5,1\n2002,6,0.9\n2003,4,0.8\n")
    assert status_of(command) == 2
    assert message in capsys.readouterr().err


def test_a_set_sigma_r_holds_beside_an_autocorrelation(home):
    options = "--set sigma_r=0.1 --autocorrelation 0.5 --years 3 --iters 4"
    assert status_of(f"project albacore {options} --out ~/o.nc") == 0
    # The same as if the run had estimated that autocorrelation, from its last deviance on.
    model = albacore().replace(sigma_r=0.1, fit=albacore().fit.assign(autocorrelation=0.5))
    expected = model.forecast(AtMeanF(), years=3, iters=4).data["recruits"]
    np.testing.assert_equal(xr.load_dataset(home / "o.nc")["recruits"].values, expected.values)


def test_every_command_takes_paths_in_the_home_folder(home):
    shutil.copy(ROOT / "operating_models" / "steepness" / "bluefin.toml", home / "tuna.toml")
    for command in (
        "init ~/new",
        "run ~/e.toml --out=~/out",
        "report ~/out --out ~/again",
        "show ~/out",
        "convert ~/stock.nc ~/set/cod.txt --tuning ~/indices.nc",
        "show ~/set",
        "steepness ~/tuna.toml --set groups=2 --out ~/h.nc",
    ):
        assert status_of(command) == 0
    made = ("new/experiment.toml", "out/results.nc", "again/report.html", "set/cod.txt", "h.nc")
    assert all((home / name).is_file() for name in made)
    assert not list((home.parent / "work").iterdir())


@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
def test_output_that_is_redirected_in_a_code_page(monkeypatch, encoding):
    streams = {name: io.TextIOWrapper(io.BytesIO(), encoding) for name in ("stdout", "stderr")}
    for name, stream in streams.items():
        monkeypatch.setattr(sys, name, stream)
    for command in ("list", "list XSA", "assess xsa --help", "run ~/e.toml --out 漁", "show 漁"):
        assert status_of(command) == 0
    assert status_of("show σ漁.csv") == 2
    out, err = (s.flush() or s.buffer.getvalue().decode(encoding) for s in streams.values())
    assert ("F <= 0.2 \\u6f01" if encoding == "cp1252" else "F ≤ 0.2 \\u6f01") in out
    assert "\\u6f01.csv: No such file" in err


@pytest.mark.parametrize(
    ("word", "on_windows"),
    [
        ("cod.toml", "cod.toml"),
        ("Jørgen's cod & ling, 2.toml", '"Jørgen\'s cod & ling, 2.toml"'),
        ("20% rule.toml", '"20% rule.toml"'),
        ("it's $5.toml", "'it''s $5.toml'"),
    ],
)
def test_printed_commands_suit_the_shell(monkeypatch, word, on_windows):
    monkeypatch.setattr(terminal.sys, "platform", "linux")
    assert shlex.split(terminal.command_line(["mse", word])) == ["mse", word]
    monkeypatch.setattr(terminal.sys, "platform", "win32")
    assert terminal.command_line([word]) == on_windows
    assert terminal.command_line([PureWindowsPath(r"C:\My runs\a")]) == '"C:/My runs/a"'


def test_file_names_suit_windows():
    names = file_names(["../a", "a:b", "A?B", "NUL.x", "end.", "", "x" * 300, "Ærø"])
    assert list(names.values()) == [
        ".._a",
        "a_b",
        "A_B (2)",
        "_NUL.x",
        "end_",
        "_",
        "x" * 60,
        "Ærø",
    ]
