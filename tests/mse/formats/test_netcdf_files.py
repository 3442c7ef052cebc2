"""No result is lost, damaged or swapped unnoticed, on any system."""

import gc
import pickle
import subprocess
import sys
import tempfile
import tracemalloc

import netCDF4
import numpy as np
import psutil
import pytest
import xarray as xr
from numpy.testing import assert_equal

import mse
from management_procedures import ConstantCatch
from mse.formats.netcdf_access import load_dataset, open_dataset
from mse.formats.netcdf_writing import save_dataset
from operating_models import read_ss3, read_steepness_study, steepness_draws
from tests.support import experiments, windows
from tests.support.files import small_indices, small_stock
from tests.support.reference import ROOT

STORED = ROOT / "tests" / "data" / "stored"


class LastSSB(mse.Statistic):
    def measure(self, data):
        return data["ssb"].isel(year=-1)


def experiment(**changes):
    procedures = {"Ærø": mse.Procedure(ConstantCatch(catch=6e4))}
    return experiments.experiment(**{"procedures": procedures, "years": 3, "iters": 4, **changes})


def numbers(seed, size=50):
    return xr.Dataset({"x": ("iter", np.random.default_rng(seed).random(size))})


@pytest.fixture(params=["plain", "Jørgen 漁"])
def folder(request, tmp_path, monkeypatch):
    """The working, home and temporary folder, with paths as Windows reads them."""
    (folder := tmp_path / request.param).mkdir()
    windows.misread_paths(monkeypatch)
    monkeypatch.chdir(folder)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(folder))
    return folder


def test_a_run_is_stored_whole_with_a_checksum_on_every_variable(folder):
    chosen = experiment(statistics={"last": LastSSB()}, at_age=["stock_n"])
    expected, stored = chosen.run(progress=False), chosen.run("out", progress=False)
    stored.save("~/søren.nc")
    assert stored.report("~/report") == folder / "report" / "report.html"
    assert sorted(path.name for path in folder.iterdir()) == ["out", "report", "søren.nc"]
    for path in (folder / "out" / "results.nc", folder / "søren.nc"):
        xr.testing.assert_equal(mse.open_results(path).data, expected.data)
        other = xr.load_dataset(path.read_bytes(), engine="netcdf4")
        xr.testing.assert_equal(other, expected.data)
        assert all(item.encoding["fletcher32"] for item in other.values())
    assert mse.open_results("~/søren.nc").summary() == expected.summary()


def test_the_other_formats_are_written_and_read_in_any_folder(folder):
    stock, indices = small_stock(name="Torsk ø", fbar_ages=(1, 2)), small_indices()
    for name in ("~/ø.nc", "~/ø.xlsx", "~/ø.rds"):
        mse.write_stock(stock, name, indices=indices)
        xr.testing.assert_equal(mse.read_stock(name), stock)
        xr.testing.assert_equal(mse.read_indices(name)["=cpue"], indices["=cpue"])
    assert mse.read_stock("~/ø.nc").identical(stock)
    (folder / "classic.nc").write_bytes(stock.to_netcdf(engine="scipy"))
    xr.testing.assert_equal(mse.read_stock("classic.nc"), stock)

    results = read_steepness_study("bluefin").replace(groups=3).run()
    results.save("~/h.nc")
    xr.testing.assert_equal(steepness_draws("~/h.nc"), results.draws())
    assert not (folder / "~").exists()


@pytest.mark.parametrize("name", ["results_1", "stock_1", "ss3_fit_1", "steepness_1"])
def test_the_releases_files_read_the_same_in_any_folder(folder, name):
    content = (STORED / f"{name}.nc").read_bytes()
    (folder / "old.nc").write_bytes(content)
    expected = xr.load_dataset(content, engine="netcdf4", decode_timedelta=False)
    xr.testing.assert_identical(load_dataset("old.nc"), expected)


def test_damage_anywhere_is_detected(folder):
    mse.open_results(STORED / "results_1.nc").save("whole.nc")
    whole = (folder / "whole.nc").read_bytes()
    random = np.random.default_rng(1)
    for at in [0, 9, len(whole) - 3000, len(whole) - 1, *random.integers(len(whole), size=40)]:
        zeroed = (whole[:at] + bytes(8192) + whole[at + 8192 :])[: len(whole)]
        flipped = whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]
        for content in {zeroed, flipped, whole[: min(at, len(whole) - 100)]} - {whole}:
            (folder / "bad.nc").write_bytes(content)
            with pytest.raises(mse.InputError, match=r"bad\.nc: .*damaged"):
                mse.open_results("bad.nc")


@pytest.mark.parametrize("read", [mse.read_stock, read_ss3, steepness_draws])
def test_every_reader_detects_damage(tmp_path, read):
    save_dataset(data := numbers(1), path := tmp_path / "a.nc")
    path.write_bytes(path.read_bytes().replace(data["x"].values[:2].tobytes(), bytes(16)))
    with pytest.raises(mse.InputError, match=r"a\.nc: the file is damaged"):
        read(path)


def test_a_file_that_another_program_edited_opens_and_keeps_its_variables_checksums(tmp_path):
    save_dataset(data := numbers(1), path := tmp_path / "a.nc")
    with netCDF4.Dataset(path, "a") as file:
        file["x"][0] = 5
    assert load_dataset(path)["x"][0] == 5
    path.write_bytes(path.read_bytes().replace(data["x"].values[1:3].tobytes(), bytes(16)))
    with pytest.raises(mse.InputError, match=r"a\.nc: .*damaged"):
        load_dataset(path)


