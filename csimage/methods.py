"""The one table of methods. A solver's options are in its own signature."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal, get_args

from csimage.errors import InputError
from csimage.options import from_text

Domain = Literal["image", "vector"]


@dataclass(frozen=True)
class Method:
    """A method's name, one line about it, and its solvers as `module:function` under solvers/."""

    name: str
    summary: str
    image: str | None = None
    vector: str | None = None

    @property
    def domains(self) -> list[Domain]:
        """What it works on."""
        return [domain for domain in get_args(Domain) if getattr(self, domain)]

    def solver(self, domain: Domain) -> Callable[..., Any]:
        """Import the solver. Nothing heavy is loaded until a method is really used."""
        module, function = getattr(self, domain).split(":")
        return getattr(import_module(f"csimage.solvers.{module}"), function)


def _sparse(name: str, module: str, summary: str) -> Method:
    function = name.replace("-", "_")
    kind = "stepping" if module == name else "shrinking"
    return Method(
        name, summary, f"synthesis.images.{kind}:{function}", f"synthesis.{module}:{function}"
    )


METHODS = (
    Method(
        "caiht",
        "Cosparse analysis iterative hard thresholding. The default for one channel.",
        image="analysis.caiht:caiht",
    ),
    Method("tv", "Isotropic total variation: fast, convex and steady.", image="analysis.tv:tv"),
    Method(
        "lowrank",
        "Groups of similar patches. The best pictures by far, and the slowest.",
        image="lowrank:lowrank",
    ),
    Method(
        "plug-and-play",
        "Your own denoiser as the prior.",
        image="plug_and_play:plug_and_play",
    ),
    Method("aiht", "Analysis hard thresholding with a line search.", image="analysis.aiht:aiht"),
    Method("gap", "Greedy analysis pursuit.", image="analysis.gap:gap"),
    Method("al1", "The least ℓ1 norm of the differences.", image="analysis.tv:al1"),
    Method("linear", "The linear estimate that the others start from.", image="linear:linear"),
    _sparse("fpb", "fractional", "Block-sparse fractional penalty. The default for colour."),
    _sparse("fp", "fractional", "Fractional penalty on single coefficients."),
    _sparse("incs", "reweighted", "Exponential penalty, by reweighted ℓ1."),
    _sparse("nccs", "reweighted", "Composite exponential penalty, by reweighted ℓ1."),
    _sparse("sl0", "sl0", "Smoothed ℓ0, by projected gradient steps."),
    _sparse("ttcg", "ttcg", "Smoothed ℓp and ℓ2 penalty, by three-term conjugate gradients."),
    _sparse("iht", "iht", "Iterative hard thresholding."),
    _sparse("bp", "convex", "Basis pursuit: the least ℓ1 norm that fits the data."),
    _sparse("lasso", "convex", "Least squares with an ℓ1 penalty."),
    _sparse("group-lasso", "convex", "Least squares with a penalty on the norms of groups."),
    _sparse("subgradient", "subgradient", "The least ℓ1 norm, by projected subgradient steps."),
    Method("l0", "Exhaustive search for the sparsest vector.", vector="synthesis.l0:l0"),
)


def find(name: str, domain: Domain) -> Method:
    """The method called `name` that works on images, or on vectors."""
    known = {method.name: method for method in METHODS if domain in method.domains}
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
