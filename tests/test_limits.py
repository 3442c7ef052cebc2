"""Every size and count has an upper limit, so that a slip is refused before it takes the memory."""

import types
import typing

import pytest

import mse
from mse.components.parameters import Range
from mse.components.registry import registered_types
from operating_models import Target, by_period
from tests.support.models import small_model

COMPONENTS = {
    name: factory for name, factory in registered_types().items() if isinstance(factory, type)
}


def lacks_a_limit(annotation, constraints=()):
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        own = [item for given in parts[1:] for item in getattr(given, "metadata", [given])]
        return lacks_a_limit(parts[0], [*own, *constraints])
    if annotation is int:
        ends = (getattr(item, name, None) for item in constraints for name in ("le", "lt"))
        return all(end is None for end in ends)
    if origin is typing.Literal or Range.__metadata__[0] in constraints:
        return False
    shared = constraints if origin in (typing.Union, types.UnionType) else ()
    return any(lacks_a_limit(part, shared) for part in parts)


def test_every_whole_number_of_every_component_has_a_limit():
    assert lacks_a_limit(dict[str, int | None])
    assert not [
        f"{name}.{parameter}"
        for name, kind in COMPONENTS.items()
        for parameter, field in kind.model_fields.items()
        if lacks_a_limit(field.annotation, field.metadata)
    ]


@pytest.mark.parametrize(
    "call",
    [
        lambda: small_model(years=(1, 10**9)),
        lambda: small_model(ages=(1, 5000), stock_wt=1.0, mat=1.0),
        lambda: small_model(season_lengths=[0.001] * 1000),
        lambda: small_model().hindcast(iters=10**9),
        lambda: small_model(years=(1, 9000)).hindcast(iters=10**6),
        lambda: small_model().project(Target(of="fbar", value=0.1), years=10**9),
        lambda: by_period({1: 0.1, 10**9: 0.2}),
        lambda: mse.quantity(1, age=range(1000), year=range(1000), iter=range(10**4)),
        lambda: mse.index(mse.quantity(1, year=[1, 10**9])),
        lambda: mse.quantity(1, year=[1]).fl.window(1, 10**9),
        lambda: mse.quantity(1, year=range(1000)).fl.propagate(10**7),
    ],
)
def test_a_huge_size_is_refused(call):
    with pytest.raises(mse.InputError, match=r"most|past 9999|from \d+ to"):
        call()
