"""A sweep's folder: its settings in sweep.json, and each finished run as a file under parts/."""

from __future__ import annotations

import hashlib
import inspect
import json
import types
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from mesa_swap.io.archive import DamagedFileError, read_archive, write_archive
from mesa_swap.io.files import PathLike, check_version, writing
from mesa_swap.results import Run, versions
from mesa_swap.sweeps.plan import Plan, canonical, digest

FORMAT_VERSION = 1
SETTINGS = "sweep.json"


def stored_settings(folder: PathLike) -> dict[str, Any] | None:
    path = Path(folder) / SETTINGS
    if not path.exists():
        return None
    try:
        stored = dict(json.loads(path.read_text(encoding="utf-8")))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    check_version(path, "a sweep", stored.get("format_version"), FORMAT_VERSION)
    return stored["settings"]


def settings_of(plan: Plan, code: list[Any]) -> dict[str, Any]:
    """All that must stay the same for stored runs to belong with new ones."""
    model = plan.factory.identity if hasattr(plan.factory, "identity") else plan.factory
    return {
        "model": canonical(model),
        "seed": plan.seed,
        "until": canonical(plan.until),
        "varied": sorted(plan.vary),
        "fixed": plan.telling(plan.fixed),
        "code": {canonical(item): _code_digest(item) for item in code},
    }


def _code_digest(item: Any) -> str:
    """A hash of a user's class or function, with the helpers and plain values that it names."""
    parts: list[Any] = []
    seen: set[int] = set()

    def follow(value: Any, module: str) -> None:
        if id(value) in seen and not isinstance(value, str | int | float):
            return
        seen.add(id(value))
        value = value.fget if isinstance(value, property) else getattr(value, "__func__", value)
        if isinstance(value, partial):
            value = [value.func, value.args, value.keywords]
        if isinstance(value, type) and value.__module__ == module:
            for name, member in vars(value).items():
                if not name.startswith("_") or inspect.isfunction(member):
                    parts.append(name)
                    follow(member, module)
        elif inspect.isfunction(value) and value.__module__ == module:
            parts.append(_source(value))
            named = [value.__globals__.get(name) for name in _names(value.__code__)]
            closed = inspect.getclosurevars(value).nonlocals.values()
            for part in (*named, *closed, value.__defaults__, value.__kwdefaults__):
                follow(part, module)
        elif not inspect.ismodule(value):
            try:
                parts.append(canonical(value))
            except (TypeError, ValueError, RecursionError):
                parts.append(type(value).__name__)

    follow(item, item.__module__)
    return digest(parts).hex()[:16]


def _names(code: types.CodeType) -> list[str]:
    nested = (_names(part) for part in code.co_consts if isinstance(part, types.CodeType))
    return [*code.co_names, *(name for names in nested for name in names)]


def _source(function: types.FunctionType) -> str:
    try:
        return inspect.getsource(function.__code__)
    except OSError:  # typed at a prompt
        code = function.__code__
        constants = [part for part in code.co_consts if not isinstance(part, types.CodeType)]
        return hashlib.sha256(code.co_code).hexdigest() + repr((constants, code.co_names))


def _differences(old: Any, new: Any, name: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            inner = f"the code of {key}" if name == "code" else key
            yield from _differences(old.get(key, ...), new.get(key, ...), inner)
    elif old != new:
        before, now = ("not set" if value is ... else json.dumps(value) for value in (old, new))
        yield (
            f"{name} has changed"
            if name.startswith("the code")
            else f"{name} was {before}, now {now}"
        )


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def _path(self, point: Mapping[str, Any], replicate: int) -> Path:
        return self.folder / "parts" / digest(point).hex()[:16] / f"{replicate}.npz"

    def load(self, point: Mapping[str, Any], replicate: int, seed: int) -> Run | None:
        """A finished run, or None if it is missing or damaged and must be run again."""
        path = self._path(point, replicate)
        try:
            header, arrays = read_archive(path)
        except (FileNotFoundError, DamagedFileError):
            return None
        check_version(path, "a part of a sweep", header.get("format_version"), FORMAT_VERSION)
        named = zip(header["dimensions"].items(), arrays, strict=True)
        run = Run({name: (tuple(dims), array) for (name, dims), array in named})
        return run if run["seed"][1] == seed else None

    def save(self, point: Mapping[str, Any], replicate: int, run: Run) -> None:
        header = {
            "format_version": FORMAT_VERSION,
            "parameters": canonical(point),
            "dimensions": {name: dims for name, (dims, _) in run.items()},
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
    if visible and SETTINGS not in visible:
        raise FileExistsError(f"{folder} holds {visible[0]} and is not a sweep's: use a new folder")
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise RuntimeError(f"{folder} is in use by another sweep") from None
    try:
        if (stored := stored_settings(folder)) is None:
            header = {
                "format_version": FORMAT_VERSION,
                "settings": settings,
                "versions": versions(),
            }
            with writing(folder / SETTINGS, overwrite=False) as temporary:
                temporary.write_text(json.dumps(header, indent=2), encoding="utf-8")
        else:
            # Classes come and go with the values that are varied; only a changed one matters.
            known = stored | {"code": settings["code"] | stored["code"]}
            wanted = settings | {"code": stored["code"] | settings["code"]}
            if differences := list(_differences(known, wanted)):
                raise ValueError(
                    f"{folder} holds a sweep with other settings: {'; '.join(differences)}. "
                    "Use the same settings, or a new folder"
                )
            if known != stored:
                header = json.loads((folder / SETTINGS).read_text(encoding="utf-8"))
                with writing(folder / SETTINGS, overwrite=True) as temporary:
                    temporary.write_text(json.dumps(header | {"settings": known}, indent=2))
        for leftover in folder.rglob(".unfinished-*"):
            leftover.unlink()
        yield Store(folder)
    finally:
        lock.release()
