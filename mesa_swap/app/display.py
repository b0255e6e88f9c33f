"""The controls for what the page shows, which are no settings of the model."""

from mesa_swap.app.colouring import SPECIES, ColourControl, choices_for, field_choices
from mesa_swap.app.controls import Control, FlagControl, SelectControl
from mesa_swap.model import SwapModel

_PREFIX = "show."
TWIN = "show.twin"
THEORY = "show.theory"
COLOURS = "show.colours"
LAYER = "show.layer"
SPEED = "show.speed"  # `browser/controls.vue` knows this name, and puts the control in the bar.

SPEEDS = (0.5, 1, 2, 5, 10, 30, 100, 300, 1000)  # steps a second
USUAL_SPEED = 30


def display_controls(model: SwapModel) -> dict[str, Control]:
    """Those that suit this model, by name."""
    controls: list[Control] = [
        FlagControl(TWIN, "Beside the same start at ρ = 0", False),
        FlagControl(THEORY, "Solve the PDE or mean field", True),
        colour_control(model, SPECIES),
        SelectControl(SPEED, "Speed", USUAL_SPEED, options=SPEEDS),
    ]
    layers = layer_choices(model)
    if layers:
        controls.append(SelectControl(LAYER, "Layer", layers[0], options=(*layers, "(none)")))
    return {control.name: control for control in controls}


def layer_choices(model: SwapModel) -> list[str]:
    """All that can be shown beneath the cells: the grid's property layers, and the fields."""
    return [*model.grid.properties, *field_choices(model)]


def colour_control(model: SwapModel, chosen: object) -> ColourControl:
    """The control for the attributes that the cells have now, and for the one that is chosen."""
    options = tuple(dict.fromkeys([*choices_for(model), chosen]))
    return ColourControl(COLOURS, "Colour by", SPECIES, options)


def is_for_the_model(control_name: str) -> bool:
    """Whether a control is none of these, but an argument or a setting of the model."""
    return not control_name.startswith(_PREFIX)
