"""`mse steepness`, as a user runs it."""

import json

import pytest
import xarray as xr

from mse.cli.main import main
from tests.support.reference import ROOT

SPECIES = ROOT / "docs" / "examples" / "steepness_species.toml"


def status(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["steepness", *map(str, arguments)])
    return stop.value.code


def test_bluefin(tmp_path, capsys):
    assert status("bluefin", "--out", tmp_path / "h.nc") == 0
    data, printed = xr.load_dataset(tmp_path / "h.nc"), capsys.readouterr()
    h = data["steepness"]
    assert dict(h.sizes) == {"growth": 5, "mortality": 2, "nu": 3, "iter": 200}
    assert ((h > 0.2) & (h < 1)).all()
    assert json.loads(data.attrs["study"])["biology"]["egg_mass_mg"] == 1
    assert (
        f"{float(((h >= 0.997) & (h <= 0.999)).mean()):.1%} are within 0.997-0.999" in printed.out
    )
    assert "assumption" in printed.out
    assert not printed.err


def test_the_example_species_with_figures(tmp_path, capsys):
    assert status(SPECIES, "--figures", tmp_path / "figures") == 0
    names = {path.name for path in (tmp_path / "figures").iterdir()}
    assert names == {
        "mortality.png",
        "frequency_nu_9.7.png",
        "cumulative_nu_9.7.png",
        "egg_mass.png",
    }
    assert not capsys.readouterr().err


def test_low_steepness_is_kept_and_reported(tmp_path, capsys):
    assert status(SPECIES, "--set", "biology.egg_mass_mg=0.3", "--out", tmp_path / "h.nc") == 0
    assert xr.load_dataset(tmp_path / "h.nc")["steepness"].max() < 0.2
    assert "at or below 0.2 in 800 of 800 draws" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("a0 = -0.35", "a0 = 0.0", ["growth.fast", "a0 is 0, but must be negative"]),
        ("egg_mass_mg =", "# ", ["biology", "egg_mass_mg is missing"]),
        ("max_age", "maxage", ["did you mean 'max_age'"]),
        ("[growth]", "[growth", ["not valid TOML"]),
    ],
)
def test_a_bad_file(tmp_path, capsys, old, new, words):
    path = tmp_path / "species.toml"
    path.write_text(SPECIES.read_text("utf-8").replace(old, new), "utf-8")
    assert status(path, "--out", tmp_path / "h.nc") == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert all(word in message for word in [str(path), *words])
    assert not (tmp_path / "h.nc").exists()


def test_the_study_is_never_overwritten(tmp_path):
    path = tmp_path / "species.toml"
    path.write_bytes(SPECIES.read_bytes())
    assert status(path, "--out", path) == 2
    assert path.read_bytes() == SPECIES.read_bytes()


def test_a_folder_is_no_output_file(capsys):
    assert status(SPECIES, "--out", ".") == 2
    assert "is a directory" in capsys.readouterr().err
