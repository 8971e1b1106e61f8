"""The one table of methods. A solver's options are in its own signature."""

import re
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from csimage.solvers.analysis.aiht import aiht
from csimage.solvers.analysis.caiht import caiht
from csimage.solvers.analysis.gap import gap
from csimage.solvers.analysis.tv import al1, tv
from csimage.solvers.linear import linear
from csimage.solvers.loop import Iterations
from csimage.solvers.lowrank import lowrank
from csimage.solvers.plug_and_play import plug_and_play
from csimage.solvers.vector import convex, fractional, iht, l0, reweighted, sl0, subgradient, ttcg
from csimage.solvers.wavelet import own_steps, shrinkage
from csimage.support.errors import InputError
from csimage.support.options import from_text

Domain = Literal["image", "vector"]
Solver = Callable[..., Iterations]


class Method(NamedTuple):
    """A method's name, one line about it, and its solvers for images and for vectors."""

    name: str
    summary: str
    image: Solver | None = None
    vector: Solver | None = None

    @property
    def solvers(self) -> dict[Domain, Solver]:
        """The solvers that it has, by what they work on."""
        both: dict[Domain, Solver | None] = {"image": self.image, "vector": self.vector}
        return {domain: solver for domain, solver in both.items() if solver is not None}


METHODS = (
    Method(
        "caiht",
        "Cosparse analysis iterative hard thresholding. The default for one channel.",
        caiht,
    ),
    Method("tv", "Isotropic total variation: fast, convex and steady.", tv),
    Method(
        "lowrank", "Groups of similar patches. The best pictures by far, and the slowest.", lowrank
    ),
    Method("plug-and-play", "Your own denoiser as the prior.", plug_and_play),
    Method("aiht", "Analysis hard thresholding with a line search.", aiht),
    Method("gap", "Greedy analysis pursuit.", gap),
    Method("al1", "The least ℓ1 norm of the differences.", al1),
    Method("linear", "The linear estimate that the others start from.", linear),
    Method(
        "fpb",
        "Block-sparse fractional penalty. The default for colour.",
        shrinkage.fpb,
        fractional.fpb,
    ),
    Method("fp", "Fractional penalty on single coefficients.", shrinkage.fp, fractional.fp),
    Method("incs", "Exponential penalty, by reweighted ℓ1.", shrinkage.incs, reweighted.incs),
    Method(
        "nccs", "Composite exponential penalty, by reweighted ℓ1.", shrinkage.nccs, reweighted.nccs
    ),
    Method("sl0", "Smoothed ℓ0, by projected gradient steps.", own_steps.sl0, sl0.sl0),
    Method(
        "ttcg",
        "Smoothed ℓp and ℓ2 penalty, by three-term conjugate gradients.",
        own_steps.ttcg,
        ttcg.ttcg,
    ),
    Method("iht", "Iterative hard thresholding.", own_steps.iht, iht.iht),
    Method("bp", "Basis pursuit: the least ℓ1 norm that fits the data.", shrinkage.bp, convex.bp),
    Method("lasso", "Least squares with an ℓ1 penalty.", shrinkage.lasso, convex.lasso),
    Method(
        "group-lasso",
        "Least squares with a penalty on the norms of groups.",
        shrinkage.group_lasso,
        convex.group_lasso,
    ),
    Method(
        "subgradient",
        "The least ℓ1 norm, by projected subgradient steps.",
        own_steps.subgradient,
        subgradient.subgradient,
    ),
    Method("l0", "Exhaustive search for the sparsest vector.", vector=l0.l0),
)


def find(name: str, domain: Domain) -> Solver:
    """The solver of the method called `name`, for images or for vectors."""
    known = {each.name: each.solvers[domain] for each in METHODS if domain in each.solvers}
    if not isinstance(name, str) or name not in known:
        raise InputError(f"there is no {domain} method {name!r}; choose from {', '.join(known)}")
    return known[name]


def default_for(channels: int) -> str:
    """The method for an image of so many channels, a complex one counting as two."""
    return "caiht" if channels == 1 else "fpb"


def parse(text: str) -> tuple[str, dict[str, Any]]:
    """The name and the options in `caiht:step=constant:iterations=40`.

    The name, or an option's value, may be a `module:function`.
    """
    name, *settings = re.split(r":(?=[\w-]+=)", text)
    if ":" in name and any(name.startswith(f"{method.name}:") for method in METHODS):
        raise InputError(f"write the options in {text!r} as method:option=value")
    pairs = (setting.split("=", 1) for setting in settings)
    return name, {key.replace("-", "_"): from_text(value) for key, value in pairs}
