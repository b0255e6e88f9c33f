"""The built-in scenarios and their parameters, for `--help` and for catching mistyped names.

They are read from the source of `scenarios.py` and `model.py`, as importing those takes seconds.
`tests/test_structure.py` checks that the result agrees with the classes themselves.
"""

import ast
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_NOT_IN_THE_HELP = ("cell", "rng", "seed")


def _constructor_arguments(module: str) -> dict[str, dict[str, str]]:
    """Return the `_defaults_in` the `__init__` of each class in a module that defines one."""
    tree = ast.parse((_PACKAGE / f"{module}.py").read_bytes())
    classes = [node for node in tree.body if isinstance(node, ast.ClassDef)]
    arguments = {}
    for cls in classes:
        for method in cls.body:
            if isinstance(method, ast.FunctionDef) and method.name == "__init__":
                arguments[cls.name] = _defaults_in(method.args)
    return arguments


def _defaults_in(signature: ast.arguments) -> dict[str, str]:
    """Return each argument after `self`, with the source of its default. All must have one."""
    names = [argument.arg for argument in (*signature.args[1:], *signature.kwonlyargs)]
    defaults = [node for node in (*signature.defaults, *signature.kw_defaults) if node is not None]
    return {name: ast.unparse(default) for name, default in zip(names, defaults, strict=True)}


# The arguments of each scenario. `MixingModel` has the name "mixing".
SCENARIOS = {
    class_name.removesuffix("Model").lower(): defaults
    for class_name, defaults in _constructor_arguments("scenarios").items()
}


def parameters_of(scenario: str) -> list[str]:
    """Return the names that a scenario takes: its own, and those it passes on to `SwapModel`."""
    names = SCENARIOS[scenario] | _constructor_arguments("model")["SwapModel"]
    return [name for name in names if name != "scenario"]  # That one is Mesa's, and no parameter.


def help_text() -> str:
    """Return the end of `--help`, which lists each scenario's options with their defaults."""
    paragraphs = ["Set any parameter as an option, such as --rho 0.2. The defaults:"]
    for scenario, defaults in SCENARIOS.items():
        options = [
            _as_option(name, default)
            for name, default in defaults.items()
            if name not in _NOT_IN_THE_HELP
        ]
        paragraphs.append(f"{scenario}: {', '.join(options)}")
    paragraphs.append("All take --lattice hexagonal. --torus y joins that axis alone.")
    return "\n\n".join(paragraphs)


def _as_option(name: str, default: str) -> str:
    """Write an argument and the source of its default as a user would type them."""
    option = "--" + name.replace("_", "-")
    if default == "None":
        return option
    return option + " " + default.strip("'")
