"""A small file cannot take much time or memory."""

import gzip

import netCDF4
import openpyxl
import pytest
import xarray as xr

import mse
from mse.formats.names import known_units
from tests.support.files import saved


def rows(header, row, count):
    return "\n".join([header, *(row.format(n=n, age=n % 500) for n in range(count))])


TABLES = {
    "diagonal": (rows("age,year,iter,catch_n", "{n},{n},{n},1", 400), "nearly all missing"),
    "years apart": (
        rows("slot,year,iter,value", "ssb,0,{n},1", 5000) + "\ncatch,3000,all,1",
        "nearly all missing",
    ),
    "columns": ("year,catch" + "," * 30_000 + "\n2001,1", "20,000 columns"),
    "padding": (rows("year,catch" + "," * 9000, "{n},1", 3000), "25,000,000 cells"),
    "indices": (rows("index,year,value", "i{n},2001,1", 1001), "1,000 slots and indices"),
    "label": (f"year,area,catch\n2001,{'a' * 201},1\n2001,b,1", "200 characters"),
    "listed": (rows("Cod\n1", "file{n}.txt", 101), "at most 100 files"),
    "header": ("Cod\n1 2\n0 999999999\n1 2\n1\n1 2\n", "between 0 and 3000"),
}


@pytest.mark.parametrize("case", TABLES)
def test_a_text_file(tmp_path, case):
    text, message = TABLES[case]
    with pytest.raises(mse.InputError, match=message):
        mse.read_stock(saved(tmp_path, "a.txt", gzip.compress(text.encode())))


def test_a_fleet_file(tmp_path):
    text = rows("Fleets\n101", "fleet {n}\n2001 2001\n1 1 0 1\n1 1\n1 5", 1001)
    with pytest.raises(mse.InputError, match="more than 1,000 fleets"):
        mse.read_indices(saved(tmp_path, "a.txt", text))


def test_a_workbook(tmp_path):
    workbook = openpyxl.Workbook()
    for _ in range(200):
        workbook.create_sheet()
    workbook.save(tmp_path / "a.xlsx")
    with pytest.raises(mse.InputError, match="more than 200 sheets"):
        mse.read_stock(tmp_path / "a.xlsx")


def test_a_netcdf_file(tmp_path):
    xr.Dataset({"catch": ("year", [1.0, 2.0])}, {"year": [0, 10**11]}).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(mse.InputError, match="year"):
        mse.read_stock(tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "b.nc", "w") as file:
        file.createDimension("iter", 90_000_000)
        file.createVariable("catch", float, "iter", chunksizes=[1000])
    with pytest.raises(mse.InputError, match="90,000,000 values; the limit"):
        mse.read_stock(tmp_path / "b.nc")


def test_units_that_nearly_match():
    assert known_units("NA " * 100) == ""
    assert known_units("NA " * 100 + "x") is None
