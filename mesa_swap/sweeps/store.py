"""The files in a sweep's folder.

```text
sweep.json                                  the header: what is swept, and by which code
parts/<hash of a setting>/<replicate>.npz   one finished run, which the format calls a part
.lock                                       held while a sweep uses the folder
```

This module reads and writes them. `resuming.py` judges whether the stored runs may be used.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict, cast

from filelock import FileLock, Timeout

from mesa_swap.io.archive import DamagedFileError, Json, read_archive, write_archive
from mesa_swap.io.scenario_file import ScenarioFile
from mesa_swap.recording.results import Run, versions
from mesa_swap.sweeps.gathering import array_of
from mesa_swap.sweeps.plan import Plan, Setting
from mesa_swap.sweeps.values import canonical, digest
from mesa_swap.utilities import checks
from mesa_swap.utilities.files import PathLike, check_version, writing

FORMAT_VERSION = 2  # Version 1 had other digests of the code, among its "settings".
PART_VERSION = 1
HEADER_FILE = "sweep.json"
_HIDDEN_ON_WINDOWS = ("desktop.ini", "Thumbs.db")  # Its file manager leaves them in folders.
_NOT_SET = object()

# The version of mesa_swap and of each package that it depends on.
Versions = dict[str, str]


class OtherSweepError(ValueError):
    """The folder's runs do not belong with those that are asked for."""


class InUseError(RuntimeError):
    """Another process has locked the folder."""


class Provenance(TypedDict):
    """The part of a header that says what made the folder's runs.

    Attributes:
        versions: Those with which the folder was started.
        later_versions: Any others with which it has been resumed.
        code: For each group of settings that share their code, the digests of its fingerprint.
        notes: The warnings given on resuming, and each use of `resume_anyway`.
    """

    versions: Versions
    later_versions: list[Versions]
    code: dict[str, dict[str, str]]
    notes: list[str]


class SweepHeader(Provenance):
    """All that `sweep.json` holds.

    Attributes:
        format_version: The version of this format.
        settings: What `describe_plan` gave when the folder was started.
    """

    format_version: int
    settings: dict[str, Json]


@dataclass(frozen=True)
class StoredRun:
    """A run that was read from a folder.

    Attributes:
        setting: The values of the varied parameters.
        run: Its recording.
        versions: The versions that made it. The oldest files do not have them.
        code_digest: One digest of the code that made it, or None if that code could not be fully
            fingerprinted.
    """

    setting: Setting
    run: Run
    versions: Versions | None
    code_digest: str | None

    @property
    def seed(self) -> int:
        """The seed from which the run can be made again."""
        return int(array_of(self.run, "seed"))


class Store:
    """Reads and writes the files of a folder that `open_store` has locked.

    Attributes:
        folder: Its path.
        header: What `sweep.json` holds. Call `write_header` after changing it.
    """

    def __init__(self, folder: Path, header: SweepHeader) -> None:
        self.folder = folder
        self.header = header

    def write_header(self) -> None:
        """Replace `sweep.json`, always in the newest format."""
        text = json.dumps({**self.header, "format_version": FORMAT_VERSION}, indent=2)
        with writing(self.folder / HEADER_FILE, overwrite=True) as temporary:
            temporary.write_text(text, encoding="utf-8")

    def has_runs_of(self, setting: Setting) -> bool:
        """Return whether any run of this setting was ever stored. It may be damaged."""
        return self._folder_of(setting).exists()

    def read(self, setting: Setting, replicate: int) -> StoredRun | None:
        """Return a stored run, or None if it is missing or damaged."""
        path = self._path_of(setting, replicate)
        try:
            header, arrays = read_archive(path)
        except (FileNotFoundError, DamagedFileError):
            return None
        check_version(path, "a part of a sweep", header.get("format_version"), PART_VERSION)
        run = Run()
        for (name, dimensions), array in zip(header["dimensions"].items(), arrays, strict=True):
            run[name] = tuple(dimensions), array
        return StoredRun(setting, run, header.get("versions"), header.get("code"))

    def read_first(self, setting: Setting) -> StoredRun | None:
        """Return the undamaged run of this setting with the lowest replicate number, or None."""
        stems = [path.stem for path in self._folder_of(setting).glob("*.npz")]
        for replicate in sorted(int(stem) for stem in stems if stem.isdecimal()):
            stored = self.read(setting, replicate)
            if stored is not None:
                return stored
        return None

    def write(self, setting: Setting, replicate: int, run: Run, code_digest: str | None) -> None:
        """Store a finished run, with the digest of the code that made it."""
        header = {
            "format_version": PART_VERSION,
            "parameters": canonical(setting),
            "dimensions": {name: dimensions for name, (dimensions, _) in run.items()},
            "versions": versions(),
            "code": code_digest,
        }
        arrays = [array for _, array in run.values()]
        path = self._path_of(setting, replicate)
        # It need not be forced to disk: a run that a power cut damages is simply made again.
        write_archive(path, header, arrays, overwrite=True, durable=False)

    def _folder_of(self, setting: Setting) -> Path:
        return self.folder / "parts" / digest(setting).hex()[:16]

    def _path_of(self, setting: Setting, replicate: int) -> Path:
        return self._folder_of(setting) / f"{replicate}.npz"


