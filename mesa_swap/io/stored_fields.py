"""Reading the fields of a checkpoint."""

from collections.abc import Mapping

from mesa_swap.fields.field import FieldDescription
from mesa_swap.io.archive import Json
from mesa_swap.io.codec import Decoder
from mesa_swap.model import SwapModel
from mesa_swap.stepping.simulation import simulation_of


def outline_of_fields(description: Mapping[str, list[FieldDescription]]) -> list[dict[str, object]]:
    """Return what must be the same in the stored fields and in a model's: all but their start."""
    return [
        {name: value for name, value in field.items() if name != "initial"}
        for field in description.get("fields", [])
    ]


def restore_fields(model: SwapModel, header: Mapping[str, Json], decoder: Decoder) -> None:
    """Copy the stored values into the model's own arrays, if it has fields."""
    fields = simulation_of(model).fields
    if not fields.running:
        return
    stored = decoder.decode(header["fields"])
    fields.restore(stored)
    # An attribute of the user's that was a field's array must be that again.
    for running, (*_, values) in zip(fields.running, stored, strict=True):
        decoder.substitute(values, running.values)
