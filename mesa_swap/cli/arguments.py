"""The options that `run`, `sweep` and `app` share, and the parsing of their free options.

A **free option** sets a parameter of the model, as `--rho 0.2` does. Typer cannot parse those, as
their names depend on the model.
"""

import re
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from mesa_swap.cli import catalogue, hints
from mesa_swap.utilities import checks

RULES_MODULE = "mesa_swap_user_rules"  # The module name under which the `--rules` file is run.

Scenario = Annotated[str, typer.Argument(help=f"{', '.join(catalogue.SCENARIOS)}, or a TOML file.")]
Replicates = Annotated[int | None, typer.Option(help="Runs for each setting.")]
Seed = Annotated[int | None, typer.Option(help="Repeats the results. By default a fresh one.")]
Until = Annotated[float | None, typer.Option(help="The time to run to. By default the paper's.")]
Rules = Annotated[Path | None, typer.Option(help="A Python file of your classes. It is run.")]
Out = Annotated[Path | None, typer.Option(help="The folder. By default a new one in results/.")]
ResumeAnyway = Annotated[
    bool, typer.Option("--resume-anyway", help="Go on though your code has changed.")
]
Workers = Annotated[int | None, typer.Option(help="Processes. By default one a core.")]
Scheduler = Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files in the folder.")]

# A name with one of these in it ends in the name of a species.
_BEFORE_A_SPECIES = (".switch_rates.", ".secretion.", ".uptake.")
_KEYWORDS = {"true": True, "false": False, "none": None}
# Such as "false,true" or "[false, true]", for a torus on one axis.
_PAIR_OF_FLAGS = re.compile(r"[\s(\[]*(true|false)\s*,\s*(true|false)[\s)\]]*")


def parse_value(text: str) -> Any:
    """Return a number, a flag, a pair of flags or None if the text is one, and otherwise the text.

    Whatever receives the value checks that it has the right type.
    """
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        return float(text)
    pair = _PAIR_OF_FLAGS.fullmatch(text.lower())
    if pair:
        return tuple(word == "true" for word in pair.groups())
    text = text.strip()
    return _KEYWORDS.get(text.lower(), text)


def parse_name(text: str) -> str:
    """Turn `rate-a` into `rate_a`. In `wild-type.move-rate`, the species keeps its hyphen."""
    text = text.strip().replace(".switch-rates.", ".switch_rates.")
    if any(part in text for part in _BEFORE_A_SPECIES):
        return text
    species, dot, name = text.rpartition(".")
    return species + dot + name.replace("-", "_")


def parse_free_options(
    words: Iterable[str], needs_scenario: bool = True
) -> tuple[str, dict[str, object]]:
    """Separate the scenario from the free options.

    An option is written as `--name VALUE` or `--name=VALUE`. `--name` alone means true.

    Returns:
        The scenario, or "" if none is named; and the value of each option.
    """
    remaining = deque(words)
    positional = []
    options: dict[str, object] = {}
    while remaining:
        word = remaining.popleft()
        if not word.startswith("--"):
            positional.append(word)
            continue
        typed_name, equals_sign, value = word.removeprefix("--").partition("=")
        if not equals_sign:
            has_value = remaining and not remaining[0].startswith("--")
            value = remaining.popleft() if has_value else "true"
        name = parse_name(typed_name)
        if name in options:
            raise ValueError(f"--{typed_name} is given twice")
        options[name] = parse_value(value)

    hints.refuse_python_file(positional)
    if len(positional) == 1:
        return positional[0], options
    if not positional and not needs_scenario:
        return "", options
    given = positional if positional else "none"
    hint = hints.for_stray_words(positional)
    raise ValueError(f"name one scenario, such as 'mixing', not {given}{hint}")


def parse_vary(items: list[str]) -> dict[str, list[object]]:
    """Return the values that options such as `--vary rho=0,0.5,1` list for each parameter."""
    vary: dict[str, list[object]] = {}
    for item in items:
        typed_name, _, values = item.partition("=")
        name = parse_name(typed_name)
        if not values or name in vary:
            raise ValueError(f"--vary takes each name once, as in rho=0,0.5,1, not {item!r}")
        vary[name] = [parse_value(value) for value in values.split(",")]
    return vary


def is_scenario_file(scenario: str) -> bool:
    """Return whether the word names a file, and not a model."""
    return scenario.lower().endswith(".toml")


def parse_scenario(
    context: typer.Context, first_word: str, rules: Path | None, varied_names: Iterable[str] = ()
) -> tuple[str, dict[str, object]]:
    """Return the scenario and the free options of `run` or `sweep`.

    The parameters of a built-in scenario are known without importing it, so a mistyped name is
    refused at once.

    Args:
        context: The command's context, which holds the words that Typer did not parse.
        first_word: What Typer took for the scenario. It is a free option if one came first.
        rules: The value of `--rules`.
        varied_names: The names given to `--vary`.
    """
    scenario, fixed = parse_free_options([first_word, *context.args])
    if rules is None and not is_scenario_file(scenario):
        checks.known("scenario", scenario, catalogue.SCENARIOS)
        parameters = catalogue.parameters_of(scenario)
        with hints.added_to_errors(context, {}):
            for name in (*fixed, *varied_names):
                if "." not in name:  # A name such as "A.move_rate" is checked by the model.
                    checks.known("parameter", name, parameters)
    return scenario, fixed