@contextmanager
def open_store(folder: PathLike, plan: Plan) -> Iterator[Store]:
    """Lock a new or existing folder for a sweep. The system unlocks it if the process dies.

    Raises:
        FileExistsError: If the folder holds other files, and is not a sweep's.
        InUseError: If another sweep has locked it.
        OtherSweepError: If it was started with another model, seed, end time or arguments.
    """
    description = describe_plan(plan)
    folder = Path(folder)
    with locked(folder, "sweep", HEADER_FILE):
        header = read_header(folder)
        if header is None:
            header = {"format_version": FORMAT_VERSION, "settings": description, **new_provenance()}
            Store(folder, header).write_header()
        else:
            refuse_other_settings(folder, "sweep", header["settings"], description)
        yield Store(folder, header)


@contextmanager
def locked(folder: Path, what: str, header_file: str) -> Iterator[None]:
    """Make and lock the folder of a "sweep" or a "fit", which is known by its header file."""
    folder.mkdir(parents=True, exist_ok=True)
    names = [path.name for path in folder.iterdir()]
    visible = [name for name in names if not (name.startswith(".") or name in _HIDDEN_ON_WINDOWS)]
    if visible and header_file not in visible:
        raise FileExistsError(
            f"{folder} holds {visible[0]} and is not a {what}'s: use a new folder"
        )

    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InUseError(f"{folder} is in use by another {what}") from None
    try:
        for half_written in folder.rglob(".unfinished-*"):
            half_written.unlink()
        yield
    finally:
        lock.release()


def describe_plan(plan: Plan) -> dict[str, Json]:
    """Return what must stay the same, beside the code, for stored runs to belong with new ones.

    The varied values and the number of replicates are left out, so that a sweep can be extended.
    """
    # A scenario file is known by its contents, and a class or a function by its name.
    model = plan.factory.identity if isinstance(plan.factory, ScenarioFile) else plan.factory
    return {
        "model": canonical(model),
        "seed": plan.seed,
        "until": canonical(plan.until),
        "varied": sorted(plan.vary),
        "fixed": plan.without_defaults(plan.fixed),
    }


def new_provenance() -> Provenance:
    """Return the provenance of a folder that has no runs yet."""
    return {"versions": versions(), "later_versions": [], "code": {}, "notes": []}


def read_header(folder: PathLike) -> SweepHeader | None:
    """Return the contents of a folder's `sweep.json`, or None if it has none.

    Raises:
        ValueError: If the file is damaged, or from a later mesa_swap.
    """
    path = Path(folder) / HEADER_FILE
    if not path.exists():
        return None
    stored = read_json_header(path, "a sweep", FORMAT_VERSION)
    settings = stored.get("settings")
    if not isinstance(settings, dict) or "versions" not in stored:
        raise ValueError(f"{path} is damaged: it lacks its settings")
    if stored["format_version"] == 1:
        settings.pop("code", None)
    return cast(SweepHeader, {**new_provenance(), **stored})  # Version 1 lacks some of the keys.


def read_json_header(path: Path, what: str, newest_version: int) -> dict[str, object]:
    """Return the header of "a sweep" or "a fit", unless it is damaged or from a later version."""
    try:
        stored = dict(json.loads(path.read_text(encoding="utf-8")))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    check_version(path, what, stored.get("format_version"), newest_version)
    return stored


def stored_seed(folder: PathLike) -> int | None:
    """Return the seed of the sweep in a folder, or None if there is no sweep."""
    header = read_header(folder)
    if header is None or header["settings"].get("seed") is None:
        return None
    return checks.choose_seed(None, header["settings"]["seed"])


def stored_runs(folder: Path) -> Iterator[Path]:
    """Yield the file of each run in a folder."""
    return folder.glob("parts/*/[0-9]*.npz")


def refuse_other_settings(
    folder: Path, what: str, stored: dict[str, Json], wanted: dict[str, Json]
) -> None:
    """Raise an `OtherSweepError` that names each difference, for a "sweep" or a "fit"."""
    differences = list(_differences("", stored, wanted))
    if differences:
        raise OtherSweepError(
            f"{folder} holds a {what} with other settings: {'; '.join(differences)}. "
            "Use the same settings, or a new folder"
        )


def _differences(name: str, old: object, new: object) -> Iterator[str]:
    """Yield a phrase for each value that differs, at any depth of two dicts."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _differences(key, old.get(key, _NOT_SET), new.get(key, _NOT_SET))
    elif old != new:
        yield f"{name} was {_as_text(old)}, now {_as_text(new)}"


def _as_text(value: object) -> str:
    return "not set" if value is _NOT_SET else json.dumps(value)
