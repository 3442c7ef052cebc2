"""A package of somebody else's, which uses public names only and is found by its metadata."""

import importlib
import textwrap

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mse
from mse.cli.main import main
from mse.components import registry

METHODS = '''
import xarray as xr
from matplotlib.figure import Figure

import mse


def histogram(fit):
    figure = Figure()
    figure.subplots().hist(fit.ssb)
    return figure


class SweptArea(mse.Assessment):
    """The mean of the last two survey values, over a known catchability."""

    q: float = 1.0
    plausible: float = 1e12

    def assess(self, observations, step):
        index = observations.index().sel(year=slice(None, step.data_year))
        smooth = index.rolling(year=2, min_periods=1).mean()
        ssb = (smooth / self.q).assign_attrs(units="t")
        return mse.AssessmentFit(
            xr.Dataset({"ssb": ssb}),
            observations,
            details=xr.Dataset({"K": self.q}),
            fitted={name: smooth for name in observations.indices},
            problems={"huge": ssb.max("year") > self.plausible},
            schema=mse.FitSchema(
                parameters={"K": "catchability"},
                problems={"huge": "the stock is larger than the sea can hold"},
                figures={"histogram": histogram},
            ),
        )


class Tithe(mse.HCR):
    """A share of the estimated SSB."""

    share: float = 0.1

    def decide(self, estimate, step):
        return mse.Advice(catch=self.share * estimate.ssb.sel(year=step.data_year))
'''
COMMANDS = '''
from pathlib import Path


def landings(results: Path, year: int = 2004):
    """Print the mean catch of a run."""
    import mse

    with mse.open_results(results).data as data:
        print(data["catch"].sel(year=year).mean().item())


def odd(table: "Undefined"):
    """typer cannot make an option of this."""


NUMBER = 3
'''
EXPERIMENT = """
years = 3
iters = 2
operating_models.base = { type = "bigeye" }
observation = { type = "PerfectKnowledge", indices = { cpue = { biomass = true } } }

[procedures.tithe]
assessment = { type = "SweptArea", q = 2.0, plausible = 1 }
hcr = { type = "Tithe", share = 0.05 }
"""
SERIES = "year,catch,cpue\n2001,50,8\n2002,60,6\n2003,70,2\n2004,40,4\n"


