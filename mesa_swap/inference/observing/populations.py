"""Which of the model's species each population of the data is."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from mesa_swap.utilities import checks

ALL_CELLS = "all cells"
_NO_NAME = ("", "cells")  # The readers call a population "cells" if the file names none.


class Populations:
    """The populations of one set of data. They are numbered from 1, and 0 stands for none.

    Args:
        labels: The data's labels of species.
        species: The names of the model's species, in the order of their codes.
        chosen: The user's choice of species for some labels.

    Attributes:
        names: The name of each population.
        of_code: The number of the population for each code of the lattice. It is 0 for an empty
            site, and for a species that the data do not show.
    """

    def __init__(
        self,
        labels: Iterable[str],
        species: Sequence[str],
        chosen: Mapping[str, str | Sequence[str]],
    ) -> None:
        self._species = list(species)
        self._numbers: dict[str, int] = {}
        self._members: list[list[str]] = []
        self.of_code = np.zeros(len(species) + 1, np.uint8)

        distinct = sorted(set(labels))
        for label in distinct:
            members = self._members_of(label, len(distinct) == 1, chosen)
            if members not in self._members:  # Two labels may be one population.
                self._add(members)
            self._numbers[label] = self._members.index(members) + 1
        self.names = [self._name_of(members) for members in self._members]

    def __len__(self) -> int:
        return len(self.names)

    def numbers_of(self, labels: pd.Series) -> np.ndarray:
        """Return the number of the population of each of the data's labels."""
        return labels.map(self._numbers).to_numpy(int)

    def added_up(self, table: pd.DataFrame, quantity: str, notes: list[str]) -> pd.DataFrame:
        """Return one row for each population where the data have one for each of its labels.

        A sum that lacks a label would be too small. It is left out, with a note.
        """
        first_labels = {number: label for label, number in reversed(self._numbers.items())}
        numbers = self.numbers_of(table.species)
        table = table.assign(species=[first_labels[number] for number in numbers])
        sums = table.groupby(list(table.columns.drop(quantity)), sort=False)[quantity]
        rows = sums.agg(["sum", "size"]).reset_index()

        label_counts = np.bincount(list(self._numbers.values()))
        is_whole = rows["size"] == label_counts[self.numbers_of(rows.species)]
        if not is_whole.any():
            raise ValueError(
                f"the labels that `species` makes one population never all have a {quantity} at "
                "once, so they cannot be added up. If they are two names for it, use only one"
            )
        if not is_whole.all():
            notes.append(
                f"{(~is_whole).sum()} of the values of {quantity} were left out, as a part of "
                "their population is missing."
            )
        return rows[is_whole].rename(columns={"sum": quantity}).drop(columns="size")

    def starting_codes(self) -> np.ndarray:
        """Return the code that the cells of each population start with, after a 0 for none.

        Raises:
            ValueError: If the data do not say which of several species a cell is.
        """
        if self.names == [ALL_CELLS]:
            raise ValueError(
                f"the simulations are to start from the data, which do not tell the species "
                f"{', '.join(self._species)} apart. Give the model a start of its own; or list "
                "them under `species`, as {'cells': [...]}, beginning with the cells' first species"
            )
        first_members = [members[0] for members in self._members]
        return np.array([0] + [self._species.index(name) + 1 for name in first_members])

    def unseen(self) -> list[str]:
        """Return the species that are in no population."""
        return [
            name for name, number in zip(self._species, self.of_code[1:], strict=True) if not number
        ]

    def _members_of(
        self, label: str, is_the_only_one: bool, chosen: Mapping[str, str | Sequence[str]]
    ) -> list[str]:
        """Return the species of a label. An empty list stands for all, in no order."""
        choice = chosen.get(label or "cells")
        if choice is not None:
            names = [choice] if isinstance(choice, str) else list(choice)
            if not names:
                raise ValueError(f"`species` must give {label!r} at least one species")
            return [checks.known("species", name, self._species) for name in names]
        if label in self._species:
            return [label]
        if is_the_only_one and len(self._species) == 1:
            return list(self._species)
        if is_the_only_one and label in _NO_NAME:
            return []
        raise ValueError(
            f"the data have the population {label!r}, and the model's species are "
            f"{', '.join(self._species)}. Use the same names, or say which it is under `species`, "
            f"as {{{label!r}: {self._species[0]!r}}}"
        )

    def _add(self, members: list[str]) -> None:
        self._members.append(members)
        for name in members or self._species:
            code = self._species.index(name) + 1
            if self.of_code[code]:
                raise ValueError(f"the species {name} cannot be in two populations of the data")
            self.of_code[code] = len(self._members)

    @staticmethod
    def _name_of(members: list[str]) -> str:
        return " + ".join(members) or ALL_CELLS
