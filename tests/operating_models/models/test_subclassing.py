"""A subclass's change to a model takes effect or is refused."""

import dataclasses
import functools

import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mse
from management_procedures import ConstantEffort
from mse.runs.fingerprint import examine
from mse.runs.sources import Files
from mse.testing import ConformanceError, check_component
from observation import PerfectKnowledge
from operating_models import AgeStructured, AssessedStock, MixedFishery, Target
from tests.support.models import small_model


def as_a(kind, model=None):
    model = model or small_model()
    return kind(**{name: model.parameters[name] for name in model.model_fields_set})


def ssb_of(model, effort=1.0, **options):
    results = mse.Experiment(
        operating_models={"om": model},
        observation=PerfectKnowledge(),
        procedures={"mp": mse.Procedure(ConstantEffort(effort=effort))},
        years=4,
        iters=2,
    ).run(**options)
    return results["ssb"].values


def assessed():
    return AssessedStock(stock=small_model().hindcast(), recruitment=small_model().recruitment)


class Replaced(AgeStructured):
    def advance(self, advice, step):
        return AgeStructured.advance(self.replace(m=3 * self.m), advice, step)


class CopiedLater(AgeStructured):
    def advance(self, advice, step):
        model = self.model_copy(update={"m": 0.9}) if step.year > 2012 else self
        return super(CopiedLater, model).advance(advice, step)


class Rebuilt(AgeStructured):
    def advance(self, advice, step):
        return small_model(m=0.9).advance(advice, step)


class Assigned(AgeStructured):
    def advance(self, advice, step):
        self.m = 0.9
        return super().advance(advice, step)


class Forced(AgeStructured):
    def advance(self, advice, step):
        object.__setattr__(self, "m", 0.9)
        return super().advance(advice, step)


class NewTruth(AgeStructured):
    def advance(self, advice, step):
        truth = super().advance(advice, step)
        return dataclasses.replace(truth, stock=truth.stock.assign(m=3 * truth.stock["m"]))


class TruthInPlace(AgeStructured):
    def advance(self, advice, step):
        truth = super().advance(advice, step)
        truth.stock["stock_n"] *= 0.5
        return truth


class NewDetail(AgeStructured):
    def advance(self, advice, step):
        truth = super().advance(advice, step)
        return dataclasses.replace(truth, detail={**truth.detail, "m": 3 * truth.detail["m"]})


class NewHistory(AgeStructured):
    def history(self, step):
        truth = super().history(step)
        return dataclasses.replace(truth, stock=truth.stock.assign(m=3 * truth.stock["m"]))


class Mixin:
    def advance(self, advice, step):
        return AgeStructured.advance(self.replace(m=0.9), advice, step)


class Mixed(Mixin, AgeStructured):
    pass


IGNORED = [
    *(Replaced, CopiedLater, Rebuilt, Assigned, Forced, Mixed),
    *(NewTruth, TruthInPlace, NewDetail, NewHistory),
]


@pytest.mark.parametrize("kind", IGNORED)
def test_a_change_that_would_be_ignored_is_refused(kind):
    with pytest.raises(mse.InputError, match="DensityDependence"):
        ssb_of(as_a(kind))
    with pytest.raises(ConformanceError, match="DensityDependence"):
        check_component(as_a(kind))


@pytest.mark.parametrize("wrap", [property, functools.cached_property, lambda method: method])
def test_a_parameter_cannot_be_a_property_or_method(wrap):
    with pytest.raises(mse.InputError, match=r"parameter m as a property.*DensityDependence"):
        type("Tripled", (AgeStructured,), {"m": wrap(lambda self: 0.9), "__module__": __name__})


def test_a_model_that_holds_another_is_warned_and_fails_the_check():
    class Holder(mse.OperatingModel):
        inner: AgeStructured

        def history(self, step):
            return self.inner.history(step)

        def advance(self, advice, step):
            return self.inner.replace(m=0.9).advance(advice, step)

    with pytest.warns(mse.InputWarning, match="DensityDependence"):
        ssb_of(Holder(inner=small_model()))
    with pytest.raises(ConformanceError, match="DensityDependence"):
        check_component(Holder(inner=small_model()))


class Halved(AgeStructured):
    share: float = 0.5

    def advance(self, advice, step):
        step.record("share", self.share)
        model = self.replace(max_f=3.0, share=1.0)
        truth = AgeStructured.advance(model, advice.with_value(advice.value * self.share), step)
        return dataclasses.replace(truth, stock=truth.stock.assign(value=2 * truth.stock["catch"]))


class TripledThroughout(AgeStructured):
    def history(self, step):
        m = 3 * self.hindcast()["m"].max().item()
        return AgeStructured.history(self.replace(m=round(m, 9)), step)

    def advance(self, advice, step):
        return super().advance(advice, step)


def test_changes_that_take_effect_go_on_working():
    assert_allclose(ssb_of(as_a(Halved), workers=2), ssb_of(small_model(), 0.5))
    assert_allclose(ssb_of(as_a(TripledThroughout)), ssb_of(small_model(m=0.9)))
    check_component(as_a(Halved))
    check_component(as_a(TripledThroughout))


def test_an_own_history_counts_outside_the_loop_and_an_own_advance_is_warned_of():
    model, right = as_a(TripledThroughout), small_model(m=0.9)
    xr.testing.assert_equal(model.hindcast(), right.hindcast())
    xr.testing.assert_equal(model.reference_points(), right.reference_points())
    with pytest.warns(mse.InputWarning, match="project does not call the advance of Halved"):
        as_a(Halved).project(Target(of="effort", value=1), years=1)


def test_a_mixed_fishery_refuses_what_it_would_ignore():
    class Tripled(MixedFishery):
        def advance(self, advice, step):
            return MixedFishery.advance(self.replace({"species.a.m": 0.9}), advice, step)

    with pytest.raises(mse.InputError, match=r"species\.a\.m differs.*DensityDependence"):
        ssb_of(Tripled(species={"a": small_model(), "b": small_model()}))
    with pytest.raises(mse.InputError, match=r"species\.b has an advance of its own"):
        ssb_of(MixedFishery(species={"a": small_model(), "b": as_a(Halved)}))


def test_a_copy_of_an_assessed_stock_has_its_new_stock():
    model = assessed()
    copy = model.model_copy(update={"stock": model.stock.assign(m=3 * model.stock["m"])})
    assert_allclose(copy.hindcast()["m"], 0.9)
    with pytest.raises(mse.InputError, match=r"no parameter m.*DensityDependence"):
        model.model_copy(update={"m": 0.9})


def test_resuming_sees_the_code_of_an_override():
    def fingerprint(share):
        class Own(AgeStructured):
            def advance(self, advice, step):
                return super().advance(advice.with_value(advice.value * share), step)

        found = examine(as_a(Own), Files())
        assert not found.unseen
        return found.digest

    assert fingerprint(0.5) == fingerprint(0.5) != fingerprint(0.6)
