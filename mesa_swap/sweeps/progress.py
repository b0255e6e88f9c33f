"""The progress bar of many runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Called after each run, with the number of runs that have failed so far.
ProgressReporter = Callable[[int], None]


@contextmanager
def progress_bar(title: str, total: int, shown: bool) -> Iterator[ProgressReporter]:
    """Yield the function that advances a bar of `total` runs. Unless `shown`, it does nothing."""
    if not shown:
        yield lambda failed: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True)) as bar:
        row = bar.add_task(title, total=total)

        def advance(failed: int) -> None:
            description = f"{title} ({failed} failed)" if failed else title
            bar.update(row, advance=1, description=description)

        yield advance