@pytest.mark.parametrize("is_windows", [False, True])
def test_earlier_results_keep_their_numbers_when_the_run_is_replaced(
    folder, monkeypatch, is_windows
):
    if is_windows:
        windows.refuse_to_replace_open_files(monkeypatch)
    first = experiment().run("out", progress=False)
    ssb = first["ssb"].values
    extended = experiment(iters=8).run("out", progress=False)
    other = experiment(seed=2).run("out", overwrite=True, progress=False)
    other.save("out/results.nc")
    assert_equal(first["ssb"].values, ssb)
    assert_equal(extended["ssb"].values[..., :4], ssb)
    assert_equal(other["ssb"].values, experiment(seed=2).run(progress=False)["ssb"].values)
    del first, extended, other
    gc.collect()
    assert [path.name for path in folder.iterdir()] == ["out"]
    assert not [file for file in psutil.Process().open_files() if str(folder) in file.path]


def test_data_that_have_lost_their_file_never_show_anothers_numbers(folder):
    save_dataset(numbers(1), "a.nc")
    save_dataset(numbers(2), "b.nc")
    closed, held = open_dataset("a.nc"), open_dataset("a.nc")
    closed.close()
    sent = pickle.dumps(held)
    (folder / "a.nc").touch()
    for data in (closed, held, pickle.loads(sent)):
        xr.testing.assert_equal(data, numbers(1))
    closed.close()
    (folder / "a.nc").write_bytes((folder / "b.nc").read_bytes())
    xr.testing.assert_equal(load_dataset("a.nc"), numbers(2))
    for data in (closed, held, pickle.loads(sent)):
        with pytest.raises(mse.InputError, match=r"a\.nc: the file has been replaced"):
            data.load()


def test_a_table_that_is_open_in_excel_costs_neither_the_report_nor_the_new_table(
    tmp_path, monkeypatch
):
    windows.refuse_to_replace_open_files(monkeypatch)
    results = mse.open_results(STORED / "results_1.nc")
    expected = results.report(tmp_path / "free").with_name("performance.csv").read_bytes()
    message = r"open in another program.* is in performance \(2\)\.csv"
    with (tmp_path / "performance.csv").open("w"), pytest.raises(mse.InputError, match=message):
        results.report(tmp_path)
    assert (tmp_path / "performance (2).csv").read_bytes() == expected
    assert (tmp_path / "report.html").is_file()


def test_a_file_system_without_locks(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(-101, "NetCDF: HDF error")

    monkeypatch.setattr(netCDF4, "Dataset", refuse)
    save_dataset(numbers(1), tmp_path / "a.nc")
    xr.testing.assert_equal(load_dataset(tmp_path / "a.nc"), numbers(1))


def test_saving_stored_results_holds_only_a_part_in_memory(folder):
    values = np.random.default_rng(1).random((2, 30, 40_001))
    data = xr.Dataset({"ssb": (("om", "year", "iter"), values, {"units": "t"})})
    save_dataset(data := data.assign_coords(weight=("om", [1.0, 2.0])), "a.nc")
    tracemalloc.start()
    save_dataset(open_dataset("a.nc"), "b.nc")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 4
    xr.testing.assert_identical(load_dataset("b.nc"), data)


@pytest.mark.parametrize(("name", "message"), [("a", "labels"), ("x", "values; the limit")])
def test_a_small_file_cannot_claim_a_huge_size(tmp_path, name, message):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("a", 10**11)
        file.createVariable(name, float, "a", chunksizes=[1000])
    with pytest.raises(mse.InputError, match=message):
        read_ss3(tmp_path / "a.nc")


FULL_DISK = """
import resource, signal, numpy as np, xarray as xr, mse
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
results = mse.Results(xr.Dataset({"x": (("year", "iter"), np.ones((50, 20_000)))}))
for limit in (100, 3000, 3_000_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, -1))
    try:
        results.save("a.nc")
    except mse.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot limit a file's size")
def test_a_full_disk_leaves_the_old_file(folder):
    (folder / "a.nc").write_bytes(b"old")
    done = subprocess.run([sys.executable, "-c", FULL_DISK], capture_output=True, text=True)
    assert (done.returncode, done.stdout.count("cannot write a.nc")) == (0, 3), done.stderr
    assert [path.read_bytes() for path in folder.iterdir()] == [b"old"]


THREADS = """
from concurrent.futures import ThreadPoolExecutor
import mse
from management_procedures import ConstantF
from observation import PerfectKnowledge
from operating_models import bigeye

def work(seed):
    results = mse.Experiment(
        operating_models={"b": bigeye()}, observation=PerfectKnowledge(), years=2, iters=2,
        procedures={"f": mse.Procedure(ConstantF(f=0.2))}, seed=seed,
    ).run(str(seed), progress=False, workers=1)
    results.cycle = results  # So that the garbage collector closes it, in any thread.
    results.save("shared.nc")
    mse.open_results("shared.nc").summary()
    assert mse.open_results(str(seed)).summary() == results.summary()

work(0)
with ThreadPoolExecutor(4) as pool:
    list(pool.map(work, range(1, 9)))
"""


def test_runs_saves_and_summaries_from_several_threads(tmp_path):
    done = subprocess.run([sys.executable, "-c", THREADS], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
