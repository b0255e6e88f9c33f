"""A sweep's folder: its settings in sweep.json, and each finished run as a file under parts/."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from mesa_swap.io.archive import DamagedFileError, read_archive, write_archive
from mesa_swap.recording.results import Run, versions
from mesa_swap.sweeps.plan import Plan
from mesa_swap.sweeps.values import canonical, digest
from mesa_swap.utilities.files import PathLike, check_version, writing

FORMAT_VERSION = 2  # Version 1 had other digests of the code, among the settings.
PART_VERSION = 1
SETTINGS = "sweep.json"
_HIDDEN_ON_WINDOWS = ("desktop.ini", "Thumbs.db")  # Its file manager leaves them in folders.


class OtherSweepError(ValueError):
    """The folder's runs do not belong with those that are asked for."""


class InUseError(RuntimeError):
    """Another process has claimed the folder."""


def stored_runs(folder: Path) -> Iterator[Path]:
    return folder.glob("parts/*/[0-9]*.npz")


def blank_account() -> dict[str, Any]:
    """What a header says of the code and versions that made its runs, while it has none."""
    return {"versions": versions(), "later_versions": [], "code": {}, "notes": []}


def read_header(folder: PathLike) -> dict[str, Any] | None:
    path = Path(folder) / SETTINGS
    if not path.exists():
        return None
    try:
        stored = dict(json.loads(path.read_text(encoding="utf-8")))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    check_version(path, "a sweep", stored.get("format_version"), FORMAT_VERSION)
    if not isinstance(stored.get("settings"), dict) or "versions" not in stored:
        raise ValueError(f"{path} is damaged: it lacks its settings")
    if stored["format_version"] == 1:
        stored["settings"].pop("code", None)
    return blank_account() | stored


def settings_of(plan: Plan) -> dict[str, Any]:
    """All but the code that must stay the same for stored runs to belong with new ones."""
    model = plan.factory.identity if hasattr(plan.factory, "identity") else plan.factory
    return {
        "model": canonical(model),
        "seed": plan.seed,
        "until": canonical(plan.until),
        "varied": sorted(plan.vary),
        "fixed": plan.telling(plan.fixed),
    }


def _differences(old: Any, new: Any, name: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from _differences(old.get(key, ...), new.get(key, ...), key)
    elif old != new:
        before, now = ("not set" if value is ... else json.dumps(value) for value in (old, new))
        yield f"{name} was {before}, now {now}"


class Store:
    """Attributes:
    header: What sweep.json holds. `write_header` stores a change to it.
    """

    def __init__(self, folder: Path, header: dict[str, Any]) -> None:
        self.folder, self.header = folder, header

    def write_header(self) -> None:
        text = json.dumps(self.header | {"format_version": FORMAT_VERSION}, indent=2)
        with writing(self.folder / SETTINGS, overwrite=True) as temporary:
            temporary.write_text(text, encoding="utf-8")

    def _path(self, point: Mapping[str, Any], replicate: int) -> Path:
        return self.folder / "parts" / digest(point).hex()[:16] / f"{replicate}.npz"

    def has(self, point: Mapping[str, Any]) -> bool:
        return self._path(point, 0).parent.exists()

    def first_part(self, point: Mapping[str, Any]) -> tuple[dict[str, Any], Run] | None:
        """The header and the run of the lowest replicate that is stored whole."""
        stems = [path.stem for path in self._path(point, 0).parent.glob("*.npz")]
        replicates = sorted(int(stem) for stem in stems if stem.isdecimal())
        return next(filter(None, (self._read(point, each) for each in replicates)), None)

    def load(self, point: Mapping[str, Any], replicate: int, seed: int) -> Run | None:
        """A finished run, or None if it is missing or damaged and must be run again."""
        part = self._read(point, replicate)
        return part[1] if part and part[1]["seed"][1] == seed else None

    def _read(self, point: Mapping[str, Any], replicate: int) -> tuple[dict[str, Any], Run] | None:
        path = self._path(point, replicate)
        try:
            header, arrays = read_archive(path)
        except (FileNotFoundError, DamagedFileError):
            return None
        check_version(path, "a part of a sweep", header.get("format_version"), PART_VERSION)
        named = zip(header["dimensions"].items(), arrays, strict=True)
        return header, Run({name: (tuple(dims), array) for (name, dims), array in named})

    def save(self, point: Mapping[str, Any], replicate: int, run: Run, code: str | None) -> None:
        header = {
            "format_version": PART_VERSION,
            "parameters": canonical(point),
            "dimensions": {name: dims for name, (dims, _) in run.items()},
            "versions": versions(),
            "code": code,
        }
        arrays = [array for _, array in run.values()]
        # It need not be forced to disk: a part that a power cut spoils is simply run again.
        write_archive(self._path(point, replicate), header, arrays, True, durable=False)


@contextmanager
def open_store(folder: PathLike, settings: dict[str, Any]) -> Iterator[Store]:
    """Claim a folder for one sweep. The system releases the claim if the process dies."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    visible = [path.name for path in folder.iterdir() if not path.name.startswith(".")]
    visible = [name for name in visible if name not in _HIDDEN_ON_WINDOWS]
    if visible and SETTINGS not in visible:
        raise FileExistsError(f"{folder} holds {visible[0]} and is not a sweep's: use a new folder")
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InUseError(f"{folder} is in use by another sweep") from None
    try:
        if (header := read_header(folder)) is None:
            header = {"format_version": FORMAT_VERSION, "settings": settings} | blank_account()
            Store(folder, header).write_header()
        elif differences := list(_differences(header["settings"], settings)):
            raise OtherSweepError(
                f"{folder} holds a sweep with other settings: {'; '.join(differences)}. "
                "Use the same settings, or a new folder"
            )
        for leftover in folder.rglob(".unfinished-*"):
            leftover.unlink()
        yield Store(folder, header)
    finally:
        lock.release()
