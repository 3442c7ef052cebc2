"""A mistake gives one message with its place and cause, status 2, and no folder of results."""

import pytest

import mse
from mse.cli.main import main

SETTINGS = "years = 3\niters = 2\n"
MODEL = '[operating_models.base]\ntype = "bigeye"\n'
OBSERVATION = '[observation]\ntype = "Sampling"\n'
RULE = 'hcr = { type = "ConstantCatch", catch = 50_000 }\n'
GOOD = f"{SETTINGS}{MODEL}{OBSERVATION}[procedures.fixed]\n{RULE}"
ASSESSED = '"AssessedStock"\nrecruitment = { type = "MeanRecruitment", r0 = 1 }\nstock = '


def changed(old, new):
    assert GOOD.count(old) == 1
    return GOOD.replace(old, new)


def model(lines):
    return changed(MODEL, f"{MODEL}{lines}\n")


def typed(name):
    return changed('"bigeye"', name)


MISTAKES = [
    ("", "the file is empty"),
    (RULE, "this is one procedure"),
    (changed("[operating_models.", "[operating_model."), "did you mean 'operating_models'"),
    (changed("[procedures.", "[Procedures."), "did you mean 'procedures'"),
    (changed("[observation]", "[observations]"), "did you mean 'observation'"),
    (changed("iters", "iterations"), "'iterations'; did you mean 'iters'"),
    (changed(MODEL, ""), "there are no operating models"),
    (changed(OBSERVATION, ""), "'observation' is required"),
    (changed("years = 3\n", ""), "`years` is missing"),
    (changed("years = 3", "years = 2.5"), "years: should be a valid integer"),
    (changed("years = 3", "years = [2020, 2040]"), "years: should be a valid integer"),
    (GOOD + "seed = 2", "procedures.fixed.seed: a setting of the whole experiment goes above"),
    (changed("[procedures.fixed]", "[procedures]"), "[procedures] lacks a name"),
    (changed("models.base]", "models]"), "[operating_models] lacks a name"),
    (changed("[procedures.fixed]", "[[procedures]]"), "in single brackets"),
    (changed("[procedures.fixed]", "[[procedures.fixed]]"), "headed [procedures.fixed]"),
    (changed("[observation]", "[[observation]]"), "observation: should be one table"),
    (changed("[procedures.fixed]", "[procedures.my rule]"), "a name with spaces needs quotes"),
    (GOOD + f"[procedures.fixed]\n{RULE}", "twice (at line 9"),
    (typed("bigeye"), "line 4, column 8), in `type = bigeye`; text needs quotes"),
    (model("plus = TRUE"), "true or false in lower case"),
    (model("years = c(1, 2)"), "write a list as [1, 2]"),
    (model("steepness = .7"), "a 0 before the decimal point"),
    (typed(ASSESSED + r'"C:\data\cod.txt"'), "write a path with /"),
    (typed('"Bigeye"'), "operating_models.base: unknown type 'Bigeye'; did you mean 'bigeye'"),
    (typed('"zzz"'), "unknown type 'zzz'; `mse list` shows them all"),
    (typed("3"), "`type` should be a name in quotes"),
    (typed('"XSA"'), "'XSA' is not an operating model"),
    (typed('"OperatingModel"'), "does not define advance and history"),
    (typed('"read_stock"\npath = "a.csv"'), "'read_stock' is not a component; give the name"),
    (typed('"write_stock"'), "'write_stock' is not a component"),
    (typed('"read_ss3"\nfolder = "run"'), "'read_ss3' is not an operating model"),
    (typed('"os:system"'), "'os:system' is not a component"),
    (typed('"os:makedirs"\nname = "out"'), "a function must declare that it returns one"),
    (typed('"os:makedirs"\ngrid.name = ["out"]'), "a function must declare that it returns one"),
    (model('m = { type = "os:makedirs", name = "out" }'), "base.m: 'os:makedirs' is not a"),
    (typed('"pathlib:Path"'), "a component is a subclass of"),
    (typed('"absent:Model"'), "cannot import 'absent'"),
    (typed('"rules.py:Model"'), "without the .py"),
    (typed('":"'), "cannot import ''"),
    (typed('"life_history"'), "life_history: the parameter 'growth' is required"),
    (typed('"life_history"\ngrowth = 3'), "growth: should be of the kind VonBertalanffy"),
    (changed('type = "bigeye"', 'Type = "bigeye"'), "base.Type: write `type` in lower case"),
    (changed('type = "bigeye"', "steepness = 0.7"), "base: `type` is missing"),
    (changed('type = "Sampling"', "index_cv = 0.2"), "observation: `type` is missing"),
    (model("steepnes = 0.7"), "unknown parameter 'steepnes'; did you mean 'steepness'"),
    (model("steepness = 7"), "steepness: the value is 7"),
    (model('steepness = "high"'), "not 'high'"),
    (model('small_fish_shift = "half"'), "small_fish_shift is 'half'"),
    (model('mixing = "some"'), "'partial'"),
    (model("weight = 2"), "base.weight: belongs beside the model"),
    (model("m = [0.8, 0.4]"), "m: a list of numbers needs labels"),
    (model("m = { age = [0, 1], values = [0.8, 0.4] }"), "0-7"),
    (model("m = { age = [0, 1, 2], values = [0.8, 0.4] }"), "m: there are 2 values"),
    (model("m = { ages = [0, 1], values = [0.8, 0.4] }"), "did you mean 'age'"),
    (model('m = { age = [0, 1], values = ["a", "b"] }'), "m: the values are not"),
    (model("m = { age = 1, values = 0.3, units = 3 }"), "m is in '3'"),
    (model("only = [{ steepness = 0.6 }]"), "base.only: chooses among the levels of a `grid`"),
    (typed('"read_ss3_grid"\nfolders = 3'), "read_ss3_grid: folders: should be"),
    (typed('"read_experiment"\nname_or_path = "trial.toml"'), "is not a component"),
    (typed("“bigeye”"), "use straight quotes"),
    (changed("50_000", "50,000"), "write thousands as 50_000"),
    (model("grid = [0.6, 0.7]"), "base.grid: should be a table of factors"),
    (model("grid.steepness = 0.6"), "steepness: should be a"),
    (model("grid.steepnes = [0.6]"), "'steepnes'"),
    (model('grid.small_fish_shift = ["half"]'), "small_fish_shift is 'half'"),
    (typed(ASSESSED + '"absent.csv"'), "absent.csv: No such file"),
    (typed('"StockSynthesis"\nfit = "absent"'), "fit: absent: no such folder"),
    (changed(OBSERVATION, OBSERVATION + "indices.a = { ages = [2, 12] }\n"), "2-12"),
    (changed(OBSERVATION, OBSERVATION + "indices.a = { age = [2, 6] }\n"), "did you mean 'ages'"),
    (changed(OBSERVATION, OBSERVATION + "index_cv = -1\n"), "index_cv: the value is -1"),
    (changed(RULE, ""), "procedures.fixed: Procedure: the parameter 'hcr' is required"),
    (changed("hcr", "HCR"), "unknown parameter 'HCR'; did you mean 'hcr'"),
    (changed(RULE, 'hcr = "NoFishing"'), 'hcr: should be a table, as in { type = "NoFishing" }'),
    (changed(RULE, 'type = "NoFishing"'), "a rule goes in hcr"),
    (changed(RULE, 'hcr = { type = "XSA" }'), "hcr: should be of the kind HCR, not XSA"),
    (changed("catch = ", "tac = "), "fixed.hcr: ConstantCatch: unknown parameter 'tac'"),
    (changed("50_000", '"50 kt"'), "catch: should be a number"),
    (GOOD + 'stages = { type = "ChangeLimit" }', "fixed.stages: should be a list"),
    (GOOD + 'stages = ["ChangeLimit"]', "fixed.stages[1]: should be a table"),
    (GOOD + "interval = 0", "interval: should be greater than or equal to 1"),
    (GOOD + '[procedures.last]\nhcr = { type = "IndexSlope", index = "x" }', "procedure 'last'"),
    ("goals = { pgreen = 0.6 }\n" + GOOD, "did you mean 'p_green'"),
    ('at_age = "stock_n"\n' + GOOD, "at_age: should be a"),
    ('at_age = ["stock.n"]\n' + GOOD, "at_age needs stock.n"),
]


