"""The examples, the analysis in quick mode, and the benchmarks' baseline."""

import re
import runpy
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from analysis import single_species
from analysis.study import Study
from benchmarks.plain_mesa import PlainModel
from mesa_swap.theory import pde
from tests.helpers.master_equation import ACCEPT, REJECT, Process, p_value
from tests.helpers.paths import ROOT

pytestmark = pytest.mark.once


@pytest.mark.parametrize(
    ("name", "sensible"),
    [
        ("drift", lambda n: n[1] < 1.5 * n[2]),
        ("unlike_adhesion", lambda n: n[0] > 0.75),
        ("contact_inhibition", lambda n: n[1] > n[3] > n[5]),
        ("chemotaxis", lambda n: n[0] > -6),
        ("pushing", lambda n: n[0] > n[1] + 0.15),
        ("pulling", lambda n: n[0] > n[1] > n[2]),
        ("persistence", lambda n: abs(n[0] / n[1] - 1) < 0.1 and n[2] < n[1] / 10),
        ("self_made_gradient", lambda n: n[1] > 2 * n[0]),
        ("allee", lambda n: n[1] < 0.02 > n[4] and n[7] > 0.95 and abs(n[10] - n[11]) < 0.01),
        ("rock_paper_scissors", lambda n: abs(n[0] - n[1]) < 0.02 < 1 - n[0]),
        ("open_row", lambda n: np.allclose(n[2::4], [0.2, 0.8, 0.5], atol=0.02)),
        ("cell_cycle", lambda n: n[1] < 1.5 * n[2]),
    ],
)
def test_each_example_shows_its_effect_and_draws_it(tmp_path, monkeypatch, capsys, name, sensible):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert sensible(
        [float(number) for number in re.findall(r"(?<!\w)-?\d[\d.]*", capsys.readouterr().out)]
    )
    assert Image.open(f"{name}.png").width > 400


@pytest.mark.long
def test_the_quick_analysis_writes_every_figure_and_verdict(tmp_path):
    command = [sys.executable, "-m", "analysis", "--quick", "--out", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    figures = {path.stem for path in tmp_path.glob("*.png")}
    assert figures >= {f"fig{number:02}" for number in (*range(3, 11), 12, 13, 14)}
    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert all(f"({figure}.png)" in report for figure in figures)
    assert re.search(r"Without swapping no pattern forms.*\| holds", report)
    assert re.search(r"\| Caveat \|.*a step of 1 \|.*\| holds", report)
    assert re.search(r"\| Caveat \|.*no general rule", report)


@pytest.mark.long
def test_a_verdict_fails_when_the_theory_is_wrong(tmp_path, monkeypatch):
    assert all(claim.holds for claim in single_species.run(Study(tmp_path)))
    right = pde.rate_of_change
    monkeypatch.setattr(pde, "rate_of_change", lambda *arguments: 1.5 * right(*arguments))
    assert not any(claim.holds for claim in single_species.run(Study(tmp_path)))


def test_the_plain_mesa_baseline_is_the_same_process():
    start, samples = np.array([[1, 2], [1, 0], [2, 0]]), []
    for seed in range(3000):
        model = PlainModel(start, 0.5, False, 1.5)
        model.random.seed(seed)
        model.step()
        samples.append([getattr(cell, "species", 0) for cell in model.grid])
    assert p_value(samples, Process((3, 2)).law(start, 1.5)) > ACCEPT
    assert p_value(samples, Process((3, 2), rho=0.3).law(start, 1.5)) < REJECT
