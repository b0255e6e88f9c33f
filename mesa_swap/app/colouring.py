"""The colour of each cell: by its species, by its clone, or by one of its attributes.

A field can take the place of the cells, and then colours every site.
"""

import enum
import itertools
import math
import numbers
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.typing import ColorType

from mesa_swap.app.cell_values import attribute_names, values_of
from mesa_swap.app.controls import LONGEST_TEXT, SelectControl
from mesa_swap.model import SwapModel
from mesa_swap.species import Species
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.viz import style
from mesa_swap.viz.colours import species_colours
from mesa_swap.viz.fields import present_values
from mesa_swap.viz.images import clone_codes

SPECIES = "species"
CLONE = "clone"
ATTRIBUTE_PREFIX = "cell."  # It keeps an attribute that is named "clone" apart from that choice.
FIELD_PREFIX = "field."

NUMBER_COLOURS = tuple(to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 1, 64)))
NO_VALUE_COLOUR = "#B0B0B0"
# A lighter shade of each colour follows the colours themselves. Grey is left out of both.
_SHADES = [to_hex(colormaps["tab20"](index)) for index in range(20) if index not in (14, 15)]
*_CATEGORY_COLOURS, _OTHER_COLOUR = _SHADES[::2] + _SHADES[1::2]
_LONGEST_LABEL = 30  # characters

_NO_VALUE_CODE = 1  # In the palette of an attribute, the values' colours come after this one.


class SiteColours(NamedTuple):
    """How to colour the cells of one lattice.

    Attributes:
        codes: For each site [x, y], 0 if it has no cell, and otherwise k for `palette[k - 1]`.
        palette: The colours.
        legend: A label and its colour for each entry.
        heading: What the colours stand for, unless that is the species.
        number_range: The numbers at the ends of `NUMBER_COLOURS`, if there is a colour bar.
    """

    codes: np.ndarray
    palette: Sequence[ColorType]
    legend: Sequence[tuple[str, str]] = ()
    heading: str = ""
    number_range: tuple[float, float] | None = None


class ColourControl(SelectControl):
    """The choice of what to colour by."""

    def parse(self, text: str) -> object:
        """One of the options, or any public attribute, as the cells may get it later in the run."""
        name = text.removeprefix(ATTRIBUTE_PREFIX)
        is_public = name.isidentifier() and not name.startswith("_")
        if name != text and is_public and len(text) <= LONGEST_TEXT:
            return text
        return super().parse(text)


def choices_for(model: SwapModel) -> list[str]:
    """All that this model's cells can be coloured by at present."""
    attributes = [ATTRIBUTE_PREFIX + name for name in attribute_names(model)]
    return [SPECIES, CLONE, *field_choices(model), *attributes]


def field_choices(model: SwapModel) -> list[str]:
    """What the page's lists call the model's fields."""
    return [FIELD_PREFIX + name for name in simulation_of(model).fields.values]


def by_species(model: SwapModel) -> SiteColours:
    """The colours that all plots give to the species."""
    palette = species_colours(model.counts)
    legend = list(zip(model.counts, palette, strict=True))
    return SiteColours(simulation_of(model).state.occupancy(), palette, legend)


def _by_clone(model: SwapModel) -> SiteColours:
    codes = clone_codes(simulation_of(model).state.clones())
    return SiteColours(codes, style.CLONE_COLOURS, heading="A colour for each clone")


def _by_field(models: Sequence[SwapModel], name: str) -> list[SiteColours]:
    values_by_model = [present_values(model, name) for model in models]
    by_site = _colour_numbers(np.concatenate([values.ravel() for values in values_by_model]))
    codes_by_model = np.split(by_site.codes, [values_by_model[0].size])
    return [
        by_site._replace(codes=codes.reshape(values.shape), heading=name)
        for values, codes in zip(values_by_model, codes_by_model, strict=False)
    ]


