"""A program written against a release keeps working in every later one."""

import importlib.resources

import pytest

from tests.support import interface


def test_no_promise_is_broken():
    assert interface.breaks(interface.recorded(), interface.current()) == []


def test_additions_are_recorded():
    assert interface.current() == interface.recorded(), "run python -m tests.support.interface"


def released(path, years=3, *, seed=1): ...


@pytest.mark.parametrize(
    ("changed", "complaint"),
    [
        (lambda file, years=3, *, seed=1: 0, "no longer 'takes path'"),
        (lambda path, iters=1, years=3, *, seed=1: 0, "no longer 'years at 1'"),
        (lambda path, *, years=3, seed=1: 0, "no longer 'years at 1'"),
        (lambda path, years=4, *, seed=1: 0, "no longer 'years = 3'"),
        (lambda path, years=3, *, iters, seed=1: 0, "now 'needs iters'"),
    ],
)
def test_a_breaking_change_is_noticed(changed, complaint):
    before, after = ({"f": interface.call_of(function)} for function in (released, changed))
    assert f"f: {complaint}" in interface.breaks(before, after)


def test_a_compatible_change_is_no_break():
    after = interface.call_of(lambda path="here", years=3, seed=1, iters=5: 0)
    assert interface.breaks({"f": interface.call_of(released)}, {"f": after, "g": set()}) == []


@pytest.mark.parametrize("package", [name for name in interface.PACKAGES if "." not in name])
def test_types_are_shipped(package):
    assert (importlib.resources.files(package) / "py.typed").is_file()


@pytest.mark.parametrize(
    "statement",
    [
        "from mse.arithmetic.compiled import kernel",
        "from mse.arithmetic.per_recruit import yield_per_recruit",
        "from mse.arithmetic.sums import ordered_sum",
        "from mse.formats.tables import read_series",
        "from mse.plots.style import COLOURS, draw_bands, new_figure",
        "from mse.quantities.labels import aligned, labelled, plain",
    ],
)
def test_the_modules_that_the_first_release_showed_still_import(statement):
    names = {}
    exec(statement, names)
    assert set(statement.partition(" import ")[2].split(", ")) <= set(names)
