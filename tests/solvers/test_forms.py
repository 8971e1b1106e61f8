"""The commands and the reports say whether `caiht` ran a hard threshold."""

import json

import numpy as np
import pytest

import csimage
from csimage.comparison.report.provenance import provenance
from papers.problems import piecewise_constant

RELAXED, BOTH = "relaxed phase only, with no hard threshold", "relaxed phase, then hard"
SHAPES = piecewise_constant(0, 32, 3)


@pytest.mark.parametrize(
    ("is_photograph", "flags", "form"),
    [
        (True, "--method caiht", RELAXED),
        (False, "--method caiht", BOTH),
        (True, "--method aiht --iterations 2", RELAXED),
        (True, "--cosparsity auto --iterations 5", RELAXED),
        (False, "--cosparsity auto", BOTH),
        (True, "--variant published --iterations 2", "as published"),
    ],
)
def test_the_summary_names_the_form(command, grey, is_photograph, flags, form):
    csimage.sample(grey[:32, :32] if is_photograph else SHAPES, 0.5).save("y.npz")
    assert form in json.loads(command(f"reconstruct y.npz -o x.npy --json {flags}")[1])["form"]
    assert form in command(f"reconstruct y.npz -o x.npy {flags}")[1]
    assert form in command(f"reconstruct y.npz -o folder/ {flags}")[1]
    assert form in command("methods caiht")[1]
    # Only a hard threshold makes neighbouring pixels equal.
    has_flat_regions = np.mean(np.abs(np.diff(np.load("x.npy"))) < 1e-6) > 0.2
    assert has_flat_regions == (form != RELAXED)


def test_other_methods_and_constant_images_have_no_form(command):
    csimage.sample(SHAPES, 0.5).save("y.npz")
    assert json.loads(command("reconstruct y.npz -o x.npy --method tv --json")[1])["form"] is None
    csimage.sample(np.zeros((32, 32)), 0.5).save("flat.npz")
    assert "relaxed" not in command("reconstruct flat.npz -o x.npy --cosparsity auto")[1]
    assert "form" not in command("methods tv")[1]


def test_the_provenance_names_the_form_of_each_run(grey):
    images = {"photograph": grey[:32, :32], "shapes": SHAPES}
    methods = ["caiht:iterations=5", "A=caiht:cosparsity=auto:iterations=20", "tv"]
    comparison = csimage.compare(images, methods, 0.5, workers=1)
    text = " ".join(provenance(comparison._record))
    assert f"Form of caiht:iterations=5: {RELAXED}." in text and "Form of tv" not in text
    assert f"Form of A in 1 of 2 runs, on photograph: {RELAXED}." in text
    assert f"Form of A in 1 of 2 runs, on shapes: {BOTH}" in text
