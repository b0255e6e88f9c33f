"""The page that Solara serves for `mesa-swap app`.

The server is a new Python, which imports this module and looks for `Page` and `Layout`. It takes
no arguments for them, so the command leaves its own in the environment.
"""

import functools
import json
import os
import sys
from pathlib import Path

import solara

from mesa_swap.app.main import SCENARIO_SETTINGS, Layout, recipe_for
from mesa_swap.app.page import ScenarioPage
from mesa_swap.app.recipe import Recipe
from mesa_swap.cli.job import choose_model, load_rules

__all__ = ["Layout", "Page"]

_ARGUMENTS_VARIABLE = "MESA_SWAP_APP"
_PATH_VARIABLE = "MESA_SWAP_APP_PATH"
_NO_ARGUMENTS = json.dumps(["", None, {}])


def recipes_for(scenario: str, rules: Path | None, options: dict[str, object]) -> dict[str, Recipe]:
    """Return the models that the page offers, by name.

    Args:
        scenario: The only model to offer. With "", the page offers the models that `rules`
            defines, or else the paper's four.
        rules: The value of `--rules`.
        options: The free options.
    """
    rules_file = None if rules is None else load_rules(rules)
    users_models = {} if rules_file is None else rules_file.models
    if scenario:
        names = [scenario]
    elif users_models:
        names = list(users_models)
    else:
        names = list(SCENARIO_SETTINGS)
    # The page's control for the seed has the name "rng".
    options = {"rng" if name == "seed" else name: value for name, value in options.items()}

    recipes = {}
    for name in names:
        choice = choose_model(name, rules_file, options, vary={})
        if name in SCENARIO_SETTINGS and name not in users_models:
            recipe = recipe_for(name, choice.fixed)
        else:
            recipe = Recipe(choice.factory, choice.fixed, complete=True)
        recipes[Path(name).stem] = recipe
    return recipes


def pass_to_server(scenario: str, rules: Path | None, options: dict[str, object]) -> None:
    """Leave the arguments of `recipes_for`, and this process's `sys.path`, in the environment."""
    rules_text = None if rules is None else str(rules)
    os.environ[_ARGUMENTS_VARIABLE] = json.dumps([scenario, rules_text, options])
    os.environ[_PATH_VARIABLE] = json.dumps([str(folder) for folder in sys.path])


@functools.cache
def _recipes_from_environment() -> dict[str, Recipe]:
    """In the server, return the recipes for what `pass_to_server` left."""
    # The rules may import whatever the command could. Those folders come last, and shadow nothing.
    folders = json.loads(os.environ.get(_PATH_VARIABLE, "[]"))
    sys.path += [folder for folder in folders if folder not in sys.path]
    scenario, rules_text, options = json.loads(os.environ.get(_ARGUMENTS_VARIABLE, _NO_ARGUMENTS))
    rules = Path(rules_text) if rules_text else None
    return recipes_for(scenario, rules, options)


@solara.component
def Page() -> None:
    """Show the models. If there is only one, its name is the title."""
    recipes = _recipes_from_environment()
    title = next(iter(recipes)) if len(recipes) == 1 else ""
    ScenarioPage(recipes, title=title)
