"""The table of all methods, and the choice of a solver from a method's name and options.

The options themselves are declared in each solver's signature.
"""

import re
from collections.abc import Callable, Container, Mapping
from typing import Any, Literal, NamedTuple

from csimage.solvers.analysis.aiht import aiht
from csimage.solvers.analysis.caiht import caiht
from csimage.solvers.analysis.gap import gap
from csimage.solvers.analysis.tv import al1, tv
from csimage.solvers.kriging import kriging
from csimage.solvers.linear import linear
from csimage.solvers.loop import Iterations
from csimage.solvers.lowrank import lowrank
from csimage.solvers.plug_and_play import plug_and_play
from csimage.solvers.published import caiht as published_caiht
from csimage.solvers.published import fpb as published_fpb
from csimage.solvers.published import incs as published_incs
from csimage.solvers.published import sl0 as published_sl0
from csimage.solvers.published import subgradient as published_subgradient
from csimage.solvers.published import ttcg as published_ttcg
from csimage.solvers.synthesis import own_steps, shrinkage
from csimage.solvers.synthesis.method import on_coefficients
from csimage.solvers.thin_holes import kriging_in_holes, lowrank_in_holes
from csimage.solvers.vector import convex, fractional, iht, l0, reweighted, sl0, subgradient, ttcg
from csimage.support.errors import InputError
from csimage.support.options import Transform, checked_choice, from_texts, parameters, resolve
from csimage.transforms.frames import FRAMES

Domain = Literal["image", "vector"]
Solver = Callable[..., Iterations]
VARIANTS = ("default", "published")


class Method(NamedTuple):
    """A method's name, one line about it, and its solvers for images and for vectors.

    `published` has the solvers that follow the method's paper step by step.
    """

    name: str
    summary: str
    image: Solver | None = None
    vector: Solver | None = None
    published: Mapping[Domain, Solver] | None = None

    @property
    def domains(self) -> list[Domain]:
        """The kinds of signal that the method works on."""
        return list(self.solvers) or ["image"]

    @property
    def solvers(self) -> dict[Domain, Solver]:
        """The method's default solver for each kind of signal."""
        both: dict[Domain, Solver | None] = {"image": self.image, "vector": self.vector}
        return {domain: solver for domain, solver in both.items() if solver is not None}


def _in_both_domains(vector: Solver) -> dict[Domain, Solver]:
    return {"image": on_coefficients(vector), "vector": vector}


AUTO = Method("auto", "The default's choice of a method, at full effort.")
METHODS = (
    AUTO,
    Method(
        "caiht",
        "Cosparse analysis iterative hard thresholding.",
        caiht,
        published={"image": published_caiht.caiht},
    ),
    Method("tv", "Isotropic total variation: fast, convex and steady.", tv),
    Method(
        "lowrank", "Groups of similar patches. The best pictures by far, and the slowest.", lowrank
    ),
    Method(
        "kriging",
        "A Gaussian prior with a learnt spectrum. It fills holes in terrain and other fields.",
        kriging,
    ),
    Method("plug-and-play", "Your own denoiser as the prior.", plug_and_play),
    Method(
        "aiht",
        "Analysis hard thresholding with a line search.",
        aiht,
        published={"image": published_caiht.aiht},
    ),
    Method("gap", "Greedy analysis pursuit.", gap),
    Method("al1", "The least ℓ1 norm of the differences.", al1),
    Method("linear", "The linear estimate that the others start from.", linear),
    Method(
        "fpb",
        "Block-sparse fractional penalty, for colour and other channels.",
        shrinkage.fpb,
        fractional.fpb,
        _in_both_domains(published_fpb.fpb),
    ),
    Method(
        "fp",
        "Fractional penalty on single coefficients.",
        shrinkage.fp,
        fractional.fp,
        _in_both_domains(published_fpb.fp),
    ),
    Method(
        "incs",
        "Exponential penalty, by reweighted ℓ1. On pictures, nearly the same as fp.",
        shrinkage.incs,
        reweighted.incs,
        _in_both_domains(published_incs.incs),
    ),
    Method(
        "nccs",
        "Composite exponential penalty. On pictures, nearly the same as fp.",
        shrinkage.nccs,
        reweighted.nccs,
        _in_both_domains(published_incs.nccs),
    ),
    Method(
        "sl0",
        "Smoothed ℓ0, by projected gradient steps.",
        own_steps.sl0,
        sl0.sl0,
        _in_both_domains(published_sl0.sl0),
    ),
    Method(
        "ttcg",
        "Smoothed ℓp and ℓ2 penalty, by three-term conjugate gradients.",
        own_steps.ttcg,
        ttcg.ttcg,
        _in_both_domains(published_ttcg.ttcg),
    ),
    Method("iht", "Iterative hard thresholding.", own_steps.iht, iht.iht),
    Method("bp", "Basis pursuit: the least ℓ1 norm that fits the data.", shrinkage.bp, convex.bp),
    Method(
        "lasso",
        "Least squares with an ℓ1 penalty. On pictures, nearly the same as bp.",
        shrinkage.lasso,
        convex.lasso,
    ),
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
        _in_both_domains(published_subgradient.subgradient),
    ),
    Method("l0", "Exhaustive search for the sparsest vector.", vector=l0.l0),
)

