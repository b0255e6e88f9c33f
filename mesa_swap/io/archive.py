"""A ZIP of NumPy arrays with a JSON header. It has checksums, and opening it runs no code."""

import json
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from mesa_swap.utilities import memory
from mesa_swap.utilities.files import PathLike, writing


class DamagedFileError(ValueError):
    pass


def write_archive(
    path: PathLike,
    header: Mapping[str, Any],
    arrays: list[np.ndarray],
    overwrite: bool,
    durable: bool = True,
) -> None:
    with (
        writing(path, overwrite, durable) as temporary,
        zipfile.ZipFile(temporary, "w") as archive,
    ):
        archive.writestr("header.json", json.dumps(header))
        for index, array in enumerate(arrays):
            with archive.open(f"{index}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def read_archive(path: PathLike) -> tuple[dict[str, Any], list[np.ndarray]]:
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                size = sum(member.file_size for member in archive.infolist())
                memory.check_fits("its contents", size, "")
                header, arrays = dict(json.loads(archive.read("header.json"))), []
                for index in range(len(archive.infolist()) - 1):
                    with archive.open(f"{index}.npy") as member:
                        arrays.append(np.lib.format.read_array(member, allow_pickle=False))
                        member.read()  # The checksum is tested at the end of a member.
                return header, arrays
        except Exception as error:  # Spoilt bytes can make almost any.
            raise DamagedFileError(f"{path} is damaged, or not from mesa_swap: {error}") from None
