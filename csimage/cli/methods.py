"""The command `csimage methods`."""

from typing import Any

import click

from csimage.cli import flags
from csimage.cli.terminal import show_json


@click.command()
@click.argument("name", required=False)
@flags.as_json
def methods(name: str | None, as_json: bool) -> None:
    """List the methods, or the options of the method NAME."""
    from csimage.solvers.table import METHODS
    from csimage.support.options import checked_choice

    if name is None and not as_json:
        for method in METHODS:
            domains = ", ".join(f"{domain}s" for domain in method.domains)
            click.echo(f"{method.name:<14}{domains:<17}{method.summary}")
        click.echo(
            "\nOn a photograph, caiht and aiht run only their relaxed phase, with no\n"
            "hard threshold. `csimage methods NAME` lists a method's forms and options."
        )
        return
    if name is not None:
        checked_choice("the method", name, [method.name for method in METHODS])
    described = [_describe(method) for method in METHODS if name in (None, method.name)]
    if as_json:
        show_json(described if name is None else described[0])
        return
    click.echo(f"{name}: {described[0]['summary']}")
    if described[0]["forms"]:
        click.echo("\nIts forms, one of which is named in each summary and report:")
    for form, when in described[0]["forms"].items():
        click.echo(f"  {form}\n      {when}")
    for domain, options in described[0]["options"].items():
        _show(f"Options for {domain}s", domain, options)
    for domain, options in described[0]["published_options"].items():
        switch = "--variant published" if domain == "image" else 'variant="published"'
        _show(f"Options for {domain}s with {switch}, as the source prints it", domain, options)


def _show(title: str, domain: str, options: dict[str, Any]) -> None:
    click.echo(f"\n{title}:" + ("" if options else " none"))
    for option, about in options.items():
        label = f"--{option.replace('_', '-')}" if domain == "image" else f"{option}="
        default = "" if about["default"] is None else f" Default: {about['default']}."
        text = f"{about['help']} Takes {about['accepts']}.{default}"
        click.echo(click.wrap_text(text, 100, f"  {label:<19} ", " " * 22))


def _describe(method: Any) -> dict[str, Any]:
    """Return a method's name, summary, forms and options, as `--json` prints them."""
    from csimage.solvers.forms import forms
    from csimage.support.options import parameters

    def options(solvers: dict[str, Any]) -> dict[str, Any]:
        return {
            domain: {
                name: {"help": each.option.help, "accepts": each.accepts, "default": each.default}
                for name, each in parameters(solver).items()
            }
            for domain, solver in solvers.items()
        }

    return {
        "name": method.name,
        "summary": method.summary,
        "forms": forms(method.name),
        "options": options(method.solvers),
        "published_options": options(method.published or {}),
    }
