import numpy as np
import pytest
import xarray as xr

import mse
from mse.cli.main import main
from mse.storage.results_file import FORMAT_VERSION
from tests.support.files import data_file, saved, small_indices, small_stock
from tests.support.reference import REFERENCE

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs `mse` in an empty folder, and gives its status and its output with single spaces."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        output = capsys.readouterr()
        lines = (output.err if stop.value.code else output.out).splitlines()
        return stop.value.code, [" ".join(line.split()) for line in lines]

    return run


def test_a_chain_through_every_format_changes_nothing(command):
    mse.write_stock(small_stock(), "cod.txt", indices=small_indices())
    assert command("convert", "cod.txt", "a.csv", "--tuning", "cod-TUNE.txt", "--wide")[0] == 0
    assert command("convert", "a.csv", "a.xlsx", "--fbar-ages", "1-2", "--no-plus-group")[0] == 0
    assert command("convert", "a.xlsx", "a.RData")[0] == 0
    assert command("convert", "a.RData", "a.nc") == (0, ["Wrote a.nc (slots: 9, indices: 2)"])
    expected = small_stock(fbar_ages=(1, 2), plus_group=False)
    xr.testing.assert_identical(mse.read_stock("a.nc"), expected)
    indices = mse.read_indices("a.nc")
    assert all(indices[name].identical(index) for name, index in small_indices().items())


def test_no_file_of_a_set_is_replaced_without_the_flag(command, tmp_path):
    mse.write_stock(small_stock(), "a.nc")
    mine = saved(tmp_path, "cod-CANUM.txt", "mine")
    message = "Error: cod-CANUM.txt exists; add --overwrite to replace it"
    assert command("convert", "a.nc", "cod.txt") == (2, [message])
    assert (mine.read_text(), len(list(tmp_path.iterdir()))) == ("mine", 2)
    assert command("convert", "a.nc", "cod.txt", "--overwrite", "--units", "stock_wt=g")[0] == 0
    np.testing.assert_allclose(mse.read_stock("cod.txt").stock_wt * 1000, small_stock().stock_wt)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["convert", "absent.csv", "b.nc"], "absent.csv: No such file"),
        (["convert", "a.nc", "b.pdf"], "cannot write b.pdf: its name must end in"),
        (["convert", "a.nc", "b.nc", "--fbar-ages", "two"], "as in 2-6"),
        (["convert", "a.nc", "b.nc", "--units", "g"], "SLOT=UNITS"),
        (["convert", "a.nc", "b.nc", "--wide"], "only for CSV"),
        (["convert", "a.nc", "b.nc", "--tuning", "a.nc"], "holds no abundance indices"),
        (["show", "."], "the folder holds no Lowestoft or CSV files"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(command, arguments, message):
    mse.write_stock(small_stock(), "a.nc")
    status, (line,) = command(*arguments)
    assert status == 2
    assert message in line


def test_show_gives_the_years_gaps_and_range_of_each_slot_and_index(command, tmp_path):
    text = "year,catch,LL\x1b[2J\n2001,1500,\n2002,NA,0.5\n2003,20,\n2004,30,2\n"
    status, lines = command("show", saved(tmp_path, "a.csv", text).name)
    assert (status, lines[0]) == (0, "a.csv: CSV")
    assert {"catch t 2001-2004 1 20 1,500", "LL [2J all 0-1 2002-2004 1 0.5 2"} <= set(lines)


def test_show_describes_a_lone_data_file(command, tmp_path):
    lines = command("show", saved(tmp_path, "lf.dat", data_file(["0.5 1 1", "NA 1 1"])))[1]
    assert {"Title A title", "age 1-3", "age, year 2001-2002 1 0.5 1"} <= set(lines)


def test_show_gives_the_medians_of_a_run(command, tmp_path):
    ssb = np.arange(12.0).reshape(1, 2, 2, 3)
    labels = {"om": ["base"], "mp": ["low", "high"], "year": [2030, 2031], "iter": [1, 2, 3]}
    attrs = {"format_version": FORMAT_VERSION, "seed": 7, "title": "A trial"}
    xr.Dataset({"ssb": (tuple(labels), ssb)}, labels, attrs).to_netcdf("results.nc")
    for place in ("results.nc", "."):
        lines = command("show", place)[1]
        assert {"Title A trial", "seed 7", "base low 2031 4", "base high 2031 10"} <= set(lines)
    assert "results of a run" in command("convert", "results.nc", "a.csv")[1][0]


def test_show_lists_any_other_netcdf_file(command):
    xr.Dataset({"r": 0.25, "biomass": mse.quantity([1, 2], "t", year=[1, 2])}).to_netcdf("fit.nc")
    assert {"r 0.25", "biomass t year", "year 1-2"} <= set(command("show", "fit.nc")[1])


@pytest.mark.reference
def test_show_reads_every_real_file_and_folder(command):
    paths = [*(REFERENCE / "lowestoft").glob("*/*"), *(REFERENCE / "lowestoft").glob("*/")]
    paths += (REFERENCE / "flr" / "ple4").glob("*.rds")
    assert len(paths) == 39
    assert {path: command("show", path)[0] for path in paths} == dict.fromkeys(paths, 0)
