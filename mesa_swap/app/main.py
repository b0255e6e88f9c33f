"""The page that `mesa-swap app` serves: the paper's four experiments."""

from typing import Any

import solara
from mesa.visualization import Slider

from mesa_swap.app.controls import from_mesa
from mesa_swap.app.page import Instrument
from mesa_swap.app.recipe import Recipe
from mesa_swap.geometry.tiling import TILINGS
from mesa_swap.scenarios import SCENARIOS


def _share(label: str, value: float, step: float = 0.05) -> Slider:
    return Slider(label, float(value), 0.0, 1.0, step)


def _rate(species: str, value: float = 1.0) -> Slider:
    return Slider(f"Move rate of {species}", value, 0.0, 4.0, 0.25)


def _size(width: int, height: int) -> dict[str, Slider]:
    return {
        "width": Slider("Width", width, 10, 300, 10),
        "height": Slider("Height", height, 10, 300, 10),
    }


def _controls(rho: float, own: dict[str, Any], dt: int, most_dt: int) -> dict[str, Any]:
    return {
        "rho": _share("Swapping ρ", rho),
        **own,
        "lattice": {"type": "Select", "label": "Lattice", "value": "square", "values": [*TILINGS]},
        "dt": Slider("Time for each step", dt, 1, most_dt, 1),
        "rng": {"type": "InputText", "label": "Seed", "value": "1"},
    }


_RATES = {"rate_a": _rate("A"), "rate_b": _rate("B")}
_DENSITIES = {"density_a": _share("Density of A", 1), "density_b": _share("Density of B", 0.5)}
_START = {"type": "Select", "label": "Start", "value": "block", "values": ["block", "halves"]}
_MIXING = {**_RATES, **_DENSITIES, **_size(200, 20), "start": _START}
_TRACER = {
    "density": _share("Density", 0.5),
    "share_a": _share("Share of A", 1),
    "rate_a": _rate("A"),
    "rate_b": _rate("B", 2.0),
    **_size(150, 150),
    "ssd_step": 0.05,
}
_COLONISATION = {
    "division_a": Slider("Division rate of A", 0.01, 0.0, 0.1, 0.005),
    "death_a": Slider("Death rate of A", 0.0, 0.0, 0.02, 0.001),
    **_RATES,
    **_DENSITIES,
    **_size(100, 20),
}
_SORTING = {
    "p": _share("Adhesion p of A", 0.9, 0.01),
    "q": _share("Adhesion q of B", 0.7, 0.01),
    "density": _share("Density", 1),
    "share_a": _share("Share of A", 0.5),
    **_size(60, 60),
}

PAGES = {
    "mixing": (
        "A block of A spreads into B. At ρ = 0 it is caged, and only the corrected PDE follows it.",
        _controls(0.5, _MIXING, 20, 200),
    ),
    "tracer": (
        "Squared steps (SSD) add up by D*; the true spread (MSD) goes by the lower, long-time D.",
        _controls(0, _TRACER, 10, 50),
    ),
    "colonisation": (
        "A divides until the lattice is full. Swapping lets it reach the gaps sooner.",
        _controls(0.5, _COLONISATION, 20, 200),
    ),
    "sorting": (
        "Like cells stick together. Beyond the threshold patches grow; near p = q = 1 they freeze.",
        _controls(1, _SORTING, 200, 2000),
    ),
}


def recipe_for(scenario: str, options: dict[str, Any]) -> Recipe:
    """One of the four. An option is where its control starts, or else a fixed argument."""
    hint, given = PAGES[scenario]
    settings = dict(given)
    for name, value in options.items():
        control = from_mesa(name, settings.get(name))
        settings[name] = control.starting_at(value) if control else value
    return Recipe(SCENARIOS[scenario], settings, complete=True, hint=hint)


RECIPES = {name: recipe_for(name, {}) for name in PAGES}


@solara.component
def Layout(children: list[Any]) -> Any:
    """Solara looks for this name. `Page` brings its own frame."""
    return children[0]


@solara.component
def Page() -> None:
    Instrument(RECIPES)
