"""Code is read alike in each version of Python, and what cannot be read is refused."""

import dis
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mesa_swap
from mesa_swap import Species, SwapModel, ensemble, sweep
from mesa_swap.inspection import bytecode, opcodes
from mesa_swap.inspection.bytecode import UnreadableCodeError
from tests.helpers.notebook import cell


def reading_of(source):
    """The reading of the function `f` that this source defines."""
    return bytecode.read(cell(source, {})["f"].__code__)


@pytest.fixture
def forget_readings():
    """A way to empty the caches, for a test that changes how code is read."""
    caches = bytecode.read, bytecode._check_this_python, opcodes.roles, opcodes.fillers

    def forget():
        for cache in caches:
            cache.cache_clear()

    forget()
    yield forget
    forget()


def test_the_package_names_no_opcode():
    named = set()
    for file in Path(mesa_swap.__file__).parent.rglob("*.py"):
        words = set(re.findall(r"\w+", file.read_text(encoding="utf-8")))
        named |= words & {"opname", "opmap", *(name for name in dis.opmap if "_" in name)}
    assert not named


@pytest.mark.parametrize(
    ("body", "field", "name"),
    [
        ("return LIMIT", "variables", "LIMIT"),
        ("global COUNT; COUNT = 1", "variables", "COUNT"),
        ("global COUNT; del COUNT", "variables", "COUNT"),
        ("return [LIMIT for _ in x]", "variables", "LIMIT"),
        ("return all(LIMIT for _ in x)", "variables", "LIMIT"),
        ("return lambda: LIMIT", "variables", "LIMIT"),
        ("return f'{LIMIT:>{x}}'", "variables", "LIMIT"),
        ("class Inner: size = LIMIT", "variables", "LIMIT"),
        ("class Inner: size: LIMIT", "variables", "LIMIT"),
        ("LOG.append(x)", "logs", "LOG"),
        ("LOG.append(len(LOG))", "variables", "LOG"),
        ("return x.size", "attributes", "size"),
        ("return x.size()", "attributes", "size"),
        ("return super(x, x).size()", "attributes", "size"),
        ("from module import size", "attributes", "size"),
        ("x.size += 1", "assigned", "size"),
        ("return x in {'left', 'right'}", "strings", "left"),
        ("return (('left', 1), 2)", "strings", "left"),
        ("import a.b", "imports", ("a.b", None, 0)),
        ("from ..a import b, c", "imports", ("a", ("b", "c"), 2)),
    ],
)
def test_each_way_to_name_something_is_seen(body, field, name):
    assert name in getattr(reading_of(f"def f(x):\n {body}"), field)


def test_names_are_seen_beyond_the_first_256():
    body = "".join(f" x.a{k} = v{k}\n" for k in range(300))
    reading = reading_of(f"def f(x):\n{body} LOG.append(1)\n from a import b")
    assert (len(reading.variables), len(reading.assigned)) == (300, 300)
    assert (reading.logs, reading.imports) == (("LOG",), (("a", ("b",), 0),))


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("return 1", "return 2"),
        ("return 1", "return 1.0"),
        ("return 0.0", "return -0.0"),
        ("return x - y", "return y - x"),
        ("return x - y", "return x + y"),
        ("return x < y", "return x <= y"),
        ("return x is y", "return x is not y"),
        ("return x[1:2]", "return x[1:3]"),
        ("return x(low=y)", "return x(high=y)"),
        ("return any(k for k in x)", "return all(k for k in x)"),
        ("x, y = y(); return x", "y, x = y(); return x"),
        ("if x:\n  y()\n x()\n y()", "if x:\n  y()\n  x()\n y()"),
        ("x()\n try:\n  y()\n except E: pass", "try:\n  x()\n  y()\n except E: pass"),
        ("return lambda a, b: a", "return lambda a, /, b: a"),
    ],
)
def test_code_that_acts_otherwise_has_another_digest(one, other):
    digests = {reading_of(f"def f(x, y):\n {body}").digest for body in (one, other)}
    assert len(digests) == 2


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("return x + y", "'A docstring.'\n return x + y"),
        ("return x + y", "return (x +\n y)"),
        ("z = x; return z + y", "z = x\n return z + y"),
        ("z = x; w = y\n if z: return w, z", "z = x\n w = y\n if z:\n  return (w,\n z)"),
        ("try: x(y, x)\n except E: pass", "try:\n  x(y,\n x)\n except E:\n  pass"),
        ("class C: size = 1", "\n\n\n class C:\n  'A docstring.'\n  size = 1"),
    ],
)
def test_the_layout_plays_no_part_in_the_digest(one, other):
    digests = {reading_of(f"def f(x, y):\n {body}").digest for body in (one, other)}
    assert len(digests) == 1


def test_a_digest_is_the_same_in_every_process():
    program = """
from mesa_swap.inspection import bytecode
def f(x):
    class Inner:
        def __init__(self): self.a = self.b = self.c = self.d = x in {"p", "q", "r", "s"}
print(bytecode.read(f.__code__).digest)
"""
    command = [sys.executable, "-c", program]
    digests = {
        subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "123"
    }
    assert len(digests) == 1


