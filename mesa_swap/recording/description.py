"""The description of a model that each recording holds, as JSON text in its `description`."""

from typing import NotRequired, TypedDict

from mesa_swap.fields.field import FieldDescription
from mesa_swap.geometry.lattice import Torus
from mesa_swap.geometry.units import UnitsDescription
from mesa_swap.rules.signature import RulesFingerprint


class SpeciesDescription(TypedDict):
    """The fields of a `Species`, with the name of its cells' class as `cell`."""

    name: str
    move_rate: float
    division_rate: float
    death_rate: float
    adhesion: float
    switch_rates: dict[str, float]
    divides_into: str | list[str] | None
    cell: str


class GrowthDescription(TypedDict):
    """The fields of a `Growth`. A function is given by its name, and growth by hand likewise."""

    x: float | str
    y: float | str
    insert: str


class Description(TypedDict):
    """A model's settings at the start of its run."""

    model: str  # the name of its class
    width: int
    height: int
    torus: Torus
    lattice: NotRequired[str]  # "square" if it is left out
    rho: float
    species: list[SpeciesDescription]
    parameters: dict[str, object]  # whatever JSON can hold
    rules: str  # "default", "local" (the user's, all marked as such) or "python"
    fingerprint: NotRequired[RulesFingerprint]
    engine: str
    dt: float
    ssd_step: float
    reporters: list[str]
    disturbed: bool  # whether cells, parameters or rules were changed during the run
    growth: NotRequired[GrowthDescription]
    units: NotRequired[UnitsDescription]
    events: NotRequired[dict[str, float]]  # the rate of each of the model's own events
    fields: NotRequired[list[FieldDescription]]
