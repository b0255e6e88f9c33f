"""Whether the runs in a folder belong with those that the code would make now.

The fingerprint of the code must be the stored one. Runs repeat from their seeds, so some stored
ones are made again too: their first step where the fingerprint vouches for them, and all of them
where it cannot.
"""

import json
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from mesa_swap.inspection.fingerprint import METHOD
from mesa_swap.recording.results import Run, versions
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.sweeps.isolation import Job
from mesa_swap.sweeps.plan import end_of, run_to_end
from mesa_swap.sweeps.store import OtherSweepError, Store, blank_account, stored_runs
from mesa_swap.sweeps.values import digest

MOST_REPLAYS = 8
_WITHOUT_TRANSLATION = ("0.1.", "0.2.", "0.3.")  # Their `auto` kept to the Python engine.
_ANYWAY = "Use a new folder; or, if its runs still hold, resume_anyway=True (--resume-anyway)"
Part = tuple[Mapping[str, Any], dict[str, Any], Run]  # a setting, and a stored header and run


class ResumeValidator:
    """A sweep's folder, with the account of which code and versions made its runs."""

    def __init__(self, store: Store, job: Job) -> None:
        self.store, self._job, self._header = store, job, store.header
        self._digests: dict[str, dict[str, str]] = {}
        self._codes: dict[str, str | None] = {}  # one digest for each group, if that tells all

    def _group(self, point: Mapping[str, Any]) -> str:
        """Settings that differ only in numbers have the same code, and so are one group."""
        values = sorted((k, v) for k, v in point.items() if not isinstance(v, int | float))
        if (key := f"{METHOD}: {digest(values).hex()[:16]}") not in self._digests:
            found = self._job.plan.fingerprint(values)
            self._digests[key] = found.digests()
            self._codes[key] = None if found.unknown else digest([key, self._digests[key]]).hex()
        return key

    def save(self, point: Mapping[str, Any], replicate: int, run: Run) -> None:
        if keys := {self._group({}), self._group(point)} - self._header["code"].keys():
            self._header["code"] |= {key: self._digests[key] for key in keys}
            self.store.write_header()
        self.store.save(point, replicate, run, self._codes[self._group(point)])

    def resume(self, anyway: bool) -> None:
        """Refuse stored runs that other code made, and note what could not be told."""
        header, points = self._header, list(self._job.plan.points())
        for point in ({}, *points):
            self._group(point)
        before = json.dumps(header)
        if not any(stored_runs(self.store.folder)):
            header |= blank_account()
        elif anyway:
            changes = self._changes()
            self._note(f"resumed with resume_anyway{', though ' * bool(changes)}{changes}", False)
            header["code"] = {k: v for k, v in header["code"].items() if k not in self._digests}
        elif changes := self._changes():
            raise OtherSweepError(
                f"{self.store.folder} was made with other code or values: {changes}. {_ANYWAY}"
            )
        else:
            self._replay(points)
        if versions() not in (known := [header["versions"], *header["later_versions"]]):
            old = {k: v for k, v in known[-1].items() if v != versions().get(k)}
            moved = ", ".join(f"{k} {v}, and now {versions().get(k)}" for k, v in old.items())
            self._note(f"stored runs were made with {moved}. A seed repeats within one version")
            header["later_versions"].append(versions())
        if json.dumps(header) != before:
            self.store.write_header()

    def _changes(self) -> str:
        """The first few things in the code that differ from what was stored."""
        changed: dict[str, None] = {}
        for key, now in self._digests.items():
            then = self._header["code"].get(key, now)
            changed |= {label: None for label in now | then if now.get(label) != then.get(label)}
        if not (labels := list(changed)[:3]):
            return ""
        owner = labels[0].rpartition(" in ")[2].partition(".")[0]
        if labels == [owner]:
            return f"{owner} has changed"
        return f"the code of {owner} has changed ({', '.join(labels)})"

    def _replay(self, points: list[dict[str, Any]]) -> None:
        if not self._job.code.has_users_code and not self._job.code.unknown:
            return
        vouched: list[Part] = []
        doubted: list[Part] = []
        for point, header, run in self._chosen(points):
            code = self._codes[self._group(point)]
            if code is None or header.get("code") != code:
                doubted.append((point, header, run))
            elif header.get("versions") == versions():  # Otherwise its seed need not repeat.
                vouched.append((point, header, run))
        for part in vouched:
            if not self._begins_alike(part):
                self._repeats(part)
        if doubted:
            alike = sum(map(self._repeats, doubted))
            why = "the stored runs have no fingerprint that compares with this version's"
            if unknown := self._job.code.unknown:
                why = f"your code uses {unknown[0]}"
            self._note(
                f"whether your code is unchanged cannot be told, as {why}. Of {len(doubted)} "
                f"stored runs that were made again, {alike} came out the same"
                + "; the others draw from a generator that their seed does not set"
                * (alike < len(doubted))
            )

    def _chosen(self, points: list[dict[str, Any]]) -> list[Part]:
        """Stored runs: some spread over the sweep, and one for each other group."""
        stored = [point for point in points if self.store.has(point)]
        places = np.linspace(0, len(stored) - 1, min(len(stored), MOST_REPLAYS)).astype(int)
        by_group = {self._group(point): place for place, point in enumerate(stored)}
        chosen = [stored[place] for place in sorted({*places.tolist(), *by_group.values()})]
        return [(point, *found) for point in chosen if (found := self.store.first_part(point))]

    def _repeats(self, part: Part) -> bool:
        """Make a whole run again, and refuse if it differs. False if no run would repeat."""
        _, header, stored = part
        first = self._again(part)
        if not (differing := _differences(stored, first)):
            return True
        # Before parts named their versions, the global generators were not seeded.
        second = self._again(part, salt=int("versions" not in header))
        by_chance = _differences(first, second)
        if by_chance - set(json.loads(str(stored["description"][1]))["reporters"]):
            return False
        if differing - by_chance:
            raise self._refusal(part, "comes out otherwise")
        return True

    def _refusal(self, part: Part, what_it_does: str) -> OtherSweepError:
        """The error for a stored run that does not repeat."""
        point, header, stored = part
        setting = "".join(f"{name} = {value}, " for name, value in point.items())
        cause = "your code or something that it reads has changed"
        if header.get("versions", self._header["versions"]) != versions():
            cause += ", or else the upgrade did that"
        return OtherSweepError(
            f"{self.store.folder} holds a run ({setting}seed {stored['seed'][1]}) that now "
            f"{what_it_does}, so {cause}. {_ANYWAY}"
        )

    def _begins_alike(self, part: Part) -> bool:
        try:
            start, stored = self._again(part, first_step=True), part[2]
        except OtherSweepError:  # It may fail only for being cut short. The whole run will tell.
            return False
        names = [name for name, (dims, _) in start.items() if "time" in dims and "cell" not in dims]
        return bool(names) and all(
            name in stored and _alike(start[name][1], stored[name][1][: len(start[name][1])])
            for name in names
        )

    def _again(self, part: Part, first_step: bool = False, salt: int = 0) -> Run:
        """A stored run as it comes out now. If it fails, the folder is refused."""
        (point, header, stored), until = part, self._job.plan.until
        version = header.get("versions", self._header["versions"])["mesa_swap"]
        try:
            with self._job.model(point, int(stored["seed"][1]), True, salt) as model:
                if version.startswith(_WITHOUT_TRANSLATION):
                    model.scheduler.translated.given_up = "the stored run was not translated"
                if first_step:
                    until = min(end_of(model, until) or model.dt, model.dt)
                run_to_end(model, until)
                return simulation_of(model).run()
        except Exception as error:
            raise self._refusal(part, f"fails ({type(error).__name__}: {error})") from error

    def _note(self, note: str, aloud: bool = True) -> None:
        if aloud:
            warnings.warn(f"{self.store.folder}: {note}", stacklevel=4)
        if note not in self._header["notes"]:
            self._header["notes"].append(note)

    def attributes(self) -> dict[str, str]:
        """For the results: each version that had a part in them, and any notes."""
        every = [self._header["versions"], *self._header["later_versions"]]
        joined = {
            name: ", ".join(dict.fromkeys(each[name] for each in every if name in each))
            for name in versions()
        }
        notes = {"notes": json.dumps(self._header["notes"])} if self._header["notes"] else {}
        return {"versions": json.dumps(joined), **notes}


def _alike(first: np.ndarray, second: np.ndarray) -> bool:
    if first.dtype.kind == second.dtype.kind == "f" and first.shape == second.shape:
        return np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True)
    return np.array_equal(first, second)


def _differences(one: Run, other: Run) -> set[str]:
    names = {*one, *other} - {"description", "cell_parent"}  # Older runs lack the second.
    return {k for k in names if not (k in one and k in other and _alike(one[k][1], other[k][1]))}
