"""The page that Solara serves for `mesa-swap app`, which leaves its words in the environment."""

import functools
import json
import os
import sys
from pathlib import Path
from typing import Any

import solara

from mesa_swap.app.main import PAGES, Layout, recipe_for
from mesa_swap.app.page import Instrument
from mesa_swap.app.recipe import Recipe
from mesa_swap.cli.job import choose_model, load_rules
from mesa_swap.model import SwapModel

__all__ = ["Layout", "Page"]

VARIABLE = "MESA_SWAP_APP"
PATH_VARIABLE = "MESA_SWAP_APP_PATH"


def recipes_for(scenario: str, rules: Any, options: dict[str, Any]) -> dict[str, Recipe]:
    """Without a scenario: the models that `rules` defines, or else the paper's four."""
    classes, recipes = load_rules(Path(rules)) if rules else {}, {}
    models = [name for name, kind in classes.items() if issubclass(kind, SwapModel)]
    for name in [scenario] if scenario else models or PAGES:
        own = {"rng" if key == "seed" else key: value for key, value in options.items()}
        source = choose_model(name, rules, own, {}, classes)
        ours = name in PAGES and name not in models
        recipes[Path(name).stem] = recipe_for(name, own) if ours else Recipe(source, own, True)
    return recipes


@functools.cache
def _recipes() -> dict[str, Recipe]:
    # The rules may import whatever the command could. It comes last, so that it shadows nothing.
    folders = json.loads(os.environ.get(PATH_VARIABLE, "[]"))
    sys.path += [folder for folder in folders if folder not in sys.path]
    return recipes_for(*json.loads(os.environ.get(VARIABLE, '["", null, {}]')))


@solara.component
def Page() -> None:
    Instrument(_recipes(), title=next(iter(_recipes())) * (len(_recipes()) == 1))
