"""The studies run in quick mode, and their verdicts can fail."""

import subprocess
import sys

import pytest

from analysis import single_species
from analysis.study import Study
from mesa_swap.theory import pde
from tests.helpers.paths import ROOT

pytestmark = pytest.mark.once


def verdicts_in(report):
    """The source and the verdict of each claim in the report's table, by its statement."""
    rows = [line.strip("| ").split(" | ") for line in report.splitlines() if line.startswith("|")]
    return {statement: (source, verdict) for source, statement, _, verdict in rows}


@pytest.mark.slow
def test_the_quick_analysis_writes_every_figure_and_verdict(tmp_path):
    command = [sys.executable, "-m", "analysis", "--quick", "--out", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    figures = {path.stem for path in tmp_path.glob("*.png")}
    assert figures >= {f"fig{number:02}" for number in (*range(3, 11), 12, 13, 14)}
    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert all(f"({figure}.png)" in report for figure in figures)

    verdicts = verdicts_in(report)
    assert verdicts["Without swapping no pattern forms"] == ("Paper", "holds")
    (on_coarse_steps,) = [claim for claim in verdicts if claim.endswith("a step of 1")]
    assert verdicts[on_coarse_steps] == ("Caveat", "holds")
    (on_equal_adhesions,) = [claim for claim in verdicts if "no general rule" in claim]
    assert verdicts[on_equal_adhesions][0] == "Caveat"


@pytest.mark.slow
def test_a_verdict_fails_when_the_theory_is_wrong(tmp_path, monkeypatch):
    sweeps = []

    def sweep_once(*arguments, sweep=Study.sweep, **options):
        """The runs do not depend on the theory, so both verdicts can use the same ones."""
        if not sweeps:
            sweeps.append(sweep(*arguments, **options))
        return sweeps[0]

    monkeypatch.setattr(Study, "sweep", sweep_once)
    assert all(claim.holds for claim in single_species.run(Study(tmp_path)))
    right = pde.rate_of_change
    monkeypatch.setattr(pde, "rate_of_change", lambda *arguments: 1.5 * right(*arguments))
    assert not any(claim.holds for claim in single_species.run(Study(tmp_path)))
