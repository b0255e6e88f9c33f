"""Making a stored run again from its seed, to see whether the user's code still gives it."""

import json

import numpy as np

from mesa_swap.recording.results import Run, versions
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.sweeps.gathering import array_of
from mesa_swap.sweeps.isolation import Job
from mesa_swap.sweeps.plan import end_of, run_to_end
from mesa_swap.sweeps.store import OtherSweepError, Store, StoredRun, Versions

RESUME_ADVICE = "Use a new folder; or, if its runs still hold, resume_anyway=True (--resume-anyway)"

# In these versions, the engine "auto" ran in Python what it would translate today.
_VERSIONS_WITHOUT_TRANSLATION = ("0.1.", "0.2.", "0.3.")
# A description is no result, and older runs have no "cell_parent".
_NOT_COMPARED = {"description", "cell_parent"}
_RELATIVE_TOLERANCE = 1e-9


class Replayer:
    """Compares stored runs with what a job gives now.

    Args:
        job: Today's code and arguments.
        store: The folder that the runs are from.
    """

    def __init__(self, job: Job, store: Store) -> None:
        self._job = job
        self._store = store

    def first_step_matches(self, stored: StoredRun) -> bool:
        """Return whether the first step gives the stored records.

        False proves nothing, as a run may differ or fail only because it is cut short. Ask
        `check_whole_run` then.
        """
        try:
            start = self._replay(stored, first_step_only=True)
        except OtherSweepError:
            return False
        # Tracks are left out, as their shape depends on the cells that are born later.
        series = {
            name: array
            for name, (dimensions, array) in start.items()
            if "time" in dimensions and "cell" not in dimensions
        }
        if not series:
            return False
        for name, array in series.items():
            if name not in stored.run:
                return False
            if not _arrays_match(array, array_of(stored.run, name)[: len(array)]):
                return False
        return True

    def check_whole_run(self, stored: StoredRun) -> bool:
        """Make a whole run again, and raise if that shows that the code has changed.

        A difference proves a change only if the code gives the same results twice in a row.

        Returns:
            True if the run came out as stored, apart from reporters that differ every time. False
            if the simulation itself differs every time, so that nothing can be told.

        Raises:
            OtherSweepError: If the run now gives other results, or fails.
        """
        first = self._replay(stored)
        differing = _differing_variables(stored.run, first)
        if not differing:
            return True

        # Runs that name no versions are from before the global generators were seeded. What they
        # drew from those cannot be repeated, and another salt shows which variables that affects.
        salt = 1 if stored.versions is None else 0
        second = self._replay(stored, salt=salt)
        unrepeatable = _differing_variables(first, second)
        description = json.loads(str(array_of(stored.run, "description")))
        if unrepeatable - set(description["reporters"]):
            return False
        if differing - unrepeatable:
            raise self._refusal(stored, "comes out otherwise")
        return True

    def _replay(self, stored: StoredRun, first_step_only: bool = False, salt: int = 0) -> Run:
        """Return a stored run as it comes out now. If it fails, the folder is refused."""
        until = self._job.plan.until
        version = self._versions_of(stored)["mesa_swap"]
        try:
            with self._job.model(stored.setting, stored.seed, trial=True, salt=salt) as model:
                if version.startswith(_VERSIONS_WITHOUT_TRANSLATION):
                    model.scheduler.translated.given_up = "the stored run was not translated"
                if first_step_only:
                    end = end_of(model, until)
                    until = min(end, model.dt) if end else model.dt
                run_to_end(model, until)
                return simulation_of(model).results()
        except Exception as error:
            raise self._refusal(stored, f"fails ({type(error).__name__}: {error})") from error

    def _versions_of(self, stored: StoredRun) -> Versions:
        """Return the versions that made a run: the folder's first ones, if it names none."""
        if stored.versions is None:
            return self._store.header["versions"]
        return stored.versions

    def _refusal(self, stored: StoredRun, what_it_does: str) -> OtherSweepError:
        """Return the error for a stored run that does not repeat."""
        labels = [f"{name} = {value}" for name, value in stored.setting.items()]
        labels.append(f"seed {stored.seed}")
        cause = "your code or something that it reads has changed"
        if self._versions_of(stored) != versions():
            cause += ", or else the upgrade did that"
        return OtherSweepError(
            f"{self._store.folder} holds a run ({', '.join(labels)}) that now "
            f"{what_it_does}, so {cause}. {RESUME_ADVICE}"
        )


def _differing_variables(first: Run, second: Run) -> set[str]:
    """Return the names of the variables that differ, or that only one of the runs has."""
    differing = first.keys() ^ second.keys()
    for name in first.keys() & second.keys():
        if not _arrays_match(array_of(first, name), array_of(second, name)):
            differing.add(name)
    return differing - _NOT_COMPARED


def _arrays_match(first: np.ndarray, second: np.ndarray) -> bool:
    """Compare floats up to rounding, and everything else exactly."""
    both_are_floats = first.dtype.kind == "f" and second.dtype.kind == "f"
    if both_are_floats and first.shape == second.shape:
        return np.allclose(first, second, rtol=_RELATIVE_TOLERANCE, atol=0, equal_nan=True)
    return np.array_equal(first, second)
