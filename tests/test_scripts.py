"""The scripts, the examples in the docs, and the installed package."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if re.search("```(python|console)", page.read_text())
]


def run(folder, *arguments, **variables):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_demo(tmp_path):
    out = run(tmp_path, ROOT / "scripts/demo.py")
    assert re.findall(r"values, by (\w+)", out) == ["caiht", "fpb", "lowrank", "lowrank"]
    assert out.count("psnr_standard") == 4
    assert len(list(tmp_path.glob("output/*.png"))) == 2


def test_the_experiments_in_quick_mode(tmp_path):
    out = run(tmp_path, ROOT / "scripts/experiments.py", "--quick")
    assert "| `subgradient` | 40 | taken as 100 % | 100 % | 100 % |" in out
    assert len(list(tmp_path.glob("output/*.png"))) == 7


def test_the_benchmark(data, tmp_path):
    out = run(tmp_path, ROOT / "scripts/benchmark.py", data, "quality", "--methods", "linear")
    assert "/ 30.41 |" in out  # zero filling, as published


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.filterwarnings("ignore:from about reading 250 on", "ignore:left out .* reading 291 ")
def test_the_examples_in_the_docs(command, page):
    """Blocks marked python or console run in order. One that starts `# name.py` is that file."""
    shutil.copytree(ROOT / "images", "images")
    names = {}
    for language, text in re.findall(r"```(python|console)\n(.*?)```", page.read_text(), re.S):
        if file := re.match(r"# (\w+\.py)\n", text):
            Path(file[1]).write_text(text)
        elif language == "python":
            exec(text, names)
        else:
            for line in re.findall(r"^\$ csimage (.*)", text.replace("\\\n", ""), re.M):
                status, _, err = command(line)
                assert status == 0, (line, err)


def test_the_site_builds_with_no_broken_link(tmp_path):
    run(ROOT, "-m", "mkdocs", "build", "--site-dir", tmp_path)
    assert "--bounds" in (tmp_path / "commands.html").read_text()
    assert "from_kspace" in (tmp_path / "api.html").read_text()
    assert "kriging" in (tmp_path / "search/search_index.json").read_text()


def test_the_wheel_works_outside_the_checkout(tmp_path):
    run(ROOT, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    script = """
import csimage, numpy
print(csimage.__file__)
back = lambda y: y.operator.adjoint(y.values)
assert not csimage.compare(numpy.eye(32), back, 0.5, output="out").failed
"""
    assert str(tmp_path) in run(tmp_path, "-c", script, PYTHONPATH=str(tmp_path / "site"))
    assert "function showValues" in (tmp_path / "out/report.html").read_text()
