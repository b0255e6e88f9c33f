"""A rule of one's own in Mesa's page: `solara run examples/page.py`."""

from mesa.visualization import Slider

from mesa_swap import Cell, local
from mesa_swap.scenarios import MixingModel
from mesa_swap.viz.page import SwapPage


class Shy(Cell):
    @local
    def swap_probability(self, move):
        return super().swap_probability(move) / sum(n is not None for n in move.neighbours)


page = SwapPage(MixingModel, {"cell": Shy, "rho": Slider("ρ", 1.0, 0.0, 1.0, 0.05), "dt": 20})
