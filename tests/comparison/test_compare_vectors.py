"""`compare_vectors`: its problems, its figures, resuming, and its report."""

import csv
import json
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

import csimage
from csimage import InputError, InputWarning
from csimage.comparison.report.printing import print_style
from csimage.comparison.report.text import table_csv
from csimage.comparison.report.vector_content import VectorContent, transition
from csimage.comparison.report.vector_figures import drawings

SIZES = {"measurements": 10, "length": 20, "sparsities": 2, "trials": 4, "workers": 1}


def least_norm(A, y):
    return np.linalg.lstsq(A, y)[0]


def run(methods=least_norm, **more):
    return csimage.compare_vectors(methods, **(SIZES | more))


def problems(**more):
    """The matrices, values and true vectors that a solver meets."""
    given, truths = [], []

    def spy(A, y):
        given.append((A, y))
        return A.T @ y

    def truth(x, _):
        truths.append((*given[-1], x))
        return 0

    run(spy, metrics={"truth": truth}, **more)
    return truths


def test_successes_are_those_of_a_linear_program():
    def program(A, y):
        parts = linprog(np.ones(40), A_eq=np.hstack([A, -A]), b_eq=y).x
        return parts[:20] - parts[20:]

    rows = run(["bp", program], sparsities=[9, 1, 4], trials=8).rows
    assert [row["sparsity"] for row in rows] == [1, 4, 9] * 2
    ours, theirs = ([row["success"] for row in some] for some in (rows[:3], rows[3:]))
    assert ours == theirs and ours[0] == 1 > ours[1] > ours[2]


def test_the_problems_are_as_described_and_depend_on_the_seed_alone():
    drawn = problems(measurements=200, group_size=5, noise=0.1)
    for A, y, x in drawn:
        assert np.allclose(np.linalg.norm(A, axis=0), 1)
        assert sorted(np.count_nonzero(x.reshape(4, 5), axis=1)) == [0, 0, 5, 5]
        assert np.std(y - A @ x) == pytest.approx(0.1, rel=0.2)
    first, again, other = ([y[0] for _, y, _ in problems(seed=seed)] for seed in (0, 0, 1))
    assert first == again and len({*first, *other}) == 8


def test_the_means_and_the_trials_that_fail():
    def problem(seed, *_):
        return csr_array(np.eye(10, 20)), (seed + 1.0) * np.eye(20)[0]

    def solver(A, y):
        factor = {1: 1, 2: 1.0001, 3: 1.1, 4: np.nan}[y[0]]
        return (factor * A.T @ y)[:, None]

    comparison = run(solver, problem=problem, metrics={"first": lambda x, estimate: x[0]})
    (row,) = comparison.failed
    assert (row["success"], row["failures"], row["first"]) == (0.5, 1, 2)
    assert row["snr"] == pytest.approx((320 + 80 + 20) / 3)
    assert "in 1 of 4 trials" in str(comparison) and "NaN" in row["reason"]
    assert run(solver, problem=problem, threshold=0.2).rows[0]["success"] == 0.75


def test_the_error_is_relative_to_x_and_not_to_y():
    x = 3 * np.eye(20)[0] + 4 * np.eye(20)[1]
    (row,) = run(lambda A, y: x + np.eye(20)[2], problem=lambda *_: (7 * np.eye(10, 20), x)).rows
    assert row["relative_error"] == pytest.approx(1 / 5)


def test_what_a_method_is_told_is_said():
    told = {}

    def plain(A, y, sparsity, noise=None):
        told["plain"] = sparsity, noise
        return A.T @ y

    def grouped(A, y, *, sparsity, group_size, noise):
        told["grouped"] = sparsity, group_size, noise
        return A.T @ y

    methods = {"P": plain, "G": (grouped, {"noise": 7}), "I": "iht:iterations=2"}
    methods["F"] = "fpb:variant=published:steps=2"
    comparison = run(methods, sparsities=3, group_size=4, noise=0.1, trials=1)
    assert told == {"plain": (12, 0.1), "grouped": (3, 4, 7)} and not comparison.failed
    said = "sparsity is given to P, G, I. The group size is given to G, F. The noise level is "
    assert f"{said}given to P, I." in str(comparison) and "Raise threshold" in str(comparison)


