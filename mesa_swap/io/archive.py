"""A ZIP file of NumPy arrays with a JSON header. It has checksums, and opening it runs no code.

Its members are `header.json`, then `0.npy`, `1.npy` and so on.
"""

import json
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from mesa_swap.utilities import memory
from mesa_swap.utilities.files import PathLike, writing

Json: TypeAlias = "bool | int | float | str | Sequence[Json] | Mapping[str, Json] | None"

_HEADER = "header.json"


class DamagedFileError(ValueError):
    """A file is incomplete or corrupt, or mesa_swap did not write it."""


def write_archive(
    path: PathLike,
    header: Mapping[str, object],
    arrays: list[np.ndarray],
    overwrite: bool,
    durable: bool = True,
) -> None:
    """Write an archive, whole or not at all.

    Args:
        path: The file.
        header: Anything that `json.dumps` takes.
        arrays: Arrays that hold no Python objects.
        overwrite: Whether to replace an existing file.
        durable: Whether to wait until the file is on the disk.
    """
    with (
        writing(path, overwrite, durable) as temporary,
        zipfile.ZipFile(temporary, "w") as archive,
    ):
        archive.writestr(_HEADER, json.dumps(header))
        for index, array in enumerate(arrays):
            with archive.open(f"{index}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def read_archive(path: PathLike) -> tuple[dict[str, Any], list[np.ndarray]]:
    """Return the header and the arrays of an archive. What the header holds is not checked.

    Raises:
        DamagedFileError: If the file is no whole archive, or would not fit in memory.
    """
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                members = archive.infolist()
                memory.check_fits("its contents", sum(member.file_size for member in members), "")
                header = dict(json.loads(archive.read(_HEADER)))
                arrays = [_read_array(archive, index) for index in range(len(members) - 1)]
                return header, arrays
        except Exception as error:  # Corrupt bytes can cause almost any exception.
            raise DamagedFileError(f"{path} is damaged, or not from mesa_swap: {error}") from None


def _read_array(archive: zipfile.ZipFile, index: int) -> np.ndarray:
    with archive.open(f"{index}.npy") as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        member.read()  # The checksum is tested only on reaching the end of a member.
    return array
