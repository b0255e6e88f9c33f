"""The words on the command line. Nothing here waits for Mesa or Numba to be imported."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from mesa_swap.cli import catalogue, hints
from mesa_swap.utilities import checks

RULES_MODULE = "mesa_swap_user_rules"

Scenario = Annotated[str, typer.Argument(help=f"{', '.join(catalogue.SCENARIOS)}, or a TOML file.")]
Replicates = Annotated[int | None, typer.Option(help="Runs for each setting.")]
Seed = Annotated[int | None, typer.Option(help="Repeats the results. By default a fresh one.")]
Until = Annotated[float | None, typer.Option(help="The time to run to. By default the paper's.")]
Rules = Annotated[Path | None, typer.Option(help="A Python file with Cell subclasses. It is run.")]
Out = Annotated[Path | None, typer.Option(help="The folder. By default a new one in results/.")]
Anyway = Annotated[
    bool, typer.Option("--resume-anyway", help="Go on though your code has changed.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files in the folder.")]


def parse_value(text: str) -> Any:
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            pass
    if pair := re.fullmatch(r"[\s(\[]*(true|false)\s*,\s*(true|false)[\s)\]]*", text.lower()):
        return tuple(word == "true" for word in pair.groups())
    return {"true": True, "false": False, "none": None}.get(text.strip().lower(), text.strip())


def parse_name(text: str) -> str:
    """`rate-a` is `rate_a`. In `wild-type.move-rate` the species keeps its name."""
    species, dot, name = text.strip().rpartition(".")
    return species + dot + name.replace("-", "_")


def parse_free_options(words: list[str], needed: bool = True) -> tuple[str, dict[str, Any]]:
    """The scenario, and the options that set its parameters: --name VALUE or --name=VALUE."""
    positional, options, words = [], {}, list(words)
    while words:
        if not (word := words.pop(0)).startswith("--"):
            positional.append(word)
            continue
        name, equals, value = word[2:].partition("=")
        if not equals:
            value = words.pop(0) if words and not words[0].startswith("--") else "true"
        if parse_name(name) in options:
            raise ValueError(f"--{name} is given twice")
        options[parse_name(name)] = parse_value(value)
    if len(positional) > 1 or (needed and not positional):
        stray = next(filter(None, map(hints.for_stray_word, positional)), "")
        raise ValueError(f"name one scenario, such as 'mixing', not {positional or 'none'}{stray}")
    return "".join(positional), options


def parse_vary(items: list[str]) -> dict[str, list[Any]]:
    vary = {}
    for item in items:
        name, _, values = item.partition("=")
        if not values or parse_name(name) in vary:
            raise ValueError(f"--vary takes each name once, as in rho=0,0.5,1, not {item!r}")
        vary[parse_name(name)] = [parse_value(value) for value in values.split(",")]
    return vary


def parse_scenario(
    context: typer.Context, first: str, rules: Path | None, vary: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    """The scenario and its options. Where no file has a say, a mistyped name is refused now."""
    scenario, fixed = parse_free_options([first, *context.args])
    if not rules and not scenario.lower().endswith(".toml"):
        known = catalogue.parameters_of(checks.known("scenario", scenario, catalogue.SCENARIOS))
        with hints.for_values(context, {}):
            for name in fixed | vary:
                checks.known("parameter", name, known)
    return scenario, fixed
