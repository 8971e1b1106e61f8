"""A hook for MkDocs. It adds the pages that are made from the README and from the code."""

from pathlib import Path

import click
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import csimage
from csimage.cli import commands

# These lead the API page, in the order in which a script calls them.
FIRST = ("read_image", "sample", "reconstruct", "score", "write_image", "load", "Measurements")
# The classes of the objects that the public functions return. Users never import them.
RESULTS = (
    "api.reconstruct.Reconstruction",
    "api.score.Score",
    "api.solve.Solution",
    "comparison.runner.Comparison",
    "api.operator.Operator",
)


def front_page() -> str:
    """The README, with its links made relative to docs/."""
    readme = Path(__file__).parent.parent / "README.md"
    return readme.read_text(encoding="utf-8").replace("](docs/", "](")


def python_interface() -> str:
    """The directives from which mkdocstrings renders each public docstring."""
    others = [name for name in csimage.__all__ if name not in FIRST and not name.startswith("_")]
    names = (*FIRST, *sorted(others, key=lambda name: name[0].isupper()), *RESULTS)
    return "# Python API\n" + "".join(f"\n::: csimage.{name}\n" for name in names)


def command_help() -> str:
    """What `csimage COMMAND --help` prints."""
    program = click.Context(commands, info_name="csimage", terminal_width=84)
    sections = ["# Commands"]
    for name, command in commands.commands.items():
        text = command.get_help(click.Context(command, program, name))
        sections.append(f"## csimage {name}\n\n```text\n{text}\n```")
    return "\n\n".join(sections)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {"index.md": front_page, "api.md": python_interface, "commands.md": command_help}
    for name, write in pages.items():
        files.append(File.generated(config, name, content=write()))
    return files