#: The solvers that have a form for thin holes, each with that form.
IN_HOLES: dict[Solver, Solver] = {kriging: kriging_in_holes, lowrank: lowrank_in_holes}


class Choice(NamedTuple):
    """A chosen method: its name, its solver, its variant, and the values of all its options."""

    name: str
    solver: Solver
    variant: str
    options: dict[str, Any]

    @property
    def is_for_pictures(self) -> bool:
        """Whether the prior is one for pictures: true unless `basis` is other than wavelets."""
        return bool(self.options.get("basis", "wavelet") == "wavelet")

    @property
    def needs_whole_image(self) -> bool:
        """Whether the variant or an option refers to the whole image, which rules out tiles."""
        is_own_basis = isinstance(self.options.get("basis"), Transform)
        return (
            self.variant == "published"
            or is_own_basis
            or any(
                parameter.option.whole_image and self.options[name] != parameter.default
                for name, parameter in parameters(self.solver).items()
            )
        )

    @property
    def fills_holes(self) -> bool:
        """Whether the solver is a form for thin holes, which needs no noise level and no start."""
        return self.solver in IN_HOLES.values()

    @property
    def in_holes(self) -> "Choice":
        """The method's form for thin holes, unless it has none or an option needs the usual one."""
        is_plain = all(
            self.options[name] == each.default
            for name, each in parameters(self.solver).items()
            if name != "effort"
        )
        return self._replace(solver=IN_HOLES.get(self.solver, self.solver)) if is_plain else self

    def steps(self, problem: Any) -> Iterations:
        """Start the method on a problem."""
        return self.solver(problem, **self.options)

    def with_options(self, **changed: Any) -> "Choice":
        """Return the same method with these options changed."""
        return self._replace(options=self.options | changed)

    def recorded(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Return the options to record in a result, with the variant unless it is the default."""
        return {**options} if self.variant == "default" else {"variant": self.variant, **options}


def choose(name: str, domain: Domain, given: Mapping[str, Any]) -> Choice:
    """The solver that the method's name and the option `variant` ask for, with checked options."""
    known = {each.name: each for each in METHODS if domain in each.domains}
    if not isinstance(name, str) or name not in known:
        raise InputError(f"there is no {domain} method {name!r}; choose from {', '.join(known)}")
    options = dict(given)
    variant = checked_choice("variant", options.pop("variant", "default"), VARIANTS)
    solvers = known[name].solvers if variant == "default" else known[name].published
    if solvers is None:
        others = ", ".join(each.name for each in known.values() if each.published)
        raise InputError(f"{name} has no published variant; these have one: {others}")
    label = name if variant == "default" else f"the published {name}"
    return Choice(name, solvers[domain], variant, resolve(label, solvers[domain], options))


def as_named(name: str, options: Mapping[str, Any], guessed: Container[str]) -> str:
    """Return a method as a command takes it, such as `fp:basis=fourier` or `lowrank:effort=0.1`.

    The text has the options that were `guessed`, and any built-in basis other than wavelets.
    """
    shown = (
        f":{key}={value}"
        for key, value in options.items()
        if (isinstance(value, str) and value in FRAMES if key == "basis" else key in guessed)
    )
    return name + "".join(shown)


def parse(text: str) -> tuple[str, dict[str, Any]]:
    """Split a text such as `caiht:step=constant:iterations=40` into a name and its options.

    The name, or an option's value, may be a `module:function`.
    """
    name, *settings = re.split(r":(?=[\w-]+=)", text)
    if ":" in name and any(name.startswith(f"{method.name}:") for method in METHODS):
        raise InputError(f"write the options in {text!r} as method:option=value")
    pairs = (setting.split("=", 1) for setting in settings)
    return name, from_texts(pairs)
