import csv
import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

import csimage
from csimage.comparison import store
from csimage.comparison.pictures import picture_sources
from csimage.comparison.report.summary import summarise

MINE = """
import os

def back(measured, gain=1):
    return gain * measured.operator.adjoint(measured.values)

def crash(measured):
    os._exit(3)
"""


def back(measured):
    return measured.operator.adjoint(measured.values)


def figures(comparison):
    return [(row["image"], row["method"], row["psnr_cosparse"]) for row in comparison.rows]


@pytest.fixture
def pictures(grey, colour):
    return {"grey": grey, "colour": colour}


def test_rows_are_what_sample_reconstruct_and_score_give(grey):
    seen = []
    methods = ["tv:iterations=5", lambda measured: seen.append(measured) or back(measured)]
    axes = {"operator": ["gaussian", "fourier"], "noise": [0, 0.1], "seed": [0, 3]}
    rows = csimage.compare(grey, methods, [0.1, 0.3], workers=1, **axes).rows
    assert len(rows) == 32 and {row["status"] for row in rows} == {"ok"}
    measured = csimage.sample(grey, 0.3, operator="fourier", noise=0.1, seed=3)
    score = csimage.score(grey, csimage.reconstruct(measured, "tv", iterations=5).image.clip(0, 1))
    assert (rows[-2]["psnr_cosparse"], rows[-2]["iterations"]) == (score.psnr_cosparse, 5)
    assert rows[-2]["rate"] == measured.rate and np.array_equal(seen[-1].values, measured.values)


def test_the_default_pictures_need_no_download(monkeypatch):
    monkeypatch.setattr("socket.socket.connect", None)
    assert {read().image.ndim for read in picture_sources(None, grey=False).values()} == {2, 3}


def test_no_mean_covers_other_pictures_than_its_neighbours(pictures):
    def fussy(measured):
        assert len(measured.shape) == 2, "grey only"
        return back(measured)

    pictures["flat"] = np.zeros((20, 20))
    methods = {"linear": "linear", "fussy": fussy, "never": lambda measured: None}
    comparison = csimage.compare(pictures, methods, 0.3, workers=1)
    (group,) = summarise(comparison._record)
    assert group.pictures == ["grey"] and not group.means["never"]
    assert group.means["linear"]["psnr_cosparse"].mean == comparison.rows[0]["psnr_cosparse"]
    for words in (
        "colour (fussy failed)",
        "flat (infinite PSNR)",
        "grey only",
        "must return an image",
    ):
        assert words in str(comparison)


@pytest.mark.filterwarnings("ignore:the new report will lack")
@pytest.mark.usefixtures("no_figures")
def test_a_run_continues_and_reuses_nothing_that_changed(pictures, tmp_path, monkeypatch):
    def runs(methods=("linear", "tv:iterations=3"), stop=None, **more):
        done = []

        def count(progress):
            done.append(progress.done)
            if progress.done == stop:
                raise KeyboardInterrupt

        csimage.compare(pictures, methods, 0.3, output=tmp_path, workers=1, callback=count, **more)
        return len(done)

    with pytest.raises(KeyboardInterrupt):
        runs(stop=3)
    assert (runs(), runs(), runs(fresh=True)) == (1, 0, 4)
    assert (runs(["linear", "tv:iterations=4"]), runs(seed=1), runs(block=16)) == (2, 4, 4)
    pictures["grey"] = pictures["grey"].T
    assert runs() == 2
    for path in tmp_path.glob("runs/*"):
        path.write_text("{")
    assert runs() == 4
    monkeypatch.setattr(store, "versions", lambda: {"csimage": "99"})
    assert runs() == 4
    scaled = [lambda measured, gain=gain: gain * back(measured) for gain in (1, 1, 2)]
    assert [runs([function]) for function in scaled] == [2, 0, 2]
    network = [(lambda measured, weights: back(measured), {"weights": tmp_path / "net.pt"})]
    for weights in ("first", "retrained"):
        (tmp_path / "net.pt").write_text(weights)
        assert (runs(network), runs(network)) == (2, 0)