@pytest.fixture
def install(tmp_path, monkeypatch):
    (site := tmp_path / "site").mkdir()
    monkeypatch.syspath_prepend(site)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "series.csv").write_text(SERIES)

    def package(name, entry_points, **modules):
        for folder in (name, f"{name}-1.0.dist-info"):
            (site / folder).mkdir()
        for module, text in {"__init__": "", **modules}.items():
            (site / name / f"{module}.py").write_text(text)
        notes = site / f"{name}-1.0.dist-info"
        (notes / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (notes / "entry_points.txt").write_text(textwrap.dedent(entry_points))
        importlib.invalidate_caches()
        importlib.metadata.MetadataPathFinder().invalidate_caches()
        registry.registered_components.cache_clear()

    yield package
    registry.registered_components.cache_clear()


@pytest.fixture
def harbour(install):
    entry_points = """
        [fishmse.components]
        SweptArea = harbour.methods:SweptArea
        Tithe = harbour.methods:Tithe
        [fishmse.commands]
        landings = harbour.commands:landings
        harbour.landings = harbour.commands:landings
    """
    install("harbour", entry_points, methods=METHODS, commands=COMMANDS)


@pytest.fixture
def command(capsys):
    def call(line, status=0):
        with pytest.raises(SystemExit) as stopped:
            main(line.split())
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        return printed.out + printed.err

    return call


def test_its_assessment_has_diagnostics_on_the_command_line(harbour, command, tmp_path):
    printed = command(
        "assess SweptArea series.csv --set q=0.01 --set plausible=700 --retrospective 2 "
        "--figures figures --out fit.nc"
    )
    assert [" ".join(line.split()) for line in printed.splitlines()[:6]] == [
        "SweptArea, 2001-2004",
        "estimate",
        "catchability 0.01",
        "SSB 2004 (t) 300",
        "Warning: the stock is larger than the sea can hold.",
        "Mohn's rho over 2 peels: ssb +0.000",
    ]
    saved = xr.load_dataset("fit.nc")
    assert_allclose(saved.ssb, [800, 700, 400, 300])
    assert_allclose(saved.residuals.sel(index="cpue"), np.log([1, 6 / 7, 2 / 4, 4 / 3]))
    figures = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert figures == {"fit", "residuals", "trajectory", "histogram", "retrospective"}


def test_its_rule_and_assessment_run_from_a_file_and_its_command_reads_the_run(
    harbour, command, tmp_path
):
    (tmp_path / "trial.toml").write_text(EXPERIMENT)
    for line in ("run trial.toml --out results --workers 1",) * 2 + ("report results",):
        assert "the stock is larger than the sea can hold" in command(line)
    assert "larger than the sea" in (tmp_path / "results/report.html").read_text("utf-8")
    with mse.open_results("results").data as data:
        assert data.flag_assessment_huge.any("year").all()
        estimate = data.estimated_ssb.dropna("year")
        advice = data.hcr_catch.dropna("year")
        assert advice.size and (advice > 0).all()
        assert_allclose(advice, 0.05 * estimate.isel(year=slice(advice.year.size)))
        catch = data.catch.sel(year=2003).mean().item()
    for words in ("landings", "harbour landings"):
        assert float(command(f"{words} results --year 2003")) == catch
    assert "Print the mean catch of a run." in command("--help")
    assert all(name in command("list") for name in ("SweptArea", "Tithe"))


def test_an_assessment_in_the_working_folder_needs_no_package(install, command, tmp_path):
    (tmp_path / "mine.py").write_text(METHODS)
    assert "SSB 2004 (t)" in command("assess mine:SweptArea series.csv")
    command("assess mine:SweptArea series.csv --years 2002-2003 --out fit.nc")
    assert_allclose(xr.load_dataset("fit.nc").ssb, [6, 4])
    (tmp_path / "gap.csv").write_text(SERIES.replace("60", ""))
    assert "year 2002" in command("assess mine:SweptArea gap.csv", status=2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("Sweptarea series.csv", "did you mean 'SweptArea'"),
        ("productoin series.csv", "did you mean 'production'"),
        ("Tithe series.csv", "'Tithe' is not an assessment"),
        ("Assessment series.csv", "does not define assess"),
        ("nowhere:Thing series.csv", "cannot import 'nowhere'"),
        ("SweptArea series.csv --set qq=1", "did you mean 'q'"),
        ("SweptArea series.csv --out series.csv", "would replace the data"),
        ("SweptArea series.csv --retrospective 4", "between 1 and 3"),
        ("SweptArea series.csv --seed -1", "--seed must be"),
    ],
)
def test_assess_refuses_bad_input(harbour, command, words, message):
    assert message in command(f"assess {words}", status=2)


@pytest.mark.parametrize(
    ("entry", "reason"),
    [
        ("extra = wreck.absent:f", "ModuleNotFoundError"),
        ("extra = wreck.raises:f", "ZeroDivisionError"),
        ("extra = wreck.exits:f", "SystemExit"),
        ("extra = wreck.commands:absent", "AttributeError"),
        ("extra = wreck.commands:NUMBER", "it is not a function"),
        ("extra = wreck.commands:odd", "NameError"),
        ("a.b.c = wreck.commands:landings", "one word, or two"),
        ("run = wreck.commands:landings", "fishmse already has `mse run`"),
        ("run.fast = wreck.commands:landings", "fishmse already has `mse run`"),
        ("assess = wreck.commands:landings", "fishmse already has `mse assess`"),
        ("assess.xsa = wreck.commands:landings", "fishmse already has `mse assess xsa`"),
        ("landings = wreck.commands:landings", "harbour already has `mse landings`"),
    ],
)
@pytest.mark.filterwarnings("always")
def test_a_broken_or_clashing_command_is_left_out(harbour, install, command, entry, reason):
    modules = {"commands": COMMANDS, "raises": "1 / 0", "exits": "raise SystemExit(3)"}
    install("wreck", f"[fishmse.commands]\n{entry}", **modules)
    printed = command("--help")
    (warning,) = (line for line in printed.splitlines() if line.startswith("Warning"))
    assert "from wreck" in warning and reason in warning
    assert "Run an experiment" in printed and "Print the mean catch" in printed
    assert "Extended Survivors" in command("assess xsa --help")
    assert "Warning" not in command("show --help")


@pytest.mark.filterwarnings("always")
def test_broken_components_leave_the_others_usable(harbour, install, command):
    entry_points = "[fishmse.components]\nwreck = wreck.raises\nSunk = wreck.raises:Sunk"
    install("wreck", entry_points, raises="1 / 0")
    printed = command("list")
    assert "wreck.raises are left out: ZeroDivisionError" in printed and "Tithe" in printed
    assert "SSB 2004" in command("assess SweptArea series.csv")
    assert "cannot load 'Sunk'" in command("assess Sunk series.csv", status=2)