def test_a_solver_that_changes_its_input_harms_nothing():
    def vandal(A, y):
        x = least_norm(A, y)
        A[:], y[:] = 0, 0
        return x

    shared = np.eye(10, 20), np.eye(20)[0]
    rows = run([vandal, least_norm], problem=lambda *_: shared).rows
    assert [row["success"] for row in rows] == [1, 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": "tv"}, "no vector method 'tv'"),
        ({"methods": "bp:steps=3"}, "no option 'steps'"),
        ({"methods": None}, "no methods"),
        ({"methods": lambda A, y, k: 0}, "missing a required argument: 'k'.* named sparsity"),
        ({"sparsities": [2, 21]}, "21 is above the 20 entries"),
        ({"sparsities": [0.5]}, "whole number"),
        ({"group_size": 3}, "must divide"),
        ({"length": 10**9}, "past the limit"),
        ({"problem": lambda *_: (np.eye(20, 10), np.ones(20))}, "A of 10 x 20"),
        ({"metrics": {"snr": min}}, "another name"),
    ],
)
def test_mistakes_are_refused_before_any_work(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(**arguments, output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.usefixtures("no_figures")
def test_it_continues_and_keeps_what_a_new_report_lacks(tmp_path):
    def batches(**more):
        done = []
        rows = run(**({"trials": 50} | more), output=tmp_path, callback=done.append).rows
        return len(done), rows[0]["snr"]

    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(trials=50, output=tmp_path, callback=stop)
    with ThreadPoolExecutor(1) as pool:
        snr = run(trials=50, executor=pool).rows[0]["snr"]
    assert [batches(), batches(fresh=True), batches(sparsities=[2, 3])] == [
        (count, snr) for count in (1, 2, 2)
    ]
    assert not (tmp_path / "earlier").exists()
    before = (tmp_path / "results.json").read_bytes()
    (tmp_path / "table.tex").write_text("mine")
    with pytest.warns(InputWarning) as caught:
        assert batches(seed=1)[0] == 2
    assert "will lack 2 rows" in str(caught[0].message) and "table.tex" in str(caught[1].message)
    assert {file.read_bytes() for file in tmp_path.glob("earlier/*")} == {before, b"mine"}
    with pytest.raises(InputError, match="holds a comparison of vectors"):
        csimage.compare(np.tri(8), "linear", 0.5, output=tmp_path)


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("less", [{"trials": 3}, {"metrics": None}])
def test_a_report_with_more_trials_or_metrics_is_kept(less, tmp_path):
    more = {"trials": 4, "metrics": {"picture": lambda x, estimate: 1}, "output": tmp_path}
    run(**more | less)
    run(**more)
    assert not (tmp_path / "earlier").exists()
    with pytest.warns(InputWarning, match="will lack 1 row"):
        run(**more | less)
    (kept,) = tmp_path.glob("earlier/*")
    (row,) = json.loads(kept.read_text())["results"]
    assert (row["trials"], row["picture"]) == (4, 1)


def test_a_folder_of_pictures_is_refused(root, tmp_path):
    shutil.copy(root / "tests/stored/v1-results.json", tmp_path / "results.json")
    with pytest.raises(InputError, match="holds a comparison of pictures"):
        run(output=tmp_path)


@pytest.mark.usefixtures("no_figures")
def test_the_command_survives_a_solver_that_crashes(command):
    Path("dying.py").write_text("import os\ndef solver(A, y): os._exit(1)")
    status, out, err = command(
        "compare-vectors --methods bp,X=dying:solver --measurements 10 --length 20 "
        "--sparsities 1 --trials 2 --workers 2 -o out --json"
    )
    good, bad = json.loads(out)["results"]
    assert (status, good["success"], bad["failures"], bad["snr"]) == (1, 1, 2, None)
    assert "died" in bad["reason"] and "1 of 2 rows" in err
    with Path("out/results.csv").open() as file:
        assert [row["success"] for row in csv.DictReader(file)] == ["1.0", "0.0"]


@pytest.mark.parametrize(
    ("successes", "text"),
    [
        ([100, 80, 20], "25.0"),
        ([60, 0, 90], "11.7"),
        ([40, 0, 0], "below 10"),
        ([99, 70, 50], "30 or more"),
    ],
)
def test_the_transition_is_the_first_fall_below_a_half(successes, text):
    assert transition(dict(zip((10, 20, 30), successes, strict=True))).text == text


def up_to_half(A, y, sparsity):
    """With `identity`, it succeeds where the sparsity is at most half the measurements."""
    return A.T @ y * (2 * sparsity <= len(y))


def identity(seed, measurements, length, sparsity):
    return np.eye(measurements, length), np.eye(length)[0]


def test_a_grids_table_names_its_panels_in_csv():
    sizes = {"measurements": [4, 8], "sparsities": [1, 3], "trials": 1}
    table = VectorContent(run(up_to_half, problem=identity, **sizes)._record).tables[1]
    assert table_csv(table).splitlines()[1:] == [
        "success_percent at m = 4,up_to_half,100.0,0.0",
        "success_percent at m = 8,up_to_half,100.0,100.0",
    ]


def test_a_failure_wins_no_mark_for_the_others_and_is_not_shown_as_zero():
    methods = {"half": up_to_half, "broken": lambda A, y: None}
    sizes = {"measurements": [4, 8], "sparsities": [1, 5], "trials": 1}
    content = VectorContent(run(methods, problem=identity, **sizes)._record)
    assert content.tables[1].panels[0].rows[0][1][1][0][:2] == ("0", 0)  # its text and rank
    with print_style():
        diagram = next(each for each in drawings(content, None) if each.name == "phase_broken")
    assert diagram.points[0][0].text.endswith("every trial failed")
    assert diagram.rows[1] == (4, 1, None)


def test_the_provenance_describes_only_methods_whose_label_does_not():
    content = VectorContent(run({"numpy.linalg:solve": "numpy.linalg:solve", "A": "bp"})._record)
    assert [line.split()[0] for line in content.provenance[2:]] == ["A"]


def test_the_figures_of_a_grid_and_of_one_sparsity():
    def figures(**sizes):
        record = run(up_to_half, problem=identity, trials=1, **sizes)._record
        with print_style():
            return {each.name: each for each in drawings(VectorContent(record), None)}

    drawn = figures(measurements=[4, 8], sparsities=[1, 3, 5])
    cells = drawn["phase_up_to_half"].figure.axes[0].collections[0].get_array()
    assert cells.tolist() == [[100, 100], [0, 100], [0, 0]]
    assert [(p.x, p.y) for p in drawn["transition"].points[0]] == [(0.2, 0.5), (0.4, 0.5)]
    assert [(p.x, p.y) for p in drawn["success_m8"].points[0]] == [(1, 100), (3, 100), (5, 0)]
    drawn = figures(measurements=[4, 8], sparsities=3)
    assert list(drawn) == ["success_k3", "snr_k3", "seconds_k3"]
    assert [(p.x, p.y) for p in drawn["success_k3"].points[0]] == [(4, 0), (8, 100)]


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdflatex and pdftotext")
def test_the_report_compiles_and_shows_plain_numbers(tmp_path):
    methods = {"a_b & <c>": up_to_half, "all": least_norm, "none": lambda A, y: None}
    comparison = run(methods, problem=identity, sparsities=[2, 8], output=tmp_path)
    subprocess.run(["pdflatex", "-halt-on-error", "report"], cwd=tmp_path, check=True)
    text = subprocess.check_output(["pdftotext", "report.pdf", "-"], cwd=tmp_path, text=True)
    assert "mean time (s)" in text and "$" not in text and "U+" not in text
    assert "| all | **8 or more** |" in (tmp_path / "report.md").read_text()
    for page in ((tmp_path / "report.html").read_text(), comparison._repr_html_()):
        assert "a_b &amp; &lt;c&gt;" in page and "<c>" not in page and page.count("<img") == 3


def test_a_metric_that_raises_is_the_only_thing_missing():
    metrics = {"broken": lambda x, estimate: 1 / 0, "success_percent": lambda x, estimate: 7}
    with pytest.warns(InputWarning, match="the metric broken failed: ZeroDivisionError"):
        comparison = run(measurements=20, metrics=metrics)
    (row,) = comparison.rows
    assert (row["success"], row["broken"], row["success_percent"]) == (1, None, 7)
    assert not comparison.failed and "lacks a metric" in str(comparison)
    values = re.findall(r"^  least_norm +(\S+)$", str(comparison), re.M)
    assert (values[0], *values[-2:]) == ("100", "failed", "7")


@pytest.mark.usefixtures("no_figures")
def test_a_phase_diagram_is_ticked_at_the_sizes_that_were_run(tmp_path):
    run(measurements=[7, 13], sparsities=[1, 4, 9], trials=1, output=tmp_path)
    content = VectorContent(json.loads((tmp_path / "results.json").read_text()))
    with print_style():
        diagram = next(each for each in drawings(content, tmp_path) if "phase" in each.name)
    axes = diagram.figure.axes[0]
    assert (list(axes.get_xticks()), list(axes.get_yticks())) == ([7, 13], [1, 4, 9])