def test_the_command_with_awkward_names_files_and_methods(command, grey):
    names = ["=1+1.png", "a/x.png", "b/x.png", "<b>&_50%|.png"]
    for index, name in enumerate(names):
        Path(name).parent.mkdir(exist_ok=True)
        csimage.write_image(name, grey[index : 32 + index, :32])
    Path("cut.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    Path("my_methods.py").write_text(MINE)
    methods = "my_methods:back:gain=2,my_methods:crash"
    status, out, err = command(
        f"compare -o out --rates 0.5 --workers 2 --methods {methods}", *names, "cut.png"
    )
    assert status == 1 and "5 of 9 runs failed" in err and "process died" in out

    record = json.loads(Path("out/results.json").read_text(), parse_constant=pytest.fail)
    assert [image["name"] for image in record["images"]] == names
    assert record["methods"][0]["options"] == {"gain": 2} and record["settings"]["seeds"] == [0]
    with Path("out/results.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert rows[0]["image"] == "'=1+1.png" and float(rows[0]["psnr_cosparse"]) < 0
    assert (rows[-1]["status"], "cut.png" in rows[-1]["reason"]) == ("failed", True)
    assert len({csimage.read_image(f"out/{row['picture']}").tobytes() for row in rows[:8:2]}) == 4
    assert r"my\_methods:back:gain=2 & \textbf{$-$" in Path("out/table.tex").read_text()
    assert "<b>&_" not in Path("out/report.html").read_text()


def test_names_stay_text_in_markdown_and_latex(grey, tmp_path):
    csimage.compare(grey, {"a|b*<i>$%&#_": back}, 0.3, output=tmp_path)
    assert r"| a\|b\*\<i\>\$%\&\#\_ |" in (tmp_path / "report.md").read_text()
    expected = r"a\textbar{}b{*}\textless{}i\textgreater{}\$\%\&\#\_ &"
    assert expected in (tmp_path / "table.tex").read_text()


def test_a_killed_command_continues(command, grey):
    csimage.write_image("x.png", grey)
    Path("slow.py").write_text(
        "import time\ndef f(y):\n    time.sleep(0.3)\n    return y.operator.adjoint(y.values)"
    )
    line = "compare x.png -o out --methods slow:f --rates 0.3 --seed 0,1,2,3,4,5,6,7 --workers 2"
    with subprocess.Popen(
        [sys.executable, "-m", "csimage", *line.split()], stderr=subprocess.DEVNULL
    ) as process:
        while process.poll() is None and not list(Path().glob("out/runs/*.json")):
            time.sleep(0.02)
        process.kill()
    saved = {path: path.stat().st_mtime_ns for path in Path().glob("out/runs/*.json")}
    assert 0 < len(saved) < 8
    assert command(line)[0] == 0 and len(list(Path().glob("out/runs/*.json"))) == 8
    assert all(path.stat().st_mtime_ns == moment for path, moment in saved.items())


def test_an_interruption_ends_the_workers_that_are_busy(grey, tmp_path, monkeypatch):
    (tmp_path / "unruly.py").write_text(
        "import os, time\n"
        "def stuck(y, file):\n    open(file, 'w').write(str(os.getpid()))\n    time.sleep(30)\n"
        "def wait(y, file):\n    while not os.path.getsize(file): time.sleep(0.05)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    file, stopped = tmp_path / "pid", []
    file.touch()

    def stop(_):
        stopped.append(time.monotonic())
        raise KeyboardInterrupt

    methods = [(f"unruly:{name}", {"file": str(file)}) for name in ("stuck", "wait")]
    with pytest.raises(KeyboardInterrupt):
        csimage.compare(grey, methods, 0.3, workers=2, callback=stop)
    assert time.monotonic() - stopped[0] < 15 and not psutil.pid_exists(int(file.read_text()))


def test_any_executor_gives_the_same_figures(pictures):
    with ThreadPoolExecutor(2) as pool:
        shared = csimage.compare(pictures, ["tv", back], 0.3, executor=pool)
    assert figures(shared) == figures(csimage.compare(pictures, ["tv", back], 0.3, workers=1))


@pytest.mark.filterwarnings("ignore")  # Dask warns as it sees fit when a worker dies
def test_a_dask_cluster_also_when_a_worker_is_killed(command, pictures):
    distributed = pytest.importorskip("distributed")
    arguments = pictures, ["tv", "linear"], [0.1, 0.2, 0.3, 0.4]
    expected = figures(csimage.compare(*arguments, workers=1))
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim = min(client.run(os.getpid).values())

        def kill(progress):
            if progress.done == 2:
                os.kill(victim, signal.SIGKILL)

        executor = client.get_executor(pure=False)
        assert figures(csimage.compare(*arguments, executor=executor, callback=kill)) == expected
        assert victim not in client.run(os.getpid, on_error="ignore").values()

        # The workers cannot import this module: it is not on their path.
        Path("only_here.py").write_text(MINE)
        csimage.write_image("x.png", np.tile(pictures["grey"], (2, 2)))
        where = f"--scheduler {cluster.scheduler_address}"
        assert command(f"compare x.png -o out --methods only_here:back {where}")[0] == 0
        command("sample x.png -o y.npz")
        for name, flag in (("there", where), ("here", "")):
            assert command(f"reconstruct y.npz -o {name}.npy --method tv --tile 96 {flag}")[0] == 0
        assert np.array_equal(np.load("here.npy"), np.load("there.npy"))


def _in_a_test_cluster(**settings):
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        n_workers=1, host="127.0.0.1", dashboard_address=None, **settings
    )


@pytest.mark.filterwarnings("ignore")
def test_on_dask_a_crash_spares_its_neighbour_and_a_lost_cluster_is_said(command, pictures):
    import dask

    Path("crashing.py").write_text(
        "import os, time\n"
        "def crash(measured):\n    time.sleep(0.3); os._exit(1)\n"
        "def slow(y):\n    time.sleep(1); return y.operator.adjoint(y.values)\n"
    )
    csimage.write_image("x.png", pictures["grey"])
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        _in_a_test_cluster(threads_per_worker=2) as cluster,
    ):
        line = f"compare x.png -o out --rates 0.3 --scheduler {cluster.scheduler_address} --methods"
        rows = json.loads(command(f"{line} crashing:crash,crashing:slow --json")[1])["results"]
        assert [row["status"] for row in rows] == ["failed", "ok"] and "died" in rows[0]["reason"]

        cluster.scale(0)
        closing = threading.Timer(1.5, cluster.close)
        closing.start()
        status, _, said = command(f"{line} tv")
        closing.join()
        assert status == 1 and "was lost" in said and "Traceback" not in said


def test_the_warning_of_a_run_is_in_its_row_and_is_said_once(grey):
    def doubted(measured):
        return csimage.reconstruct(measured, "linear", offset="auto")

    with pytest.warns(csimage.InputWarning) as caught:
        rows = csimage.compare(
            {"a": grey}, [doubted, "linear"], rates=[0.3], operator="pixels", workers=1
        ).rows
    assert [bool(row["warning"]) for row in rows] == [True, False]
    assert [str(each.message) for each in caught] == [f"doubted on a: {rows[0]['warning']}"]