@pytest.mark.parametrize("role", list(opcodes.Role))
def test_a_python_whose_opcodes_are_not_learnt_is_refused(monkeypatch, forget_readings, role):
    others = [(its_role, source) for its_role, source in opcodes._PROBES if its_role != role]
    monkeypatch.setattr(opcodes, "_PROBES", others)
    with pytest.raises(UnreadableCodeError, match=r"supports Python 3\.11 to 3\.14"):
        reading_of("def f(): pass")


USERS_CODE = """
STATE = {"runs": 0}
def helper():
    STATE["runs"] += 1
    return 0.5
class Local(Cell):
    @local
    def move_probability(self, move): return helper()
class ThroughTheModel(Cell):
    @local
    def move_probability(self, move): return self.model.chance()
class Free(Cell):
    def move_probability(self, move): return helper()
class Resting(Cell):
    parameters = {"rest_rate": 1.0}
    @event(rate=1)
    def rest(self): helper()
def make(rng): return SwapModel(np.eye(4), rho=helper(), rng=rng)
"""


@pytest.fixture
def spoil_the_helper(monkeypatch):
    """A way to make the reading of each function called `helper` fail."""
    read = bytecode.read

    def failing(code):
        if code.co_name == "helper":
            raise ValueError("a new opcode")
        return read(code)

    return lambda: monkeypatch.setattr(bytecode, "read", failing)


@pytest.mark.parametrize("class_name", ["Local", "ThroughTheModel", "Resting"])
def test_no_table_or_rate_comes_from_code_that_was_not_read(spoil_the_helper, class_name):
    names = cell(USERS_CODE)

    def run():
        model = SwapModel(np.eye(4), [Species("A", cell=names[class_name])], rng=1)
        model.chance = names["helper"]
        model.step()

    run()
    spoil_the_helper()
    with pytest.raises(UnreadableCodeError, match="helper cannot be read: a new opcode"):
        run()


def test_a_rule_that_is_not_local_needs_no_reading(spoil_the_helper):
    spoil_the_helper()
    names = cell(USERS_CODE)
    SwapModel(np.eye(4), [Species("A", cell=names["Free"])], dt=5, rng=1).step()
    assert names["STATE"]["runs"] > 0


@pytest.mark.parametrize("workers", [1, 2])
def test_no_sweep_runs_code_that_was_not_read(spoil_the_helper, workers):
    spoil_the_helper()
    names = cell(USERS_CODE)
    with pytest.raises(UnreadableCodeError, match=r"helper cannot be read.*kept apart"):
        ensemble(names["make"], 2, until=1, workers=workers)
    assert names["STATE"] == {"runs": 0}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:a run changes")
def test_no_folder_is_resumed_with_code_that_was_not_read(spoil_the_helper, tmp_path):
    make = cell(USERS_CODE)["make"]
    sweep(make, {}, until=1, out=tmp_path)
    spoil_the_helper()
    with pytest.raises(UnreadableCodeError):
        sweep(make, {}, replicates=2, until=1, out=tmp_path, resume_anyway=True)
    assert len(list(tmp_path.rglob("*.npz"))) == 1


NOTEBOOK_RULE = """
import math
from mesa_swap import Cell
class Mine(Cell):
    def move_probability(self, move):
        def ease(x: float) -> float:
            return math.exp(-x / 9)
        first = self.pos[0]; second = self.pos[1]
        return ease(first + second)
"""


@pytest.fixture
def notebook_rule(tmp_path, monkeypatch):
    """A way to get a cell class from the last of some cells that IPython runs."""
    from IPython.core.interactiveshell import InteractiveShell

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # IPython replaces it.

    def run(*cells):
        shell = InteractiveShell()
        for source in cells:
            shell.run_cell(source).raise_error()
        return shell.user_ns["Mine"]

    return run


@pytest.mark.slow
@pytest.mark.parametrize("earlier", ["pass", "from __future__ import annotations"])
def test_a_rule_from_a_notebook_is_translated(notebook_rule, earlier):
    species = [Species("A", cell=notebook_rule(earlier, NOTEBOOK_RULE))]
    model = SwapModel(np.eye(4), species, engine="translated", rng=1)
    model.step()
    assert model.engine == "translated"


@pytest.mark.slow
def test_source_that_cannot_be_checked_is_not_translated(
    notebook_rule, monkeypatch, forget_readings
):
    cell_class = notebook_rule(NOTEBOOK_RULE.replace("/ 9", "/ 8"))
    monkeypatch.setattr(opcodes, "_PROBES", [])
    forget_readings()
    with pytest.raises(ValueError, match=r"Mine\.move_probability cannot be checked"):
        SwapModel(np.eye(4), [Species("A", cell=cell_class)], engine="translated", rng=1).step()
