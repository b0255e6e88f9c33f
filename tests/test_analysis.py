"""The studies run in quick mode, and their verdicts can fail."""

import subprocess
import sys

import numpy as np
import pytest

import mesa_swap
from analysis import cornea, single_species, white_patch
from analysis.study import Study
from mesa_swap.measure import Estimate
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
    assert figures >= {"white_patch", "cornea"}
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


def test_stripes_are_measured_round_the_circle_and_across_empty_sites():
    x, y = cornea.circle(cornea.INSIDE)
    lattice = np.zeros(cornea.disc(cornea.RIM).shape, int)
    four_stripes = np.repeat([3, 4, 3, 4], len(x) // 4)
    lattice[x, y] = np.roll(four_stripes, 5)
    lattice[x[::7], y[::7]] = 0
    width = cornea.stripe_width(np.array([lattice, lattice]), cornea.INSIDE)
    assert width.value == pytest.approx(90)


def test_each_site_of_the_rim_is_beside_two_others_as_the_exact_width_assumes():
    x, y = cornea.circle(cornea.RIM)
    steps_apart = abs(x - x[:, np.newaxis]) + abs(y - y[:, np.newaxis])
    assert ((steps_apart == 1).sum(axis=1) == 2).all()
    assert (np.diagonal(steps_apart, 1) == 1).all()


def test_the_limit_of_a_white_belly_is_interpolated():
    densities = [Estimate(0, 0), Estimate(4 * white_patch.WHITE, 0.04)]
    limit = white_patch.threshold([0.8, 0.4], densities)
    assert (limit.value, limit.error) == pytest.approx((0.7, 0.02))


@pytest.mark.slow
def test_the_verdict_on_the_rim_fails_if_cells_swap_twice_as_often():
    rho = 0.05
    settings = {"rho": [rho, 2 * rho], "clone": [cornea.CLONE]}
    data = mesa_swap.sweep(
        cornea.cornea, settings, replicates=60, until=cornea.END, seed=1, workers=1
    )
    right, wrong = (
        cornea.stripe_width(lattices.values, cornea.RIM)
        for lattices in data.occupancy.sel(time=cornea.END, clone=cornea.CLONE)
    )
    exact = [cornea.exact_rim_width(rho, cornea.CLONE)]
    assert cornea.on_the_rim([right], exact).holds
    assert not cornea.on_the_rim([wrong], exact).holds


@pytest.mark.slow
def test_the_verdict_on_a_growing_skin_fails_when_the_theory_is_wrong(monkeypatch):
    end = white_patch.END
    slow = {"division_rate": 0.005}
    data = mesa_swap.sweep(
        white_patch.bare_skin, {}, fixed=slow, replicates=20, until=end, seed=1, workers=1
    )
    assert white_patch.against_the_pde(data, end).holds
    right = pde.rate_of_change
    monkeypatch.setattr(pde, "rate_of_change", lambda *arguments: 1.5 * right(*arguments))
    assert not white_patch.against_the_pde(data, end).holds
