"""The page: the server's time for a frame, frames a second in a real browser, and memory."""

import json
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.resources import peak_megabytes
from benchmarks.timing import Row, timed
from mesa_swap.app.bench import Bench
from mesa_swap.app.main import RECIPES
from tests import browser

SECONDS = 2  # Colonisation fills its lattice soon after.


def frame(bench: Bench) -> None:
    bench.step()
    json.dumps([bench.frame(), bench.panel()])


def _in_a_browser() -> dict[str, float]:
    rates = {}
    with (
        tempfile.TemporaryDirectory() as folder,
        browser.serving(["mesa_swap", "app"], Path(folder, "log")) as (address, _),
        browser.browsing() as (open_tab, _),
    ):
        for name in RECIPES:
            tab = open_tab(f"{address}/?scenario={name}")
            tab.get_by_role("button", name="Play").click()
            looks = []
            for wait in (0.5, SECONDS):
                tab.wait_for_timeout(1000 * wait)
                looks.append(
                    (int(tab.locator(".swap-view").get_attribute("data-drawn")), time.time())
                )
            rates[name] = (looks[1][0] - looks[0][0]) / (looks[1][1] - looks[0][1])
            tab.close()
    return rates


def frames(rounds: int) -> Iterator[Row]:
    rates = {} if browser.what_is_missing() else _in_a_browser()
    for name in RECIPES:
        bench = Bench(RECIPES, f"scenario={name}")
        served = 1000 * statistics.median(timed(lambda: frame(bench))() for _ in range(60))  # noqa: B023
        if rates:
            what = f"Frames a second in Chromium at 1366 × 768, {name}"
            yield Row(what, rates[name], f"{served:.1f} ms on the server for each", at_least=15)
        else:
            yield Row(f"The server's ms for a frame, {name}", served, "No browser was found")
    if sys.platform == "linux":
        program = "from benchmarks.page import *\nbench = Bench(RECIPES, 'scenario=tracer&dt=1')\n"
        many, few = (
            peak_megabytes(f"{program}for _ in range({n}): frame(bench)") for n in (5000, 1000)
        )
        detail = f"{many:.0f} MB against {few:.0f} MB"
        yield Row("Peak memory, 5,000 frames ÷ 1,000, tracer", many / few, detail, at_most=1.05)
