"""The folder in which a fit keeps its simulations, so that it can be resumed.

```text
fit.json                    the header: what is fitted, and by which code
simulations/<name>.npz      the parameters, seeds and summaries of one batch
posterior.nc                the result, once the fit has finished
```

The sampler is deterministic. So to resume, it just starts again, and finds its simulations here.
A larger budget asks for most of them again: for all but those of the checks, and of the end of the
last round.
"""

from __future__ import annotations

import json
import shutil
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TypedDict, cast

import numpy as np

from mesa_swap.inference.observing.observer import SummaryError
from mesa_swap.inference.priors import Priors
from mesa_swap.inference.sampler import TooFewSimulationsError
from mesa_swap.inference.simulating import FitPlan, Outcome
from mesa_swap.inspection.fingerprint import METHOD
from mesa_swap.inspection.origins import stacklevel_of_the_user
from mesa_swap.io.archive import DamagedFileError, Json, read_archive, write_archive
from mesa_swap.recording.results import versions
from mesa_swap.sweeps.replaying import RESUME_ADVICE
from mesa_swap.sweeps.store import (
    OtherSweepError,
    describe_plan,
    locked,
    read_json_header,
    refuse_other_settings,
)
from mesa_swap.sweeps.values import digest
from mesa_swap.utilities import checks
from mesa_swap.utilities.files import PathLike, check_version, writing

FORMAT_VERSION = 1
HEADER_FILE = "fit.json"
POSTERIOR_FILE = "posterior.nc"


class Key(NamedTuple):
    """All that a simulation depends on: the value of each parameter, and its seed."""

    values: tuple[float, ...]
    seed: int


def key_of(values: Sequence[float] | np.ndarray, seed: int) -> Key:
    """Return a key that holds plain Python numbers."""
    return Key(tuple(map(float, values)), int(seed))


class FitHeader(TypedDict):
    """All that `fit.json` holds.

    Attributes:
        format_version: The version of the folder's format.
        settings: The model's name, the seed, the priors, the fixed values, and a hash of the data.
        versions: Those of the packages that made the first simulations.
        fingerprint_method: Digests can be compared only if this is the same.
        code: The digest of each of the user's functions, classes and variables.
        notes: Why the simulations may not all be alike.
    """

    format_version: int
    settings: dict[str, Json]
    versions: dict[str, str]
    fingerprint_method: str
    code: dict[str, str]
    notes: list[str]


