"""From the words on the command line to a model and its arguments."""

import importlib.util
import inspect
import itertools
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mesa_swap import checks
from mesa_swap.agents import Cell
from mesa_swap.cli import hints
from mesa_swap.model import SwapModel
from mesa_swap.scenarios import SCENARIOS

RULES_MODULE = "mesa_swap_user_rules"


def parse_value(text: str) -> Any:
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            pass
    return {"true": True, "false": False, "none": None}.get(text.strip().lower(), text.strip())


def parse_name(text: str) -> str:
    """`rate-a` is `rate_a`. In `wild-type.move-rate` the species keeps its name."""
    species, dot, name = text.strip().rpartition(".")
    return species + dot + name.replace("-", "_")


def parse_free_options(words: list[str]) -> tuple[str, dict[str, Any]]:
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
    if len(positional) != 1:
        stray = next(filter(None, map(hints.for_stray_word, positional)), "")
        raise ValueError(f"name one scenario, such as 'mixing', not {positional or 'none'}{stray}")
    return positional[0], options


def parse_vary(items: list[str]) -> dict[str, list[Any]]:
    vary = {}
    for item in items:
        name, _, values = item.partition("=")
        if not values or parse_name(name) in vary:
            raise ValueError(f"--vary takes each name once, as in rho=0,0.5,1, not {item!r}")
        vary[parse_name(name)] = [parse_value(value) for value in values.split(",")]
    return vary


def load_rules(path: Path) -> dict[str, type]:
    """Run a Python file that the user has named, and return the classes that it defines."""
    specification = importlib.util.spec_from_file_location(RULES_MODULE, path)
    if specification is None or specification.loader is None:
        raise ValueError(f"--rules takes a Python file that ends in .py, not {path}")
    module = sys.modules[RULES_MODULE] = importlib.util.module_from_spec(specification)
    sys.path.append(str(path.resolve().parent))
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    found = {
        name: value
        for name, value in vars(module).items()
        if inspect.isclass(value)
        and issubclass(value, Cell | SwapModel)
        and value.__module__.partition(".")[0] != "mesa_swap"
    }
    if not found:
        raise ValueError(f"{path} defines no subclass of Cell or SwapModel")
    return found


def choose_model(
    scenario: str, rules: Path | None, options: dict[str, Any], vary: dict[str, list[Any]]
) -> Any:
    """The model that `scenario` names. Names of cell classes in the options become the classes."""
    from mesa_swap.io import read_scenario

    classes = load_rules(rules) if rules else {}
    cells = {name: kind for name, kind in classes.items() if issubclass(kind, Cell)}
    if scenario.lower().endswith(".toml"):
        model = read_scenario(scenario, cells.values())
        if rules and not any("cell" in kind for kind in model.identity["species"]):
            raise ValueError(f'no species in {scenario} names a class of {rules}, as cell = "..."')
        return model
    models = SCENARIOS | {name: kind for name, kind in classes.items() if name not in cells}
    chosen = models[checks.known("scenario", scenario, models)]

    def cell(name: Any) -> Any:
        return {"Cell": Cell, **cells}[checks.known("cell class", name, ["Cell", *cells])]

    if "cell" in vary:
        vary["cell"] = [*map(cell, vary["cell"])]
    elif "cell" in options:
        options["cell"] = cell(options["cell"])
    elif rules and scenario in SCENARIOS:
        if len(cells) != 1:
            raise ValueError(
                f"choose a cell class of {rules} with --cell. It has: {', '.join(cells) or 'none'}"
            )
        [options["cell"]] = cells.values()
    return chosen


@contextmanager
def output_folder(out: Path | None, name: str, files: list[str], overwrite: bool) -> Iterator[Path]:
    """The folder for these files. Without `out` it is a new one under results/.

    It is made at once, so that no other command takes it, and removed if it stays empty.
    """
    from mesa_swap.io.files import refuse_existing

    numbered = (Path("results", name + f"-{n}" * (n > 1)) for n in itertools.count(1))
    for folder in [out] if out else numbered:
        made = [path for path in (folder, *folder.parents) if not path.exists()]
        if not made and not out and not overwrite:
            continue
        if not (made[-1].parent if made else folder).is_dir():
            raise NotADirectoryError(f"{folder} cannot be a folder: a file is in the way")
        with suppress(FileExistsError):
            folder.mkdir(parents=True, exist_ok=bool(out) or overwrite)
            break
    try:
        for file in () if overwrite else files:
            refuse_existing(folder / file, "add --overwrite")
        yield folder
    finally:
        with suppress(OSError):
            for path in made:
                path.rmdir()


def save_figure(figure: Any, path: Path) -> None:
    from mesa_swap.io.files import writing

    with writing(path, overwrite=True) as temporary:
        figure.savefig(temporary, dpi=130)
