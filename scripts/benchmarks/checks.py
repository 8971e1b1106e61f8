"""The checks, on faults of every kind: each run should be right, warned of or refused"""

import time
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import cache, partial
from typing import NamedTuple
from unittest import mock

import numpy as np

import csimage
from benchmarks import faults, rigs, scenes
from benchmarks.protocols import Data, print_header, print_row
from csimage.engine import pipeline
from csimage.faults import calibration
from csimage.faults.camera import readings

SCENES = scenes.USUAL | scenes.UNUSUAL
#: A faulty run is right if it is within this many dB of the same run without the fault.
MARGIN = 3.0
#: The steps that are timed, each by the module that calls it.
STEPS = (
    (pipeline, "first_failure"),
    (readings, "channel_drift"),
    (calibration, "without_spikes"),
)


class Outcome(NamedTuple):
    """A run's standard PSNR, and its warnings. A refusal counts as a warning."""

    psnr: float
    said: list[str]


@cache
def scene_for(rig: rigs.Rig, name: str) -> np.ndarray:
    """One of `SCENES`, in the instrument's size. A scanner sees it inside an oval."""
    scene = SCENES[name](rig.side)
    down, across = np.mgrid[-1 : 1 : rig.side * 1j, -1 : 1 : rig.side * 1j]
    scene = 0.2 + 0.8 * scene if rig.is_scan and name in ("camera", "astronaut") else scene
    is_cut = rig.is_scan and name != "phantom"
    return scene * (np.hypot(down / 0.85, across / 0.75) < 1) if is_cut else scene


def recorded(rig: rigs.Rig, scene: np.ndarray, fault: faults.Fault | None, seed: int):
    """The values with noise; None if this instrument cannot have this fault."""
    random, exact = np.random.RandomState(seed), rig.record(scene)
    noise = rig.noise * (exact.std() or exact.mean()) * random.standard_normal((2, *exact.shape))
    values = exact if fault is None else fault(rig.record, scene, random)
    if values is None:
        return None
    return values + noise[0] + (1j * noise[1] if np.iscomplexobj(values) else 0)


def attempt(rig: rigs.Rig, scene: np.ndarray, values: np.ndarray) -> Outcome:
    """A default run. It is scored at its best scale, since no check can know a constant gain."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", csimage.InputWarning)
        try:
            image = csimage.reconstruct(rig.load(values), threads=1).image
        except csimage.InputError as error:
            return Outcome(-np.inf, [str(error)])
    image = np.abs(image) if np.iscomplexobj(image) else image
    error = image * np.vdot(image, scene) / (np.vdot(image, image) or 1) - scene
    return Outcome(-10 * np.log10(np.mean(error**2)), [str(each.message) for each in caught])


@cache
def sound_run(name: str, scene: str) -> Outcome:
    """The run without a fault."""
    rig = rigs.rig(name)
    truth = scene_for(rig, scene)
    return attempt(rig, truth, recorded(rig, truth, None, list(SCENES).index(scene)))


def verdicts(name: str, kinds: Sequence[faults.Fault]) -> Iterator[tuple[str, str]]:
    """Each fault's name, with `right`, `warned` or `missed`. The scenes take turns."""
    rig = rigs.rig(name)
    for fault in kinds:
        place = (*faults.KNOWN, *faults.HELD_OUT).index(fault) + rigs.NAMES.index(name)
        turn = place % len(scenes.USUAL)
        scene = list(scenes.USUAL)[turn]
        truth = scene_for(rig, scene)
        if (values := recorded(rig, truth, fault, turn)) is not None:
            outcome = attempt(rig, truth, values)
            is_right = outcome.psnr >= sound_run(name, scene).psnr - MARGIN
            yield fault.__name__, "right" if is_right else "warned" if outcome.said else "missed"


def cost(measured: csimage.Measurements) -> tuple[float, float]:
    """The processor seconds of the checks and the mending, and of the rest of a default run."""
    spent = []

    def timed(function, *arguments, **keywords):
        began = time.process_time()
        result = function(*arguments, **keywords)
        spent.append(time.process_time() - began)
        return result

    with ExitStack() as stack:
        for module, name in STEPS:
            clocked = partial(timed, getattr(module, name))
            stack.enter_context(mock.patch.object(module, name, clocked))
        began = time.process_time()
        csimage.reconstruct(measured, threads=1)
    return sum(spent), time.process_time() - began - sum(spent)


def run(data: Data, methods: list[str] | None) -> None:
    kinds = {"known kinds": faults.KNOWN, "held-out kinds": faults.HELD_OUT}
    print_header("instrument", "false alarms", *kinds, "ms: checks / the rest")
    totals, alarms, missed = {title: Counter() for title in kinds}, [], []
    for name in rigs.NAMES:
        false = [f"{name}: {scene}" for scene in SCENES if sound_run(name, scene).said]
        cells, alarms = [], alarms + false
        for title, some in kinds.items():
            found = dict(verdicts(name, some))
            totals[title].update(found.values())
            cells.append(_counts(Counter(found.values())))
            missed += [f"{name}: {fault}" for fault in found if found[fault] == "missed"]
        rig = rigs.rig(name)
        values = recorded(rig, scene_for(rig, "camera"), None, 0)
        spent, rest = np.median([cost(rig.load(values)) for _ in range(3)], axis=0)
        print_row(name, len(false), *cells, f"{1000 * spent:.0f} / {1000 * rest:.0f}")
    print_row("all", len(alarms), *map(_counts, totals.values()), "")
    print("\nFalse alarms:", *alarms, sep="\n- ")
    print("\nMissed:", *missed, sep="\n- ")


def _counts(counted: Counter) -> str:
    return " / ".join(str(counted[verdict]) for verdict in ("right", "warned", "missed"))
