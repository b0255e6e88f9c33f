"""Print every benchmark as a Markdown table."""

import argparse
import os
import platform
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks import (
    appointments,
    earlier,
    engines,
    fields,
    growth,
    model_events,
    page,
    resources,
    small,
    starting,
    translated,
)
from benchmarks.timing import Row
from mesa_swap.recording.results import versions

GROUPS: dict[str, Callable[[int], Iterator[Row]]] = {
    "mesa": engines.against_plain_mesa,
    "mixing": engines.whole_mixing_run,
    "floor": engines.against_the_floor,
    "scaling": engines.scaling,
    "rules": engines.reading_rules,
    "translated": translated.against_python,
    "translated_events": model_events.translating,
    "literature": small.literature,
    "agents": small.reading_agents,
    "fucci": small.fucci_sweep,
    "appointments": appointments.cost,
    "hexagons": engines.hexagons,
    "growth": growth.growing,
    "sorting": engines.sorting,
    "auto": engines.choice_of_engine,
    "fields": fields.against_py_pde,
    "memory": resources.memory,
    "start": starting.start_up,
    "compiling": translated.compiling,
    "sweeps": resources.sweeps,
    "drawing": resources.drawing,
    "page": page.frames,
}
NEED_A_CHECKOUT = ("earlier", "earlier-fucci", "earlier-start")


def main() -> None:
    """Run the groups that the command line names, or all of them."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--only",
        nargs="+",
        choices=[*GROUPS, "spparks", *NEED_A_CHECKOUT],
        help="these groups alone",
    )
    parser.add_argument("--spparks", type=Path, help="a SPPARKS executable to compare with")
    parser.add_argument(
        "--earlier", type=Path, help="a checkout of another version to compare with"
    )
    parser.add_argument("--rounds", type=int, default=3, help="more rounds give steadier figures")
    arguments = parser.parse_args()
    groups = dict(GROUPS)
    if arguments.spparks:
        if not os.access(arguments.spparks, os.X_OK):
            parser.error(f"{arguments.spparks} is not an executable")
        groups["spparks"] = partial(engines.against_spparks, executable=arguments.spparks)
    if arguments.earlier:
        if not (arguments.earlier / "mesa_swap").is_dir():
            parser.error(f"{arguments.earlier} is no checkout of mesa_swap")
        against = partial(earlier.against, checkout=arguments.earlier)
        groups["earlier"] = partial(against, cases=earlier.CASES)
        groups["earlier-fucci"] = partial(against, cases=earlier.FUCCI_CASES)
        groups["earlier-start"] = partial(starting.against, checkout=arguments.earlier)
    elif set(arguments.only or ()) & set(NEED_A_CHECKOUT):
        parser.error("give the checkout to compare with, as --earlier")
    warnings.simplefilter("ignore", FutureWarning)  # Mesa 3.5, of the one call that 3.3 has
    print(platform.platform(terse=True), platform.machine(), f"{os.cpu_count()} cores,", versions())
    print("\n| Measure | Result | From |\n| --- | --- | --- |")
    for name, group in groups.items():
        if arguments.only is None or name in arguments.only:
            for row in group(arguments.rounds):
                print(row, flush=True)
    if not arguments.spparks:
        print("\nSPPARKS was not compared: give its executable with --spparks.")


if __name__ == "__main__":
    main()
