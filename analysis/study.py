"""What the studies share: where runs and figures go, and the report of claims."""

import argparse
import io
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path

import loky
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

import mesa_swap

RHOS = (0.0, 0.5, 1.0)
GRID = (0.0, 0.25, 0.5, 0.75, 1.0)


@dataclass(frozen=True)
class Claim:
    """A statement, what was measured for it, and whether that bears it out."""

    source: str  # "Paper", "Check" or "Caveat", as the report explains
    statement: str
    measured: str
    holds: bool

    def __str__(self) -> str:
        verdict = "holds" if self.holds else "**does not hold**"
        return f"| {self.source} | {self.statement} | {self.measured} | {verdict} |"


@dataclass
class Study:
    """Where a study's runs are made and its figures go.

    Attributes:
        out: The folder for the figures.
        quick: Whether to make fewer and shorter runs, which is enough to test the code.
        seed: That of every sweep.
        executor: The worker processes, if there are any.
        figures: The caption of each figure that has been saved, by its name.
    """

    out: Path
    quick: bool = False
    seed: int = 1
    executor: Executor | None = None
    figures: dict[str, str] = field(default_factory=dict)

    def sweep(
        self,
        model: Callable[..., mesa_swap.SwapModel],
        vary: Mapping[str, Iterable[object]],
        replicates: int,
        until: float | None = None,
        **fixed: object,
    ) -> xr.Dataset:
        """`mesa_swap.sweep`; in quick mode with a tenth of the replicates, but at least two."""
        if self.quick:
            replicates = max(replicates // 10, min(replicates, 2))
        return mesa_swap.sweep(
            model,
            vary,
            fixed=fixed,
            replicates=replicates,
            until=until,
            seed=self.seed,
            executor=self.executor,
        )

    def save(self, figure: Figure, name: str, caption: str) -> None:
        """Write a figure as a PNG file with a palette, which keeps the repository small."""
        buffer = io.BytesIO()
        figure.savefig(buffer, dpi=110)
        image = Image.open(buffer).convert("RGB")
        image.quantize(255, dither=Image.Dither.NONE).save(self.out / f"{name}.png", optimize=True)
        self.figures[name] = caption


def report(study: Study, claims: Iterable[Claim]) -> str:
    """The page of claims and figures, in Markdown."""
    command = f"python -m analysis --seed {study.seed}"
    if study.quick:
        command += " --quick"
    lines = [
        "# Results",
        "",
        f"`{command}` writes this page and its figures, and computes each verdict. *Paper* marks",
        "what the paper says, *Check* something that this package must get right, and *Caveat* a",
        "finding of ours on a point that the paper leaves open. ± is one standard error. *Noise*",
        "is the RMS error that sampling alone would give. Figures have the paper's numbers.",
    ]
    if study.quick:
        lines += ["", "**Quick mode uses too few runs for the verdicts to be trusted.**"]
    lines += ["", "| Source | Claim | Measured | Verdict |", "| --- | --- | --- | --- |"]
    lines += map(str, claims)
    papers_figures = sorted(name for name in study.figures if name.startswith("fig"))
    other_figures = sorted(name for name in study.figures if not name.startswith("fig"))
    for name in papers_figures + other_figures:
        lines += ["", study.figures[name], "", f"![{name}]({name}.png)"]
    return "\n".join(lines) + "\n"


def main(*studies: Callable[[Study], Iterable[Claim]], name: str = "analysis") -> None:
    """Run studies and write their report. The exit status is 1 if a check fails in full mode."""
    parser = argparse.ArgumentParser(description="Reproduce the paper's results.")
    parser.add_argument(
        "--out", type=Path, help="the folder; figures and report there are replaced"
    )
    parser.add_argument("--quick", action="store_true", help="fewer and shorter runs, as in CI")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    out = arguments.out
    if out is None:
        out = Path("results", f"{name}-quick" if arguments.quick else name)
    out.mkdir(parents=True, exist_ok=True)
    claims: list[Claim] = []
    with loky.ProcessPoolExecutor() as executor:
        study = Study(out, arguments.quick, arguments.seed, executor)
        for run in studies:
            start = time.perf_counter()
            found = list(run(study))
            print(*found, f"({time.perf_counter() - start:.0f} s)", sep="\n", flush=True)
            claims += found
    (out / "report.md").write_text(report(study, claims), encoding="utf-8")
    print(f"Wrote {out / 'report.md'}")
    failed = any(claim.source == "Check" and not claim.holds for claim in claims)
    if failed and not arguments.quick:
        sys.exit(1)