@pytest.fixture
def refused(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(text, *options, name="trial.toml", out="out"):
        (tmp_path / "trial.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        with pytest.raises(SystemExit) as stop:
            main(["run", name, "--out", out, *options])
        message = capsys.readouterr().err
        assert stop.value.code == 2, message
        assert message.startswith("Error: ")
        assert message.count("\n") == 1
        assert not (tmp_path / "out").exists()
        return message

    return run


@pytest.mark.parametrize(("text", "cause"), MISTAKES, ids=[cause[:40] for _, cause in MISTAKES])
def test_a_mistake_in_the_file(refused, text, cause):
    assert cause in refused(text)


def test_the_file_is_named(refused):
    assert refused(typed("3")).startswith("Error: trial.toml: operating_models.base: ")


def test_what_is_not_an_experiment_file(refused, tmp_path):
    (tmp_path / "folder").mkdir()
    assert "absent.toml: No such file" in refused(GOOD, name="absent.toml")
    assert "folder is a folder" in refused(GOOD, name="folder")
    assert "did you mean 'trial.toml'" in refused(GOOD, name="trial")
    assert "did you mean 'bigeye'" in refused(GOOD, name="bigey")
    assert "trial.toml: " in refused(b"\x89HDF\r\n\x1a\n" + bytes(range(256)))


@pytest.mark.parametrize("option", ["--iters=0", "--years=0", "--seed=-1", "--workers=0"])
def test_an_option_out_of_range(refused, option):
    assert option[2:].partition("=")[0] in refused(GOOD, option)


def test_out_is_a_file(refused, tmp_path):
    assert "cannot use trial.toml for results" in refused(GOOD, out="trial.toml")
    assert (tmp_path / "trial.toml").read_text() == GOOD


def test_a_stock_whose_files_have_different_ages(refused, tmp_path):
    (tmp_path / "cod").mkdir()
    (tmp_path / "cod" / "catch_n.csv").write_text("year,1,2,3\n2020,9,8,7\n")
    (tmp_path / "cod" / "m.csv").write_text("year,1,2\n2020,0.2,0.2\n")
    message = refused(typed(ASSESSED + '"cod"'))
    assert all(part in message for part in ("operating_models.base", "catch_n.csv", "m.csv", "1-3"))


def test_a_function_that_declares_a_component_is_called(tmp_path):
    (tmp_path / "own_models.py").write_text(
        "import mse\nfrom operating_models import bigeye\n"
        "def steep(by: float) -> 'mse.OperatingModel':\n    return bigeye(steepness=1 / by)\n"
    )
    (path := tmp_path / "trial.toml").write_text(typed('"own_models:steep"\nby = 1.25'))
    assert mse.read_experiment(path).operating_models["base"].recruitment.steepness == 0.8
    path.write_text(typed('"own_models:steep"\nby = 0'))
    with pytest.raises(mse.ComponentError, match="base: steep raised ZeroDivisionError"):
        mse.read_experiment(path)


def test_a_module_is_never_taken_for_another_of_its_name(tmp_path, refused):
    rule = "from management_procedures import NoFishing as Rule\n"
    for folder in (tmp_path / "first", tmp_path):
        folder.mkdir(exist_ok=True)
        (folder / "twin_rules.py").write_text(rule)
    text = changed(RULE, 'hcr = { type = "twin_rules:Rule" }')
    (tmp_path / "first" / "trial.toml").write_text(text)
    mse.read_experiment("first/trial.toml")
    assert "twin_rules.py is hidden by another module" in refused(text)
    (tmp_path / "statistics.py").write_text(rule)
    assert "statistics.py is hidden" in refused(text.replace("twin_rules", "statistics"))
