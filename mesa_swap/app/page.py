"""The page: controls beside a live view of one model."""

import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import solara
import solara.lab
from mesa.visualization.utils import force_update

from mesa_swap.app.panels import LOCKS, TWINS, Dashboard, Downloads
from mesa_swap.app.player import Player
from mesa_swap.app.recipe import Recipe
from mesa_swap.app.session import AppSession
from mesa_swap.app.widgets import Controls, View


class _Tab:
    """One browser tab's widgets, wired to its player."""

    def __init__(
        self, bench: AppSession, title: str, show_model: Callable[[Any], None], others: bool
    ) -> None:
        self.bench, self.view = bench, View()
        self.controls = Controls(title=title, owns_address="solara.server.app" in sys.modules)

        def refresh() -> None:
            if bench.model:
                LOCKS[bench.model] = self.player.lock
                TWINS[bench.model] = bench.twin
            show_model(bench.model)
            if others:
                force_update()

        self.player = Player(bench, self.controls.show, self.view.show, refresh)
        self.controls.listener = self.view.listener = self._hear

    def _hear(self, what: str, *details: Any) -> None:
        bench, player = self.bench, self.player
        match what:
            case "drawn":
                player.drawn(*details)
            case "play":
                player.play(*details)
            case "step":
                player.order(player.step)
            case "set":
                player.order(partial(bench.set, *details), topic=details[0])
            case "paint":
                player.order(partial(bench.paint, *details))
            case "reset" | "choose":
                player.playing = False
                bench.abandon()
                player.order(partial(getattr(bench, what), *details))

    def open(self) -> Callable[[], None]:
        self.player.order(lambda: None)
        return self._close

    def _close(self) -> None:
        self.player.close()
        self.view.close()
        self.controls.close()


@solara.component
def Instrument(
    recipes: Mapping[str, Recipe], components: Sequence[Any] = (Dashboard,), title: str = ""
) -> Any:
    address, (model, show_model) = solara.use_router().search or "", solara.use_state(None)
    # Mesa's makers of components give a page's number too.
    shown = [each[0] if isinstance(each, tuple) else each for each in components]
    others = shown != [Dashboard]
    tab = solara.use_memo(
        lambda: _Tab(AppSession(recipes, address), title, show_model, others), [recipes]
    )
    solara.use_effect(tab.open, [tab])
    solara.Title(title or "mesa_swap")
    parts = []
    for component in shown:
        if component is Dashboard:
            parts.append(tab.view)
            if model:
                parts.append(Downloads(model, tab.bench.figure))
        elif model:
            parts.append(component(model))
    if Dashboard not in shown:  # Play waits for this to say that a frame was drawn.
        parts.append(solara.Div([tab.view], style={"display": "none"}))
    theme = solara.Div([solara.lab.ThemeToggle()], classes=["swap-theme"])
    main = solara.Div(parts, classes=["swap-main-area"])
    return solara.Div([tab.controls, theme, main], classes=["swap-page"])


@solara.component
def SwapPage(
    model_class: Any,
    model_params: dict[str, Any] | None = None,
    components: Sequence[Any] = (Dashboard,),
    name: str | None = None,
) -> None:
    """A whole page, with a model of its own for each browser tab.

    Args:
        model_class: `SwapModel` or a subclass, a function that makes one, a scenario from
            `read_scenario`, or a model, of which each run is then a copy.
        model_params: As for `SolaraViz`: fixed values, `Slider`s or other controls. Their names are
            arguments, the rules' parameters, or such as "A.move_rate". Without any, the controls
            are made from the model.
        components: What to show, one below the other: our panels, or Mesa's components.
        name: The title.
    """
    recipes = solara.use_memo(
        lambda: {"": Recipe(model_class, model_params, complete=model_params is None)},
        [model_class],
    )
    Instrument(recipes, components, name or getattr(model_class, "__name__", ""))
