"""Mesa's SolaraViz page, set up for a SwapModel."""

import functools
import inspect
import threading
import time
from collections.abc import Sequence
from typing import Any

import reacton.core
import solara
from mesa.visualization import Slider, SolaraViz
from mesa.visualization.utils import update_counter

from mesa_swap.app.panels import Dashboard
from mesa_swap.model import SwapModel

MOST_RECORDS = 400

# Mesa gives each component a half-width tile of fixed height, hides a slider's value until it is
# dragged, and (from 3.5) shows its count of steps as "Time".
_CSS = """
.swap-page .vue-grid-layout { height: auto !important; }
.swap-page .vue-grid-item { position: static !important; transform: none !important;
    width: 100% !important; height: auto !important; padding: 8px 4px; }
.swap-page .vue-resizable-handle, .swap-page .v-tabs { display: none !important; }
.v-navigation-drawer .v-card { margin: 4px !important; }
.v-navigation-drawer .v-card__title { padding: 4px 16px 0; font-size: 1rem; }
.v-navigation-drawer .v-card__text { padding: 4px 16px 10px; }
.v-navigation-drawer .v-card:last-child, .v-navigation-drawer .v-input--checkbox { display: none; }
.v-navigation-drawer .v-card__text > div { row-gap: 2px !important; }
.v-navigation-drawer .v-input__slider .v-label { width: 150px; font-size: 0.85rem; }
.v-navigation-drawer .v-slider { position: relative; margin-right: 48px; }
.v-navigation-drawer .v-slider__thumb-container { position: static; }
.v-navigation-drawer .v-slider__thumb { left: inherit; margin-left: -6px; }
.v-navigation-drawer .v-slider__thumb-label-container { display: block !important; left: auto;
    right: -48px; top: 0; width: 40px; transform: none !important; opacity: 1 !important; }
.v-navigation-drawer .v-slider__thumb-label, .v-navigation-drawer .v-slider__thumb-label > * {
    position: static; transform: none !important; background: none !important; color: inherit; }
"""


@functools.cache
def _for_page(model_class: type[SwapModel]) -> type[SwapModel]:
    """A subclass that turns errors into a message, and keeps its recording short."""

    class OnPage(model_class):  # type: ignore[valid-type,misc]
        def __init__(self, **arguments: Any) -> None:
            problem = None
            try:
                super().__init__(**arguments)
            except Exception as error:
                problem = f"{error}. Change the controls and press Reset."
                self.__dict__.clear()
                SwapModel.__init__(self, [[0]])  # Mesa needs some model to reset from.
            self._page_problem, self._page_lock = problem, threading.RLock()
            self._page_frame = threading.Lock()  # replaced by the one held while a frame is drawn

        def step(self) -> None:
            # If steps outran frames, the thread that is drawing would never finish, and it may be
            # the one that should hear the pause button.
            while self._page_frame.locked():
                time.sleep(0.01)
            with self._page_lock:
                try:
                    if not self._page_problem:
                        super().step()
                        self._simulation.recorder.thin(MOST_RECORDS)
                except Exception as error:
                    self._page_problem = f"The run stopped: {error}. Press Reset."
                self.running &= not self._page_problem

    # Mesa reads the signature, and 3.3 takes ** under any other name for a missing argument.
    parameters = inspect.signature(model_class.__init__).parameters.values()
    renamed = [p.replace(name="kwargs") if p.kind is p.VAR_KEYWORD else p for p in parameters]
    OnPage.__init__.__signature__ = inspect.Signature(renamed)  # type: ignore[attr-defined]
    OnPage.__name__ = OnPage.__qualname__ = model_class.__name__
    return OnPage


def _start_value(control: Any) -> Any:
    if isinstance(control, Slider):
        return control.value
    return control.get("value") if isinstance(control, dict) and "type" in control else control


@solara.component
def SwapPage(
    model_class: Any,
    model_params: dict[str, Any] | None = None,
    components: Sequence[Any] = (Dashboard,),
    name: str | None = None,
) -> None:
    """A whole page, with a model of its own for each browser tab.

    Args:
        model_class: `SwapModel` or a subclass.
        model_params: Its arguments, as for `SolaraViz`: fixed values, `Slider`s or other controls.
        components: What to show, one below the other.
        name: The title.
    """
    arguments = {key: _start_value(control) for key, control in (model_params or {}).items()}
    model = solara.use_memo(lambda: _for_page(model_class)(**arguments), [model_class])
    solara.Style(_CSS)
    shown = solara.use_memo(lambda: [_unless_broken(tuple(components))], [model_class])
    with solara.Div(classes=["swap-page"]):
        SolaraViz(model, components=shown, model_params=model_params, name=name, play_interval=21)


def _unless_broken(components: tuple[Any, ...]) -> Any:
    @solara.component
    def Components(model: Any) -> None:
        def stop() -> None:  # Mesa's thread would play on for ever once its page is gone.
            model._page_problem = "The page was closed."

        model._page_frame = reacton.core.get_render_context().thread_lock
        solara.use_effect(lambda: stop, [model])
        update_counter.get()
        if model._page_problem:
            solara.Error(model._page_problem)
        else:
            solara.Column([component(model) for component in components])

    return Components