class Colouring:
    """Colours the frames of a run, so that a category keeps its colour from one to the next.

    Args:
        choice: One of `choices_for`.
    """

    def __init__(self, choice: str) -> None:
        self.choice = choice
        self._categories: list[str] = []  # the labels, in the order of their colours

    def colours_of(self, models: Sequence[SwapModel]) -> list[SiteColours]:
        """The colours for a model and any twin, on one scale."""
        if self.choice == SPECIES:
            return [by_species(model) for model in models]
        if self.choice == CLONE:
            return [_by_clone(model) for model in models]
        if self.choice.startswith(FIELD_PREFIX):
            return _by_field(models, self.choice.removeprefix(FIELD_PREFIX))

        name = self.choice.removeprefix(ATTRIBUTE_PREFIX)
        values_by_model = [values_of(model, name) for model in models]
        values = list(itertools.chain(*values_by_model))
        types = set(map(type, values)) - {type(None)}
        if all(map(_is_a_number_type, types)):
            by_cell = _colour_numbers(np.array(values, float))  # None becomes NaN.
        else:
            by_cell = self._colour_categories([_label_of(value) for value in values])

        legend = list(by_cell.legend)
        if (by_cell.codes == _NO_VALUE_CODE).any():
            legend.append(("no value", NO_VALUE_COLOUR))
        codes_by_model = np.split(by_cell.codes, [len(values_by_model[0])])
        return [
            by_cell._replace(codes=_on_sites(model, codes), legend=legend, heading=name)
            for model, codes in zip(models, codes_by_model, strict=False)
        ]

    def _colour_categories(self, labels: list[str | None]) -> SiteColours:
        """A code for each cell. Categories for which no colour is left share one, as "other"."""
        present = {label for label in labels if label is not None}
        if len(present.union(self._categories)) > len(_CATEGORY_COLOURS):
            self._categories = [label for label in self._categories if label in present]
        self._categories += sorted(present.difference(self._categories))
        del self._categories[len(_CATEGORY_COLOURS) :]

        palette = [NO_VALUE_COLOUR, *_CATEGORY_COLOURS, _OTHER_COLOUR]
        other_code = len(palette)
        code_of: dict[str | None, int] = {None: _NO_VALUE_CODE}
        legend = []
        for code, label in enumerate(self._categories, _NO_VALUE_CODE + 1):
            code_of[label] = code
            legend.append((_shortened(label), palette[code - 1]))
        if not present.issubset(self._categories):
            legend.append(("other", _OTHER_COLOUR))
        codes = np.array([code_of.get(label, other_code) for label in labels], int)
        return SiteColours(codes, palette, legend)


def _colour_numbers(values: np.ndarray) -> SiteColours:
    """A code for each cell, on a scale from the least finite number to the greatest."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    span = high - low if high > low else 1
    shares = np.nan_to_num((values - low) / span, posinf=1, neginf=0)
    levels = np.rint(shares * (len(NUMBER_COLOURS) - 1)).astype(int)
    codes = np.where(np.isnan(values), _NO_VALUE_CODE, _NO_VALUE_CODE + 1 + levels)
    palette = [NO_VALUE_COLOUR, *NUMBER_COLOURS]
    if high > low:
        return SiteColours(codes, palette, number_range=(low, high))
    # A colour bar needs two ends, so a single value gets an entry in the legend.
    legend = [(f"{low:g}", NUMBER_COLOURS[0])] if finite.size else []
    return SiteColours(codes, palette, legend)


def _on_sites(model: SwapModel, codes: np.ndarray) -> np.ndarray:
    """From a code for each cell, in the order of `values_of`, make one for each site [x, y]."""
    state = simulation_of(model).state
    state.locate()
    by_site = np.zeros(state.lattice.size, np.uint8)
    by_site[state.arrays.site_of[state.live_slots()]] = codes
    return state.lattice.read(by_site, np.uint8)


def _is_a_number_type(value_type: type) -> bool:
    """Python counts booleans and the members of an IntEnum as numbers, but they are categories."""
    return issubclass(value_type, numbers.Real) and not issubclass(value_type, bool | enum.Enum)


def _label_of(value: object) -> str | None:
    """The name of a value's category, or None for None and NaN."""
    if value is None:
        return None
    if isinstance(value, float | np.floating):
        return None if math.isnan(value) else f"{value:g}"
    if isinstance(value, Species | enum.Enum):
        return str(value.name)
    if isinstance(value, tuple):
        return f"({', '.join(str(_label_of(part)) for part in value)})"
    return str(value)


def _shortened(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else f"{label[:_LONGEST_LABEL]}…"
