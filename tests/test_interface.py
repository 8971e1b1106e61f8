"""The public names, signatures, options and flags, which the user docs show.

`interface.txt` lists them, so that none changes unnoticed. A program that follows the docs must
keep working, so a line is changed or removed only with an upgrade step in CHANGELOG.md.
"""

import doctest
import inspect
import json
import subprocess
import sys
from pathlib import Path

import click
import numpy as np

import csimage
from csimage.cli import commands


def arguments(name, function):
    yield f"{name}()"
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.name.startswith("_"):
            continue
        place = position if argument.kind is argument.POSITIONAL_OR_KEYWORD else argument.kind.name
        default = "" if argument.default is argument.empty else f"={argument.default!r}"
        yield f"{name}({place}: {argument.name}{default})".replace("KEYWORD_ONLY: ", "*, ")


def members(name, instance):
    for member in dir(instance):
        if not member.startswith("_"):
            if inspect.ismethod(value := getattr(instance, member)):
                yield from arguments(f"{name}.{member}", value)
            else:
                yield f"{name}.{member}"


def python_interface():
    for name in csimage.__all__:
        yield name
        if inspect.isfunction(value := getattr(csimage, name)) or value is csimage.Measurements:
            yield from arguments(name, value)
    image, progress = np.arange(64.0).reshape(8, 8) ** 2, {}
    measured = csimage.sample(image, 0.5)

    def keep(name):
        return lambda given: progress.update({f"{name}.callback": given})

    result = csimage.reconstruct(measured, "tv", estimate=True, callback=keep("reconstruct"))
    objects = {
        "Measurements": measured,
        "Measurements.operator": measured.operator,
        "reconstruct": result,
        "reconstruct.estimate": result.estimate,
        "score": csimage.score(image, image),
        "solve": csimage.solve(np.eye(2), [1, 0], "bp", callback=keep("solve")),
        "compare": csimage.compare(image, "linear", 0.5, callback=keep("compare")),
        "compare_vectors": csimage.compare_vectors(
            "bp", measurements=2, length=2, sparsities=1, trials=1, callback=keep("compare_vectors")
        ),
    }
    for name, instance in (objects | progress).items():
        yield from members(name, instance)


def command_line():
    for name, command in commands.commands.items():
        yield f"csimage {name}"
        for flag in command.params:
            if isinstance(flag, click.Option):
                for word in (*flag.opts, *flag.secondary_opts):
                    yield f"csimage {name} {word}{'' if flag.is_flag else ' VALUE'}"


def method_options(listing):
    for method in listing:
        for domain, options in method["options"].items():
            yield f"{domain} method {method['name']}"
            for name, about in options.items():
                yield f"{domain} method {method['name']}: {name}={about['default']!r}"
        for domain, options in method["published_options"].items():
            for name, about in options.items():
                yield f"{domain} method {method['name']}, published: {name}={about['default']!r}"


def test_the_interface_is_the_listed_one(command):
    listing = json.loads(command("methods --json")[1])
    found = {*python_interface(), *command_line(), *method_options(listing)}
    listed = set(Path(__file__).with_name("interface.txt").read_text().splitlines())
    assert not listed - found, "programs that follow the docs would break; see CHANGELOG.md"
    assert not found - listed, "list these in interface.txt, or make them private"


def test_every_public_function_has_an_example_that_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    functions = [getattr(csimage, name) for name in csimage.__all__]
    functions += [
        getattr(csimage.Measurements, name)
        for name in vars(csimage.Measurements)
        if name.startswith("from_")
    ]
    for function in filter(inspect.isroutine, functions):
        names = {"np": np, "csimage": csimage}
        example = doctest.DocTestParser().get_doctest(
            function.__doc__, names, function.__name__, None, 0
        )
        failed, tried = doctest.DocTestRunner().run(example)
        assert tried and not failed, function.__name__


def test_help_imports_neither_numba_nor_numpy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "csimage", "reconstruct", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "click" in done.stderr and "numba" not in done.stderr and "numpy" not in done.stderr
