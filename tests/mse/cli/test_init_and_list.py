import re
import runpy
import subprocess
import sys
from importlib.metadata import version

import pytest

import mse
from mse.cli.main import main
from mse.components.catalogue import by_kind, parameters_of
from operating_models import bigeye


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")

    def run(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed.err if status else printed.out

    yield run
    sys.modules.pop("my_rules", None)


def test_the_starter_runs_as_written(command, tmp_path, capsys):
    advised = command("init new/trial").splitlines()[-1].strip().removeprefix("mse ")
    assert "My ramp" in command(f"{advised} --iters 3 --years 4")
    assert (tmp_path / "new/trial/results/report.html").exists()
    runpy.run_path("new/trial/my_rules.py", run_name="__main__")
    assert "Ramp passes" in capsys.readouterr().out


def test_the_starters_suggestions_work(command, tmp_path):
    command("init")
    mse.write_stock(bigeye().hindcast(), "my_stock.nc")
    path = tmp_path / "experiment.toml"
    path.write_text(re.sub(r"^# (?=\[|[\w.]+ = )", "", path.read_text(), flags=re.MULTILINE))
    results = mse.read_experiment(path).replace(iters=2, years=2).run(progress=False)
    assert (results.data.sizes["om"], results.data.sizes["mp"]) == (3, 5)


@pytest.mark.parametrize("name", ["experiment.toml", "my_rules.py"])
def test_init_writes_nothing_if_a_file_exists(command, tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert f"{name} exists" in command("init", status=2)
    assert "cannot write" in command(f"init {name}", status=2)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


def test_list_groups_by_kind(command):
    sections = {part.partition(":")[0]: part for part in command("list").split("\n\n")}
    assert "\n  tropical-tunas " in sections["Built-in experiments"]
    assert "\n  bigeye " in sections["Operating models"]
    assert "\n  HockeyStick " in sections["Harvest control rules"]
    assert "\n  Ricker " in sections["Parts of the kind StockRecruit"]
    assert not re.search(r"^  (read_stock|HCR|InputError) ", "".join(sections.values()), re.M)


def test_list_shows_parameters(command):
    assert re.search(
        r"data_lag +whole number ≥ 0 and ≤ 1,000; default 1\n +A dec", command("list Procedure")
    )
    assert re.search(r"sigma_r +number or quantity; default 0.35", text := command("list bigeye"))
    assert "[operating_models.base]" in text
    assert "HockeyStick" in command("list HCR")
    command("init")
    assert re.search(r"target +number; default 0.15\n +Mean F", command("list my_rules:Ramp"))


def test_every_component_is_described_in_full(command):
    for members in by_kind().values():
        for name, factory in members.items():
            assert factory.__doc__, name
            names = {item.name for item in parameters_of(factory)}
            assert names >= set(getattr(factory, "model_fields", ()))
            text = command(f"list {name}")
            assert all(f"\n  {parameter} " in text for parameter in names)


def test_list_refuses_other_names(command):
    assert "did you mean 'XSA'" in command("list xsa", status=2)
    assert "`mse list` shows them all" in command("list zzz", status=2)
    assert "not a component" in command("list read_stock", status=2)


def test_help_imports_nothing_heavy():
    script = "import sys, mse.cli.main as m; m.application(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "xarray", "numba", "pandas", "pydantic", "matplotlib"} & set(loaded)


def test_the_version_is_shown(capsys):
    with pytest.raises(SystemExit) as stop:
        main(["--version"])
    assert (stop.value.code, capsys.readouterr().out) == (0, f"FishMSE {version('fishmse')}\n")
