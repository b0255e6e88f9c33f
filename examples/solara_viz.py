"""Our models and panels in Mesa's own page: `solara run examples/solara_viz.py`."""

from mesa.visualization import Slider, SolaraViz, SpaceRenderer, make_plot_component
from mesa.visualization.components import AgentPortrayalStyle

from mesa_swap import Layout, Species, SwapModel
from mesa_swap.viz.panels import ClockPanel, GrowthPanel


class Colony(SwapModel):
    """A few cells that divide."""

    def __init__(self, rho=0.5, rng=None, seed=None):
        layout = Layout(20, 20).fill("A", 0.1)
        species = [Species("A", division_rate=0.05)]
        super().__init__(layout, species, rho, dt=5, rng=rng, seed=seed)


model = Colony(rng=1)
renderer = SpaceRenderer(model)
renderer.render(agent_portrayal=lambda cell: AgentPortrayalStyle(color="tab:orange"))
components = [make_plot_component("count_A"), ClockPanel, GrowthPanel]
controls = {"rho": Slider("ρ", 0.5, 0.0, 1.0, 0.05), "rng": 1}
page = SolaraViz(model, renderer, components, model_params=controls)
