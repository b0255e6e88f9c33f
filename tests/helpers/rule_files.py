"""Small models of one class of cell, and classes made from a few lines of source."""

import importlib.util
import itertools
import textwrap

from mesa_swap import Layout, Species, SwapModel

HEAD = "import functools, random, numpy as np, mesa\nfrom mesa_swap import *\n"
FIRST_LINE = 5  # that of the first line of a hook's body, if `head` is empty
_numbers = itertools.count()


def crowd(kind, engine="translated", side=10, rates=(1,), **options):
    layout = Layout(side, side).fill("A", 0.5)
    options = {"rng": 1, "engine": engine} | options
    return SwapModel(layout, [Species("A", *rates, cell=kind)], **options)


def with_hook(folder, body, head=""):
    """A class `Mine`, whose `after_move` has this body."""
    lines = textwrap.indent(textwrap.dedent(body).strip(), " " * 8)
    path = folder / f"hook_{next(_numbers)}.py"
    path.write_text(f"{HEAD}{head}class Mine(Cell):\n    def after_move(self, way):\n{lines}\n")
    specification = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module.Mine
