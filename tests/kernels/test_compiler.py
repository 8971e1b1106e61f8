"""Compiled code that is kept on disk, and code for other processors."""

import os
import re
import shutil
import subprocess
import sys
from collections import Counter

import numba
import numpy as np
import pytest

from csimage.kernels import compiler, lanes


def test_a_change_to_a_called_kernel_is_noticed(tmp_path):
    shutil.copy(compiler.__file__, tmp_path)
    head = "from compiler import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"
    (tmp_path / "outer.py").write_text(head.format("from inner import inner", "outer", "inner()"))
    script = "from outer import outer; print(outer(), len(outer.stats.cache_hits))"
    printed = []
    for value in (1, 1, 22):
        (tmp_path / "inner.py").write_text(head.format("", "inner", value))
        line = [sys.executable, "-c", script]
        printed.append(subprocess.check_output(line, cwd=tmp_path, text=True).split())
    assert printed == [["1", "0"], ["1", "1"], ["22", "0"]]


def test_a_first_run_compiles_no_kernel_twice(root, tmp_path):
    """An int where a float is usual, or a constant argument, would add to the user's wait."""
    script = """
import numpy, csimage
from numba.core import event
picture = numpy.random.RandomState(0).rand(40, 40, 3)
with event.install_recorder("numba:compile") as recorder:
    csimage.reconstruct(csimage.sample(picture[..., 0], 0.25), "caiht")
    csimage.reconstruct(csimage.sample(picture, 0.25), "fpb")
for _, each in recorder.buffer:
    if each.is_start and (function := each.data["dispatcher"].py_func).__module__[:7] == "csimage":
        print(function.__name__)
"""
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    out = subprocess.check_output(
        [sys.executable, "-c", script], cwd=root, env=variables, text=True
    )
    counts = Counter(out.split())
    del counts["_fetch"]  # it reads planes and their weights, which have another dimension
    assert counts["move_towards"] and set(counts.values()) == {1}, counts


def test_the_kernels_use_only_numbas_public_modules(root):
    """A release of Numba may rename anything else, and every method would then fail to import."""
    sources = "".join(file.read_text("utf-8") for file in root.glob("csimage/kernels/*.py"))
    used = set(re.findall(r"\bnumba(?:\.| import )(\w+)", sources))
    assert used == {"config", "extending", "njit", "types"}


@pytest.mark.parametrize(
    "array", [np.zeros(64), np.zeros((64, 2), np.float32)[:, 0]], ids=["double", "strided"]
)
def test_an_instruction_refuses_an_array_that_it_would_misread(array):
    with pytest.raises(numba.TypingError):
        numba.njit(lambda values: lanes.clear(values, 0, 1))(array)


@pytest.mark.parametrize(
    "settings",
    [{}, {"ENABLE_AVX": 0}, {"CPU_FEATURES": "+avx2,+fma"}, {"CPU_FEATURES": ""}],
    ids=str,
)
def test_the_features_are_those_that_numba_compiles_for(root, settings):
    script = """
import numba
from csimage.kernels.compiler import target_features
function = numba.njit(lambda: 0)
print(function.targetctx.codegen().magic_tuple()[2])
print(",".join(target_features()))
"""
    variables = os.environ | {f"NUMBA_{name}": str(value) for name, value in settings.items()}
    out = subprocess.check_output(
        [sys.executable, "-c", script], cwd=root, env=variables, text=True
    )
    numbas, ours = (set(re.findall(r"\+[^,]+", line)) for line in out.splitlines())
    assert ours == numbas


def test_the_kernels_are_right_at_the_other_width(root, tmp_path):
    """Lanes are as wide as this processor suits, so the other width would go untested."""
    script = """
import sys, pytest
from csimage.kernels import compiler
has_wide = "+avx512f" in compiler.target_features()
compiler.target_features = lambda: [] if has_wide else ["+avx512f"]
from csimage.kernels.lanes import WIDTH
assert WIDTH == (8 if has_wide else 16)
sys.exit(pytest.main(["-q", "-p", "no:cacheprovider", "-k", "not last_step", *sys.argv[1:]]))
"""
    files = "tests/transforms/test_patches.py", "tests/operators/test_rough_rows.py"
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script, *files],
        cwd=root,
        env=variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