class FitFolder:
    """Reads and writes a folder that `open_folder` has locked.

    Attributes:
        path: The folder.
        header: What `fit.json` holds.
    """

    def __init__(self, path: Path, header: FitHeader) -> None:
        self.path = path
        self.header = header
        self._was_empty = False

    def write_header(self) -> None:
        """Replace `fit.json`."""
        with writing(self.path / HEADER_FILE, overwrite=True) as temporary:
            temporary.write_text(json.dumps(self.header, indent=2), encoding="utf-8")

    def save(self, outcomes: Mapping[Key, Outcome]) -> None:
        """Store a batch. Simulations that failed are left out, and so are tried again."""
        kept = {key: each for key, each in outcomes.items() if each.summaries is not None}
        if not kept:
            return
        header = {
            "format_version": FORMAT_VERSION,
            "remarks": [each.remark for each in kept.values()],
        }
        arrays = [
            np.array([key.values for key in kept]),
            np.array([key.seed for key in kept]),
            np.array([each.summaries for each in kept.values()]),
        ]
        path = self.path / "simulations" / f"{digest(list(kept)).hex()[:16]}.npz"
        # It need not be forced to disk: a batch that a power cut damages is simply made again.
        write_archive(path, header, arrays, overwrite=True, durable=False)

    def load(self) -> dict[Key, Outcome]:
        """Return every stored simulation that is not damaged."""
        outcomes = {}
        for path in sorted(self.path.glob("simulations/[!.]*.npz")):
            try:
                header, arrays = read_archive(path)
            except DamagedFileError:
                continue
            check_version(path, "a batch of a fit", header.get("format_version"), FORMAT_VERSION)
            for values, seed, summaries, remark in zip(*arrays, header["remarks"], strict=True):
                outcomes[key_of(values, seed)] = Outcome(summaries, remark)
        return outcomes

    def resume(
        self, today: FitHeader, trials: Mapping[Key, Outcome], anyway: bool
    ) -> dict[Key, Outcome]:
        """Return the stored simulations, if they belong with those that today's code would make.

        Args:
            today: The header that a new folder would get.
            trials: The fit's first few simulations, which have just been made afresh.
            anyway: Whether to go on even if the code has changed.

        Raises:
            OtherSweepError: If other code made the stored simulations.
        """
        stored = self.load()
        if not stored:  # Code that has made no simulation may change freely.
            self._was_empty = True
            self.header = today
            self.write_header()
            self.save(trials)
            return dict(trials)

        change = self._change_of_code(today) or self._change_of_results(today, stored, trials)
        if change and not anyway:
            raise OtherSweepError(
                f"{self.path} was made with other code: {change}. {RESUME_ADVICE}"
            )
        if change:
            self._note(f"The fit was resumed with resume_anyway, though {change}.")
        if today["versions"] != self.header["versions"]:
            note = (
                f"The first simulations were made with {_listed(self.header['versions'])}, and "
                f"later ones with {_listed(today['versions'])}. A seed repeats within one version."
            )
            warnings.warn(f"{self.path}: {note}", stacklevel=stacklevel_of_the_user())
            self._note(note)
        # If their batch was damaged, the next call would have nothing to compare its trials with.
        self.save({key: outcome for key, outcome in trials.items() if key not in stored})
        return {**trials, **stored}

    @contextmanager
    def undone_by_a_mistake(self) -> Iterator[None]:
        """If a new fit turns out to be wrong, empty the folder, which would refuse the right one.

        Simulations from earlier calls are never removed.
        """
        try:
            yield
        except (SummaryError, TooFewSimulationsError):
            if self._was_empty:
                shutil.rmtree(self.path / "simulations")
                (self.path / HEADER_FILE).unlink()
            raise

    def _change_of_code(self, today: FitHeader) -> str:
        if today["fingerprint_method"] != self.header["fingerprint_method"]:
            return ""
        old = self.header["code"]
        new = today["code"]
        changed = [label for label in new | old if new.get(label) != old.get(label)]
        return f"{changed[0]} has changed" if changed else ""

    def _change_of_results(
        self, today: FitHeader, stored: Mapping[Key, Outcome], trials: Mapping[Key, Outcome]
    ) -> str:
        """This catches what a fingerprint cannot see, such as a changed data file."""
        if today["versions"] != self.header["versions"]:
            return ""
        for key in trials.keys() & stored.keys():
            now = trials[key].summaries
            then = stored[key].summaries
            assert then is not None
            if now is None or not np.allclose(now, then, rtol=1e-9, atol=1e-12):
                return "its first simulations now come out differently"
        return ""

    def _note(self, note: str) -> None:
        if note not in self.header["notes"]:
            self.header["notes"].append(note)
            self.write_header()


def new_header(plan: FitPlan, priors: Priors) -> FitHeader:
    """Return the header for a fit. The budget is no part of it, so that a fit can be extended."""
    settings = describe_plan(plan)
    del settings["varied"]
    settings["priors"] = [f"{name}: {priors.describe(name)}" for name in priors.names]
    settings["the hash of the data and their options"] = digest(plan.observer.identity()).hex()[:16]
    return {
        "format_version": FORMAT_VERSION,
        "settings": settings,
        "versions": versions(),
        "fingerprint_method": METHOD,
        "code": plan.fingerprint().digests(),
        "notes": [],
    }


@contextmanager
def open_folder(path: PathLike, today: FitHeader) -> Iterator[FitFolder]:
    """Lock a new or an existing folder for a fit. Call `resume` next.

    Raises:
        FileExistsError: If the folder holds other files, and is not a fit's.
        InUseError: If another fit has locked it.
        OtherSweepError: If it was started with another model, seed, priors or data.
    """
    path = Path(path)
    with locked(path, "fit", HEADER_FILE):
        header = read_header(path) or today
        refuse_other_settings(path, "fit", header["settings"], today["settings"])
        yield FitFolder(path, header)


def read_header(folder: PathLike) -> FitHeader | None:
    """Return the contents of a folder's `fit.json`, or None if it has none."""
    path = Path(folder) / HEADER_FILE
    if not path.exists():
        return None
    stored = read_json_header(path, "a fit", FORMAT_VERSION)
    if not stored.keys() >= FitHeader.__annotations__.keys():
        raise ValueError(f"{path} is damaged: it lacks some of its entries")
    return cast(FitHeader, stored)


def stored_seed(folder: PathLike) -> int | None:
    """Return the seed of the fit in a folder, or None if there is no fit."""
    header = read_header(folder)
    if header is None:
        return None
    return checks.whole("the stored seed", header["settings"].get("seed"))


def _listed(versions: Mapping[str, str]) -> str:
    return ", ".join(f"{package} {version}" for package, version in versions.items())
