"""Saved descriptions name components as users write them."""

import json
import re

import pytest

import management_procedures
import mse
from mse.components.describe import describe
from mse.runs.frame import frame_of
from operating_models import read_steepness_study

PRIVATE = re.compile(r"\b(?:mse|operating_models|management_procedures|observation)\.[\w.]+:\w+")


@pytest.mark.parametrize("name", ["bigeye", "albacore", "tropical-tunas", "bigeye-robustness"])
def test_results_name_no_private_module(name):
    attrs = frame_of(mse.read_experiment(name)).attrs
    assert json.loads(attrs["experiment"])["type"] == "mse:Experiment"
    assert not set(PRIVATE.findall(str(attrs)))


def test_a_steepness_study_is_saved_under_public_names():
    study = describe(read_steepness_study("bluefin"))
    assert study["type"] == "operating_models:SteepnessStudy"
    assert study["biology"]["type"] == "operating_models:ReproductiveBiology"


def test_a_namesake_of_a_public_class_stays_apart():
    public = management_procedures.ConstantF
    namesake = type("ConstantF", (public,), {"__module__": public.__module__})
    assert describe(public(f=0.1))["type"] == "management_procedures:ConstantF"
    assert describe(namesake(f=0.1))["type"] == f"{public.__module__}:ConstantF"
    assert mse.Procedure(namesake(f=0.1)) != mse.Procedure(public(f=0.1))
