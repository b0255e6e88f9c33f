"""Code as users hold it: typed into a notebook, or in modules of their own."""

import contextlib
import sys
import types

PRELUDE = """
import collections, dataclasses, enum, functools, itertools, math, operator, os, random, types
import mesa, numba, numpy as np, scipy.stats
from mesa_swap import *
from mesa_swap.scenarios import *
"""


def cell(source, namespace=None):
    """Run some source as a notebook would, with no file behind it. Return the variables."""
    if namespace is None:
        namespace = {"__name__": "__main__"}
        exec(PRELUDE, namespace)
    exec(source, namespace)
    return namespace


@contextlib.contextmanager
def module(name, source):
    """A module of the user's that can be imported here, and in no worker."""
    made = sys.modules[name] = types.ModuleType(name)
    try:
        exec(PRELUDE + source, vars(made))
        yield made
    finally:
        del sys.modules[name]
